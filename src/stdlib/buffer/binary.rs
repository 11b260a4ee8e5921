//! Buffers as binary data: fixed-size numbers and single bits.

use crate::value::{Buffer, Keyword, Res};
use crate::vm::{Args, Effect, FromArg, Library, Native, Numeric};

/// The docstring of a function that appends one number in a chosen byte order.
macro_rules! push_doc {
    ($encoding:literal) => {
        concat!(
            "Appends `data` to `buffer` as ",
            $encoding,
            ". `order` is :le, :be or :native, for the order of its bytes. Returns `buffer`."
        )
    };
}

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(buffer/push-word buffer & xs)",
        "Appends each of `xs` to `buffer` as an unsigned 32-bit integer, low byte first. Returns \
         `buffer`.",
        push_words,
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(buffer/push-uint16 buffer order data)",
        push_doc!("an unsigned 16-bit integer"),
        |args| push_ordered(args, u16::to_le_bytes),
    ),
    Native::new(
        "(buffer/push-uint32 buffer order data)",
        push_doc!("an unsigned 32-bit integer"),
        |args| push_ordered(args, u32::to_le_bytes),
    ),
    Native::new(
        "(buffer/push-uint64 buffer order data)",
        push_doc!("an unsigned 64-bit integer"),
        |args| push_ordered(args, u64::to_le_bytes),
    ),
    Native::new(
        "(buffer/push-float32 buffer order data)",
        push_doc!("a single-precision float"),
        |args| push_ordered(args, |number: f64| (number as f32).to_le_bytes()),
    ),
    Native::new(
        "(buffer/push-float64 buffer order data)",
        push_doc!("a double-precision float"),
        |args| push_ordered(args, f64::to_le_bytes),
    ),
    Native::typed(
        "(buffer/bit buffer index)",
        "Whether bit number `index` of `buffer` is 1. Bit 0 is the lowest of the first byte.",
        |buffer, index| locate_bit(buffer, index).map(|(_, byte, bit)| byte & bit != 0),
    )
    .only(Effect::Reads),
    Native::typed(
        "(buffer/bit-set buffer index)",
        "Makes bit number `index` of `buffer` 1. Returns `buffer`.",
        |buffer, index| change_bit(buffer, index, |byte, bit| byte | bit),
    )
    .only(Effect::ChangesBuffers),
    Native::typed(
        "(buffer/bit-clear buffer index)",
        "Makes bit number `index` of `buffer` 0. Returns `buffer`.",
        |buffer, index| change_bit(buffer, index, |byte, bit| byte & !bit),
    )
    .only(Effect::ChangesBuffers),
    Native::typed(
        "(buffer/bit-toggle buffer index)",
        "Inverts bit number `index` of `buffer`. Returns `buffer`.",
        |buffer, index| change_bit(buffer, index, |byte, bit| byte ^ bit),
    )
    .only(Effect::ChangesBuffers),
]);

fn push_words(args: Args) -> Res {
    let buffer: Buffer = args.get(0)?;
    for slot in 1..args.len() {
        args.get::<f64>(slot)?;
        let Some(word) = args[slot].as_u32() else {
            bail!("cannot convert {} to machine word", args[slot]);
        };
        buffer.extend_from_slice(&word.to_le_bytes())?;
    }
    Ok(buffer.into())
}

#[inline(always)]
fn push_ordered<T: FromArg, const SIZE: usize>(
    args: Args,
    to_little_endian: impl FnOnce(T) -> [u8; SIZE],
) -> Res {
    let buffer: Buffer = args.get(0)?;
    let big_endian = match args.get::<Keyword>(1)?.as_bytes() {
        b"le" => false,
        b"be" => true,
        b"native" => cfg!(target_endian = "big"),
        _ => bail!("expected endianness :le, :be or :native, got {}", args[1]),
    };
    let mut bytes = to_little_endian(args.get(2)?);
    if big_endian {
        bytes.reverse();
    }
    buffer.extend_from_slice(&bytes)?;
    Ok(buffer.into())
}

/// The index of the byte that holds the bit, that byte, and the bit's mask.
#[inline(always)]
fn locate_bit(buffer: Buffer, Numeric(given, index): Numeric) -> Res<(usize, u8, u8)> {
    let index = index.and_then(|index| usize::try_from(index).ok());
    let found = index.and_then(|at| Some((at / 8, buffer.get(at / 8)?, 1 << (at % 8))));
    found.ok_or_else(move || error!("invalid bit index {given}"))
}

#[inline(always)]
fn change_bit(buffer: Buffer, index: Numeric, change: impl FnOnce(u8, u8) -> u8) -> Res<Buffer> {
    let (index, byte, bit) = locate_bit(buffer, index)?;
    buffer.set(index, change(byte, bit));
    Ok(buffer)
}
