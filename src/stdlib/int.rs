//! `int/*`: making boxed 64-bit integers, and getting their values back out.

use crate::int64::{S64, U64, exact_value, quoted};
use crate::value::{Buffer, Keyword, Res, Value};
use crate::vm::{Args, Effect, Library, Native};

pub(super) static LIBRARIES: &[&Library] = &[&INT];

static INT: Library = Library::new(&[
    Native::new(
        "(int/s64 value)",
        "Makes a signed 64-bit integer from a whole number, a string of digits, or another \
         boxed integer.",
        |args| Ok(S64(args.get(0)?).into()),
    )
    .only(Effect::Reads),
    Native::new(
        "(int/u64 value)",
        "Makes an unsigned 64-bit integer from a whole number, a string of digits, or another \
         boxed integer.",
        |args| Ok(U64(args.get(0)?).into()),
    )
    .only(Effect::Reads),
    Native::new(
        "(int/to-number value)",
        "Gives the number equal to a boxed integer. A magnitude above 2^53 is an error.",
        to_number,
    )
    .only(Effect::Reads),
    Native::new(
        "(int/to-bytes value &opt endianness buffer)",
        "Appends the eight bytes of a boxed integer to `buffer`, or to a new one, and returns \
         it. `endianness` is `:le`, `:be`, or nil for this machine's order.",
        to_bytes,
    ),
]);

fn to_number(args: Args) -> Res {
    const LIMIT: i128 = 1 << 53;
    let value = args[0];
    match exact_value(value) {
        Some(exact) if exact.abs() <= LIMIT => Ok(Value::number(exact as i64 as f64)),
        Some(_) => Err(error!(
            "cannot convert {value} to a number, must be in the range [-{LIMIT}, {LIMIT}]"
        )),
        None => Err(error!("expected int/u64 or int/s64, got {}", quoted(value))),
    }
}

fn to_bytes(args: Args) -> Res {
    let Some(bits) = exact_value(args[0]).map(|exact| exact as u64) else {
        bail!("int/to-bytes: expected an int/s64 or int/u64, got {}", quoted(args[0]));
    };
    let bytes = match args.opt::<Keyword>(1)?.as_ref().map(Keyword::as_bytes) {
        None => bits.to_ne_bytes(),
        Some(b"le") => bits.to_le_bytes(),
        Some(b"be") => bits.to_be_bytes(),
        Some(_) => bail!("int/to-bytes: expected endianness :le, :be or nil, got {}", args[1]),
    };
    let Some(target) = args.value(2).non_nil() else { return Ok(Buffer::from_bytes(bytes).into()) };
    let Some(buffer) = target.to::<Buffer>() else {
        bail!("int/to-bytes: expected buffer or nil, got {}", quoted(target));
    };
    buffer.extend_from_slice(&bytes)?;
    Ok(target)
}
