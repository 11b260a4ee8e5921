//! Janet data notation: text that the reader turns back into an equal value.

use super::{append, describe, number};
use crate::lexicon::{is_symbol_char, is_valid_utf8};
use crate::value::{Bytes, Dictionary, Raise, Res, Tuple, Type, Value};
use crate::vm::native_stack_is_low;

/// Fails for what cannot be read back, and for nesting beyond `depth`, which catches cycles.
pub(super) fn write(out: &mut Vec<u8>, value: Value, depth: usize) -> Res<()> {
    if depth == 0 {
        return Err(unprintable());
    }
    if let Some(elements) = value.as_indexed() {
        write_sequence(out, value, elements.iter().copied(), depth)
    } else if let Some(dictionary) = value.to::<Dictionary>() {
        write_sequence(out, value, dictionary.entries().flat_map(<[Value; 2]>::from), depth)
    } else if let Some(number) = value.as_number().filter(|number| number.is_finite()) {
        number::write_exact(out, number)
    } else if has_literal(value) {
        describe(out, value)
    } else {
        Err(unprintable())
    }
}

fn write_sequence(
    out: &mut Vec<u8>,
    container: Value,
    items: impl Iterator<Item = Value>,
    depth: usize,
) -> Res<()> {
    if native_stack_is_low() {
        return Err(unprintable());
    }
    let (open, close) = delimiters(container);
    append(out, open)?;
    for (index, item) in items.enumerate() {
        if index > 0 {
            append(out, b" ")?;
        }
        write(out, item, depth - 1)?;
    }
    append(out, close)
}

/// What opens and closes an array, tuple, table or struct.
pub(super) fn delimiters(container: Value) -> (&'static [u8], &'static [u8]) {
    match container.ty() {
        Type::Array => (b"@[", b"]"),
        Type::Table => (b"@{", b"}"),
        Type::Struct => (b"{", b"}"),
        _ if container.to().is_some_and(Tuple::is_bracketed) => (b"[", b"]"),
        _ => (b"(", b")"),
    }
}

fn has_literal(value: Value) -> bool {
    let name = value.as_text().map(Bytes::from).unwrap_or_default();
    let is_token = || name.iter().all(|&byte| is_symbol_char(byte)) && is_valid_utf8(&name);
    match value.ty() {
        Type::Nil | Type::Boolean | Type::String | Type::Buffer => true,
        Type::Keyword => is_token(),
        Type::Symbol => is_token() && !name.first().is_some_and(u8::is_ascii_digit),
        _ => false,
    }
}

fn unprintable() -> Raise {
    error!("could not print to jdn format")
}
