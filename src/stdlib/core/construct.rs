//! Functions that make a value of one of the built-in types.

use super::part_of;
use crate::format::{append_value, describe, verbatim, with_scratch};
use crate::reader::scan_number;
use crate::stdlib::string::slice as slice_bytes;
use crate::value::{
    Array, Buffer, Bytes, MAX_LENGTH, Res, Str, Struct, Symbol, Table, Type, TypeSet, Value,
};
use crate::vm::{Args, Deferred, Effect, Library, Native, WithValue, write_string};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(string & xs)",
        "Joins `xs` into a string. Strings, buffers, symbols and keywords give their bytes, nil \
         gives nothing, and any other value gives a short printed form.",
        string,
    )
    .only(Effect::Reads),
    Native::new("(symbol & xs)", "The symbol whose name is `(string ;xs)`.", |args| {
        with_text(args, |name| Value::symbol(name))
    })
    .only(Effect::Reads),
    Native::new("(keyword & xs)", "The keyword whose name is `(string ;xs)`.", |args| {
        with_text(args, |name| Value::keyword(name))
    })
    .only(Effect::Reads),
    Native::new("(buffer & xs)", "A new buffer with the bytes of `(string ;xs)`.", |args| {
        let known = args.iter().filter_map(|&value| verbatim(value)).map(|bytes| bytes.len());
        let buffer =
            Buffer::with_capacity(Some(known.sum()).filter(|&sum| sum <= MAX_LENGTH).unwrap_or(0));
        args.iter().try_for_each(|&value| append_to_buffer(buffer, value))?;
        Ok(buffer.into())
    })
    .only(Effect::Reads),
    Native::new(
        "(describe x)",
        "A one-line string that shows `x`. Strings are quoted, and a container is shown by its \
         type and address.",
        description,
    )
    .only(Effect::Reads)
    .arity(0..=usize::MAX),
    Native::new("(tuple & items)", "Makes a tuple of `items`.", |args| Ok(Value::tuple(&args)))
        .only(Effect::Reads),
    Native::new("(array & items)", "Makes an array of `items`.", |args| {
        Ok(Array::from_slice(&args).into())
    })
    .only(Effect::Reads),
    Native::new(
        "(table & kvs)",
        "Makes a table of alternating keys and values. Of two equal keys the later wins.",
        |args| Ok(Table::from_pairs(pairs(args)?).into()),
    )
    .only(Effect::Reads),
    Native::new(
        "(struct & kvs)",
        "Makes a struct of alternating keys and values. Of two equal keys the later wins.",
        |args| Ok(Struct::from_pairs(pairs(args)?).into()),
    )
    .only(Effect::Reads),
    Native::typed(
        "(slice x &opt start end)",
        "Part of `x`: as `string/slice` gives it for bytes, and `tuple/slice` for an array or \
         tuple.",
        slice,
    )
    .only(Effect::Reads),
    Native::new(
        "(range & args)",
        "An array of evenly spaced numbers. `(range end)` counts from 0, `(range start end)` from \
         `start`, and `(range start end step)` by `step`, which may be negative. `end` itself is \
         left out.",
        range,
    )
    .only(Effect::Reads)
    .arity(1..=3),
    Native::new(
        "(gensym)",
        "A symbol that differs from every other in use, for a macro to name its own variables.",
        |_| Ok(Symbol::generate().into()),
    ),
    Native::typed(
        "(scan-number str &opt base)",
        "The number that `str` spells in Janet's syntax, or nil if it spells none. `base`, from 2 \
         to 36, is that of the digits, which then need no radix prefix.",
        parse_number,
    )
    .only(Effect::Reads),
]);

/// Calls `make` with the bytes of `(string ;args)`.
#[inline(always)]
fn with_text(args: Args, make: impl FnOnce(&[u8]) -> Value) -> Res {
    if let [only] = *args.0
        && let Some(bytes) = verbatim(only)
    {
        return Ok(make(&bytes));
    }
    with_scratch(|text| {
        args.iter().try_for_each(|&value| append_value(text, value))?;
        Ok(make(text))
    })
}

fn string(args: Args) -> Res {
    if let [only] = *args.0
        && only.is(Type::String)
    {
        return Ok(only);
    }
    if let Some(joined) = Str::join_texts(&args, None) {
        return Ok(joined.into());
    }
    match args.iter().map(|&value| verbatim(value).map(|bytes| bytes.len())).sum() {
        Some(length) if length > MAX_LENGTH => bail!("buffer overflow"),
        Some(length) => {
            Ok(Str::join(length, args.iter().filter_map(|&value| verbatim(value)), &[]).into())
        }
        None => with_text(args, |bytes| Value::string(bytes)),
    }
}

/// Appends `value` as `string` gives it. It may be the buffer itself.
#[inline]
pub(crate) fn append_to_buffer(buffer: Buffer, value: Value) -> Res<()> {
    match verbatim(value) {
        Some(bytes) => buffer.append(bytes),
        None => with_scratch(|text| {
            write_string(text, value);
            buffer.extend_from_slice(text)
        }),
    }
}

fn description(args: Args) -> Res {
    with_scratch(|text| {
        args.iter().try_for_each(|&value| describe(text, value))?;
        Ok(Value::string(text))
    })
}

fn pairs<'a>(args: Args<'a>) -> Res<&'a [Value]> {
    if !args.len().is_multiple_of(2) {
        bail!("expected even number of arguments");
    }
    Ok(args.0)
}

#[inline(always)]
fn slice(whole: Value, start: Deferred<Option<i32>>, end: Deferred<Option<i32>>) -> Res {
    if let Some(elements) = whole.as_indexed() {
        return part_of(&elements, start.0?, end).map(Value::tuple);
    }
    let mismatch = || Args(&[whole]).mismatch(0, TypeSet::BYTES.union(TypeSet::INDEXED));
    let bytes = whole.as_bytes().ok_or_else(mismatch)?;
    slice_bytes(WithValue(bytes, whole), start.0?, end).map(Value::from)
}

fn range(args: Args) -> Res {
    let first: f64 = args.get(0)?;
    let (start, end) = args.given(1)?.map_or((0.0, first), |end: f64| (first, end));
    let step: f64 = args.given(2)?.unwrap_or(1.0);
    if step.is_infinite() {
        bail!("infinite step not allowed");
    }
    let steps = if step == 0.0 { 0.0 } else { (end - start) / step };
    if steps > MAX_LENGTH as f64 {
        bail!("range is too large, {steps:.6} elements");
    }
    // The cast takes NaN and negative counts to zero.
    let count = steps.ceil() as usize;
    let array = Array::with_capacity(count);
    array.extend_with(count, |index| (start + f64::from(index as i32) * step).into());
    Ok(array.into())
}

fn parse_number(text: Bytes, base: Option<i32>) -> Res<Option<f64>> {
    let base = base.unwrap_or(0);
    if !matches!(base, 0 | 2..=36) {
        bail!("expected base between 2 and 36, got {base}");
    }
    Ok(scan_number(&text, base as u32))
}
