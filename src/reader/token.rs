//! Bare words: numbers, keywords, symbols and the three constants.

use super::scan_number;
use crate::int64::{S64, U64, scan_s64, scan_u64};
use crate::value::{Handle, Value};

/// Whether `byte` can be part of a bare word. Every byte beyond ASCII can.
#[inline]
pub(crate) fn is_symbol_char(byte: u8) -> bool {
    static IS_SYMBOL_CHAR: [bool; 256] = {
        let (mut table, mut byte) = ([true; 256], 0u8);
        while byte < 0x80 {
            table[byte as usize] = matches!(byte, b'a'..=b'z' | b'0'..=b':' | b'<'..=b'Z')
                || matches!(byte, b'-'..=b'/' | b'$'..=b'&' | b'!' | b'*' | b'+' | b'^' | b'_');
            byte += 1;
        }
        table
    };
    IS_SYMBOL_CHAR[usize::from(byte)]
}

/// Checks the encoding alone: surrogates and numbers past the last code point pass.
pub(crate) fn is_valid_utf8(mut bytes: &[u8]) -> bool {
    if bytes.is_ascii() {
        return true;
    }
    loop {
        bytes = match bytes {
            [] => return true,
            [0xE0, ..0xA0, ..] | [0xF0, ..0x90, ..] => return false,
            [..0x80, rest @ ..]
            | [0xC2..0xE0, 0x80..0xC0, rest @ ..]
            | [0xE0..0xF0, 0x80..0xC0, 0x80..0xC0, rest @ ..]
            | [0xF0..0xF8, 0x80..0xC0, 0x80..0xC0, 0x80..0xC0, rest @ ..] => rest,
            _ => return false,
        };
    }
}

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
