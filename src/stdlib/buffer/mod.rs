//! `buffer/*`.

mod binary;

use super::core::part_of;
use crate::format::{format_for, with_scratch};
use crate::value::{Buffer, Bytes, MAX_LENGTH, Res, Str};
use crate::vm::{Args, Effect, Given, Library, Native, collect_ahead_of};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY, &binary::LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::typed(
        "(buffer/new capacity)",
        "Makes an empty buffer that can take `capacity` bytes before it has to grow.",
        |capacity: i32| Ok(allocate(capacity.max(0) as usize)),
    )
    .only(Effect::Reads),
    Native::typed(
        "(buffer/new-filled count &opt byte)",
        "Makes a buffer that holds `byte`, or zero, `count` times.",
        new_filled,
    )
    .only(Effect::Reads),
    Native::new(
        "(buffer/from-bytes & byte-vals)",
        "Makes a buffer with one byte for each integer given: its low eight bits.",
        |args| push_bytes(Buffer::with_capacity(args.len()), args, 0),
    )
    .only(Effect::Reads),
    Native::typed(
        "(buffer/fill buffer &opt byte)",
        "Overwrites all of `buffer` with `byte`, or with zeros. Returns `buffer`.",
        |buffer: Buffer, Given::<i32>(byte)| {
            buffer.fill(byte.unwrap_or(0) as u8);
            Ok(buffer)
        },
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/trim buffer)",
        "Gives back the memory that `buffer` holds for bytes it does not have. Returns `buffer`.",
        trim,
    ),
    Native::new(
        "(buffer/push buffer & xs)",
        "Appends `xs` to `buffer`: an integer as one byte, and a byte sequence whole. Returns \
         `buffer`.",
        |args| push(args.get(0)?, args, 1),
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/push-byte buffer & xs)",
        "Appends the low eight bits of each integer in `xs` to `buffer`. Returns `buffer`.",
        |args| push_bytes(args.get(0)?, args, 1),
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/push-string buffer & xs)",
        "Appends each byte sequence in `xs` to `buffer`. Returns `buffer`.",
        push_strings,
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/push-at buffer index & xs)",
        "Like `buffer/push`, but writes over what is at `index` and after, growing `buffer` only \
         if it has to. Returns `buffer`.",
        push_at,
    )
    .only(Effect::ChangesBuffers),
    Native::typed(
        "(buffer/popn buffer n)",
        "Deletes the last `n` bytes of `buffer`, or all if it has fewer. Returns `buffer`.",
        pop,
    )
    .only(Effect::ChangesBuffers),
    Native::typed(
        "(buffer/clear buffer)",
        "Deletes every byte of `buffer`, which keeps its capacity. Returns `buffer`.",
        |buffer: Buffer| {
            buffer.truncate(0);
            Ok(buffer)
        },
    )
    .only(Effect::ChangesBuffers),
    Native::typed(
        "(buffer/slice bytes &opt start end)",
        "A new buffer of the part of `bytes` from `start` up to but not including `end`. They \
         default to the two ends. A negative position counts backwards, with -1 just past the \
         last byte.",
        |bytes: Bytes, start, end| Ok(Buffer::from_bytes(part_of(&bytes, start, end)?)),
    )
    .only(Effect::Reads),
    Native::new(
        "(buffer/blit dest src &opt dest-start src-start src-end)",
        "Copies the part of `src` between `src-start` and `src-end`, all of it by default, over \
         `dest` at `dest-start`, or at 0. `dest` grows if it has to, and may be `src`. Negative \
         positions are as in `buffer/slice`. Returns `dest`.",
        blit,
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/format buffer format & args)",
        "Appends to `buffer` what `string/format` makes of `format` and `args`. Returns `buffer`.",
        |args| append_formatted(args.get(0)?, args, 1),
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/format-at buffer at format & args)",
        "Like `buffer/format`, but writes over what is at index `at` and after. A negative `at` \
         counts backwards, with -1 appending. Returns `buffer`.",
        format_at,
    )
    .arity(2..=usize::MAX),
]);

/// As `Buffer::with_capacity`, but a safepoint.
fn allocate(capacity: usize) -> Buffer {
    collect_ahead_of(capacity);
    Buffer::with_capacity(capacity)
}

fn new_filled(count: i32, Given(byte): Given<i32>) -> Res<Buffer> {
    let buffer = allocate(count.max(0) as usize);
    buffer.resize(count.max(0) as usize)?;
    byte.inspect(|&byte| buffer.fill(byte as u8));
    Ok(buffer)
}

fn trim(args: Args) -> Res {
    let buffer: Buffer = args.get(0)?;
    buffer.set_capacity(buffer.len().max(4))?;
    Ok(buffer.into())
}

#[inline(always)]
fn push(buffer: Buffer, args: Args, first_slot: usize) -> Res {
    for slot in first_slot..args.len() {
        if args[slot].is_number() {
            buffer.push(args.low_byte(slot)?)?;
        } else {
            buffer.append(args.bytes(slot)?)?;
        }
    }
    Ok(buffer.into())
}

#[inline(always)]
fn push_bytes(buffer: Buffer, args: Args, first_slot: usize) -> Res {
    (first_slot..args.len()).try_for_each(|slot| buffer.push(args.low_byte(slot)?))?;
    Ok(buffer.into())
}

fn push_strings(args: Args) -> Res {
    let buffer: Buffer = args.get(0)?;
    (1..args.len()).try_for_each(|slot| buffer.append(args.bytes(slot)?))?;
    Ok(buffer.into())
}

fn push_at(args: Args) -> Res {
    let buffer: Buffer = args.get(0)?;
    match usize::try_from(args.get::<i32>(1)?) {
        Ok(at) if at <= buffer.len() => buffer.overwrite(at, || push(buffer, args, 2)),
        _ => bail!("index out of range [0, {})", buffer.len()),
    }
}

fn pop(buffer: Buffer, count: i32) -> Res<Buffer> {
    let count = usize::try_from(count).map_err(|_| error!("n must be non-negative"))?;
    buffer.truncate(buffer.len().saturating_sub(count));
    Ok(buffer)
}

fn blit(args: Args) -> Res {
    let (target, source_length) = (args.get::<Buffer>(0)?, args.bytes(1)?.len());
    let position = |slot: usize, length: usize, which: &str| {
        args.value(slot).non_nil().map(|_| args.boundary(slot, length, which)).transpose()
    };
    let at = position(2, target.len(), "dest-start")?.unwrap_or(0);
    let start = position(3, source_length, "src-start")?.unwrap_or(0);
    let end = position(4, source_length, "src-end")?.unwrap_or(source_length).max(start);
    let target_end = at + (end - start);
    if target_end > MAX_LENGTH {
        bail!("buffer blit out of range");
    }
    target.resize(target_end.max(target.len()))?;
    if args[0] == args[1] {
        target.copy_within(start..end, at);
    } else {
        target.write_at(at, &args.bytes(1)?[start..end]);
    }
    Ok(target.into())
}

/// Appends the template at `template_slot`, filled in from the arguments after it. What came
/// before a conversion that fails is appended too.
pub(super) fn append_formatted(buffer: Buffer, args: Args, template_slot: usize) -> Res {
    let template = args.text::<Str>(template_slot)?;
    with_scratch(|text| {
        let formatted = format_for(Some(buffer), text, template, &args, template_slot + 1);
        buffer.extend_from_slice(text).and(formatted).map(|()| buffer.into())
    })
}

fn format_at(args: Args) -> Res {
    let (buffer, given) = (args.get::<Buffer>(0)?, i64::from(args.get::<i32>(1)?));
    let length = buffer.len() as i64;
    let at = if given < 0 { given + length + 1 } else { given };
    if !(0..=length).contains(&at) {
        bail!("expected index at to be in range [0, {length}), got {at}");
    }
    buffer.overwrite(at as usize, || append_formatted(buffer, args, 2))
}
