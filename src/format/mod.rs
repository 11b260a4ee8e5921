//! Values as text: `printf`-style templates, the pretty printer and Janet data notation.

mod jdn;
mod layout;
mod number;
mod pretty;
mod spec;

use std::cell::Cell;

pub(crate) use pretty::{PrettyOptions, pretty};
use spec::Spec;

use crate::heap::out_of_memory;
use crate::value::{Abstract, Buffer, Bytes, MAX_LENGTH, RawText, Res, Value};
use crate::vm::{Args, write_description, write_string};

/// How deep the printers go unless they are told otherwise.
const DEFAULT_DEPTH: usize = 1024;

/// Appends `template`, with its conversions filled in from `args[first_slot..]`. Errors number
/// the arguments as `args` does.
pub(crate) fn format(
    out: &mut Vec<u8>,
    template: &[u8],
    args: &[Value],
    first_slot: usize,
) -> Res<()> {
    format_for(None, out, template, args, first_slot)
}

/// As [`format`], for text that will go on the end of `target`. If that is an argument too, it is
/// shown with the text so far, as on stock.
pub(crate) fn format_for(
    target: Option<Buffer>,
    out: &mut Vec<u8>,
    template: &[u8],
    args: &[Value],
    first_slot: usize,
) -> Res<()> {
    let (mut rest, mut slot) = (template, first_slot);
    loop {
        // A zero byte ends a template, as it does in C.
        let literal = rest.iter().position(|&byte| byte == b'%' || byte == 0).unwrap_or(rest.len());
        append(out, &rest[..literal])?;
        rest = match &rest[literal..] {
            [b'%', b'%', after @ ..] => {
                out.push(b'%');
                after
            }
            [b'%', ..] if slot >= args.len() => bail!("not enough values for format"),
            [b'%', after @ ..] => {
                let spec = Spec::parse(after)?;
                match target.filter(|&target| args[slot] == target.into()) {
                    Some(target) => convert_target(out, &spec, target, args, slot)?,
                    None => convert(out, &spec, Args(args), slot)?,
                }
                slot += 1;
                &after[spec.modifiers.len() + 1..]
            }
            _ => return Ok(()),
        };
    }
}

#[cold]
fn convert_target(
    out: &mut Vec<u8>,
    spec: &Spec,
    target: Buffer,
    args: &[Value],
    slot: usize,
) -> Res<()> {
    let so_far = || [&*target.as_bytes(), out].concat();
    let shown = match spec.conversion {
        b's' | b'V' => so_far(),
        // Stock has written the buffer's `@` by the time that it reads it.
        b'v' | b'j' => [so_far(), b"@".into()].concat(),
        // The pretty printers show it as it was before the call.
        _ => return convert(out, spec, Args(args), slot),
    };
    let copy = Buffer::with_capacity(shown.len());
    copy.extend_from_slice(&shown)?;
    convert(out, spec, Args(&[copy.into()]), 0)
}

#[inline]
fn convert(out: &mut Vec<u8>, spec: &Spec, args: Args, slot: usize) -> Res<()> {
    let value = args[slot];
    let signed = || value.as_i53().map_or_else(|| args.get::<i64>(slot), Ok);
    let depth = spec.precision.filter(|&depth| depth > 0).unwrap_or(DEFAULT_DEPTH);
    match spec.conversion {
        b'd' | b'i' => number::write_signed(out, spec, signed()?),
        b'x' | b'X' | b'o' | b'u' => number::write_unsigned(out, spec, args.get(slot)?),
        b'f' | b'e' | b'E' | b'g' | b'G' | b'a' | b'A' => {
            number::write_float(out, spec, args.get(slot)?)?;
        }
        b's' => write_bytes(out, spec, &args.bytes(slot)?)?,
        b'c' => spec.pad(out, b"", &[args.get::<i32>(slot)? as u8], false),
        b'V' => append_value(out, value)?,
        b'v' => describe(out, value)?,
        b't' => out.extend_from_slice(type_name(value).as_bytes()),
        b'j' => jdn::write(out, value, depth)?,
        b'p' | b'P' | b'q' | b'Q' | b'm' | b'M' | b'n' | b'N' => {
            let style = spec.conversion.to_ascii_lowercase();
            let options = PrettyOptions {
                depth,
                columns: if spec.width == 0 { PrettyOptions::COLUMNS } else { spec.width },
                color: spec.conversion.is_ascii_uppercase(),
                one_line: matches!(style, b'q' | b'n'),
                truncate: matches!(style, b'p' | b'q'),
            };
            pretty(out, value, options)?;
        }
        // Stock takes an integer for these two, and then its C library does not know them.
        b'I' if spec.width == 0 && spec.precision.is_none() => signed().map(drop)?,
        b'D' | b'I' => signed().map(|_| out.extend(spec.text()))?,
        _ => bail!("invalid conversion '{}' to 'format'", RawText(spec.text())),
    }
    Ok(())
}

fn write_bytes(out: &mut Vec<u8>, spec: &Spec, bytes: &[u8]) -> Res<()> {
    if bytes.contains(&0) {
        bail!("bytes contain embedded 0s");
    }
    if spec.modifiers.is_empty() {
        return append(out, bytes);
    }
    let shown = Spec::check_item_length(bytes.len().min(spec.precision.unwrap_or(usize::MAX)))?;
    spec.pad(out, b"", &bytes[..shown], false);
    Ok(())
}

/// What `type` calls the value.
pub(crate) fn type_name(value: Value) -> &'static str {
    value.to::<Abstract>().map_or(value.ty().name(), |object| object.ty().name())
}

/// The bytes of a value that prints as its own contents.
#[inline(always)]
pub(crate) fn verbatim(value: Value) -> Option<Bytes> {
    value.as_text().map(Bytes::from).or_else(|| value.to().map(Buffer::as_bytes))
}

/// Makes room in text that will become a string or buffer, without aborting if there is none.
#[inline(always)]
pub(crate) fn reserve(out: &mut Vec<u8>, extra: usize) -> Res<()> {
    #[cold]
    fn grow(out: &mut Vec<u8>, extra: usize) -> Res<()> {
        if out.len().saturating_add(extra) > MAX_LENGTH {
            bail!("buffer overflow");
        }
        out.try_reserve(extra).map_err(|_| out_of_memory())
    }
    if extra > out.capacity() - out.len() { grow(out, extra) } else { Ok(()) }
}

#[inline(always)]
pub(crate) fn append(out: &mut Vec<u8>, bytes: &[u8]) -> Res<()> {
    reserve(out, bytes.len())?;
    out.extend_from_slice(bytes);
    Ok(())
}

/// More than any number, address or punctuation takes.
const SMALL_ITEM: usize = 64;

/// Appends `value` as `string` gives it.
#[inline]
pub(crate) fn append_value(out: &mut Vec<u8>, value: Value) -> Res<()> {
    match verbatim(value) {
        Some(bytes) => append(out, &bytes),
        None => reserve(out, SMALL_ITEM).map(|()| write_string(out, value)),
    }
}

/// Appends `value` as `describe` gives it.
pub(crate) fn describe(out: &mut Vec<u8>, value: Value) -> Res<()> {
    let bytes = verbatim(value).unwrap_or_default();
    let escaped = match 4 * bytes.len() < out.capacity() - out.len() {
        true => bytes.len(),
        false => {
            bytes.iter().filter(|byte| !(b'#'..=b'~').contains(byte) || **byte == b'\\').count()
        }
    };
    reserve(out, bytes.len() + 3 * escaped + SMALL_ITEM)?;
    write_description(out, value);
    Ok(())
}

/// Lends `work` an empty vector that usually has room already. Calls may nest.
#[inline(always)]
pub(crate) fn with_scratch<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    const MAX_KEPT: usize = 1 << 20;
    thread_local! {
        static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    }
    let mut scratch = SCRATCH.try_with(Cell::take).unwrap_or_default();
    let result = work(&mut scratch);
    if scratch.capacity() <= MAX_KEPT {
        scratch.clear();
        let _thread_is_ending = SCRATCH.try_with(|kept| kept.set(scratch));
    }
    result
}
