//! Bare words: numbers, keywords, symbols and the three constants.

use super::scan_number;
use crate::int64::{S64, U64, scan_s64, scan_u64};
use crate::lexicon::is_valid_utf8;
use crate::value::{Handle, Value};

/// The value that a whole word stands for, or what is wrong with it.
pub(super) fn interpret(word: &[u8]) -> Result<Value, &'static str> {
    if let [b'0'..=b'9' | b'-' | b'+' | b'.', ..] = word
        && let Some(number) = scan_numeric(word)
    {
        return Ok(number);
    }
    match word {
        b"nil" => Ok(Value::NIL),
        b"true" => Ok(Value::TRUE),
        b"false" => Ok(Value::FALSE),
        [b'0'..=b'9', ..] => Err("symbol literal cannot start with a digit"),
        [b':', name @ ..] if is_valid_utf8(name) => Ok(Value::keyword(name)),
        [b':', ..] => Err("invalid utf-8 in keyword"),
        _ if is_valid_utf8(word) => Ok(Value::symbol(word)),
        _ => Err("invalid utf-8 in symbol"),
    }
}

fn scan_numeric(word: &[u8]) -> Option<Value> {
    match word {
        [digits @ .., b':', b's'] => Some(Handle::new(S64(scan_s64(digits)?)).into()),
        [digits @ .., b':', b'u'] => Some(Handle::new(U64(scan_u64(digits)?)).into()),
        [digits @ .., b':', b'n'] | digits => scan_number(digits, 0).map(Value::number),
    }
}
