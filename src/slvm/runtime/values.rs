//! Makes constants in the representation that `values.janet` sets out.

use crate::int64::S64;
use crate::value::{Array, Struct, Table, Tuple, Value};

/// Integers of less magnitude than this are Janet numbers.
pub(in crate::slvm) const SMALL_LIMIT: f64 = (1u64 << 53) as f64;
const PRINTED_DIGITS: usize = 12;

pub(in crate::slvm) fn undefined() -> Value {
    symbol!("#<Undefined>")
}

/// `None` if it needs more than 56 bits.
pub(in crate::slvm) fn integer(number: i64) -> Option<Value> {
    let is_small = (number as f64).abs() < SMALL_LIMIT;
    (number << 8 >> 8 == number)
        .then(|| if is_small { Value::number(number as f64) } else { S64(number).into() })
}

pub(in crate::slvm) fn float(number: f64) -> Value {
    Value::tuple(&[Value::foreign_number(number)])
}

/// A whole number that may be an integer or a float, as the listing has it on `line`.
pub(in crate::slvm) fn unmarked(number: i64, line: usize) -> Value {
    let origin = record(&[Value::string(number.to_string()), line.into()]);
    Value::tuple(&[Value::number(number as f64), origin])
}

/// The bare number in a float.
pub(in crate::slvm) fn as_float(value: Value) -> Option<Value> {
    if let [number] = *value.to::<Tuple>()?.as_slice() { Some(number) } else { None }
}

/// What stands for `key` in a map's table, as `key-for` gives it.
fn key_for(key: Value) -> Option<Value> {
    match key.as_tuple() {
        Some(&[whole, _origin]) => integer(whole.to::<f64>()? as i64),
        _ => Some(key.non_nil().unwrap_or(symbol!("#<nil>"))),
    }
}

/// By repeated squaring, which is how `powi` rounds for slvm on Linux, but not on every system.
fn power_of_ten(exponent: i32) -> f64 {
    let squares = std::iter::successors(Some(10f64), |square| Some(square * square));
    let chosen = (0..32).zip(squares).filter(|(bit, _)| exponent.unsigned_abs() >> bit & 1 == 1);
    let power: f64 = chosen.map(|(_, square)| square).product();
    if exponent < 0 { power.recip() } else { power }
}

/// slvm's floats have seven bits fewer than ours, and are rounded to 12 digits to be printed.
pub(in crate::slvm) fn float_text(number: f64) -> String {
    let narrow = f64::from_bits(number.to_bits() & !0x7F);
    let magnitude = narrow.abs().log10().floor() as i32;
    let scale = power_of_ten((PRINTED_DIGITS as i32 - 1).saturating_sub(magnitude));
    Some((narrow * scale).round() / scale)
        .filter(|rounded| rounded.is_finite())
        .unwrap_or(number)
        .to_string()
}

/// Whether slvm prints some float as it does this integer.
pub(in crate::slvm) fn looks_like_float(number: i64) -> bool {
    let text = number.to_string();
    let is_short = text.trim_matches(['-', '0']).len() <= PRINTED_DIGITS;
    is_short || (number as f64 as i64 == number && float_text(number as f64) == text)
}

fn atom(kind: Value, contents: Value) -> Value {
    Struct::from_pairs(&[0.into(), kind, 1.into(), contents]).into()
}

pub(in crate::slvm) fn byte(byte: u8) -> Value {
    atom(keyword!("Byte"), byte.into())
}

pub(in crate::slvm) fn character(text: &str) -> Value {
    atom(keyword!("Char"), Value::string(text))
}

pub(in crate::slvm) fn special(name: &str) -> Value {
    atom(keyword!("Special"), Value::string(name))
}

fn record(fields: &[Value]) -> Value {
    Array::from_slice(fields).into()
}

pub(in crate::slvm) fn missing_builtin(name: &str) -> Value {
    record(&[keyword!("Builtin"), Value::NIL, Value::string(name)])
}

fn pairs(cars: &[Value], tail: Value, lock: Value) -> Value {
    cars.iter().rfold(tail, |cdr, &car| record(&[keyword!("Pair"), car, cdr, lock]))
}

pub(in crate::slvm) fn list(items: &[Value]) -> Value {
    pairs(items, Value::NIL, keyword!("list"))
}

pub(in crate::slvm) fn dotted_list(cars: &[Value], tail: Value) -> Value {
    pairs(cars, tail, keyword!("frozen"))
}

pub(in crate::slvm) fn vector(items: &[Value]) -> Value {
    record(&[keyword!("Vector"), record(items), Value::NIL, Value::NIL])
}

/// `None` unless every key has a value.
pub(in crate::slvm) fn map(keys_and_values: &[Value]) -> Option<Value> {
    let (entries, []) = keys_and_values.as_chunks::<2>() else { return None };
    let table = Table::with_capacity(entries.len());
    for entry in entries {
        table.put(key_for(entry[0])?, Value::tuple(entry));
    }
    Some(record(&[keyword!("Map"), table.into(), Value::NIL, Value::NIL]))
}
