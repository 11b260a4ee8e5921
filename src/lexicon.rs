//! What a bare word may be made of, which reading and printing must agree on.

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
