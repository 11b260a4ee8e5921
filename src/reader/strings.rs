//! The insides of string literals: escapes between quotes, and raw text between backticks.

use std::iter::repeat_n;

/// Progress through an escape sequence.
#[derive(Clone, Copy)]
pub(crate) enum Escape {
    None,
    Backslash,
    Hex { is_code_point: bool, digits_left: u8, value: u32 },
}

impl Escape {
    /// Takes a byte other than the closing quote, adding to `text` whatever it completes.
    #[inline]
    pub(super) fn advance(self, byte: u8, text: &mut Vec<u8>) -> Result<Self, &'static str> {
        let hex = |is_code_point: bool, digits_left: u8, value: u32| {
            Ok(Self::Hex { is_code_point, digits_left, value })
        };
        match (self, byte) {
            (Self::None, b'\\') => return Ok(Self::Backslash),
            (Self::None, b'\n' | b'\r') => {}
            (Self::None, _) => text.push(byte),
            (Self::Backslash, b'x') => return hex(false, 2, 0),
            (Self::Backslash, b'u') => return hex(true, 4, 0),
            (Self::Backslash, b'U') => return hex(true, 6, 0),
            (Self::Backslash, _) => text.push(unescape(byte)?),
            (Self::Hex { is_code_point, digits_left, value }, _) => {
                let digit = char::from(byte).to_digit(16).ok_or(match is_code_point {
                    true => "invalid hex digit in unicode escape",
                    false => "invalid hex digit in hex escape",
                })?;
                let value = value << 4 | digit;
                match (digits_left, is_code_point) {
                    (1, true) => push_code_point(text, value)?,
                    (1, false) => text.push(value as u8),
                    _ => return hex(is_code_point, digits_left - 1, value),
                }
            }
        }
        Ok(Self::None)
    }
}

fn unescape(letter: u8) -> Result<u8, &'static str> {
    Ok(match letter {
        b'"' | b'\'' | b'?' | b'\\' => letter,
        b'0' | b'z' => 0,
        b'a' => 0x07,
        b'b' => 0x08,
        b't' => b'\t',
        b'n' => b'\n',
        b'v' => 0x0B,
        b'f' => 0x0C,
        b'r' => b'\r',
        b'e' => 0x1B,
        _ => return Err("invalid string escape sequence"),
    })
}

fn push_code_point(text: &mut Vec<u8>, code: u32) -> Result<(), &'static str> {
    match char::from_u32(code) {
        Some(character) => text.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        // Janet encodes a surrogate like any other code point.
        None if code < 0xE000 => {
            text.extend([0xED, 0x80 | (code >> 6 & 0x3F) as u8, 0x80 | (code & 0x3F) as u8]);
        }
        None => return Err("invalid unicode codepoint"),
    }
    Ok(())
}

/// Progress through a string that a run of backticks opens, and an equal run closes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fence {
    /// Bytes of the opening seen after its first: its width, once the text has begun.
    width: usize,
    has_text: bool,
    /// Backticks just seen, which may turn out to be text.
    closing: usize,
}

impl Fence {
    pub(super) fn width(self) -> usize {
        self.width
    }

    pub(super) fn is_closed(self) -> bool {
        self.has_text && self.closing == self.width
    }

    /// Whether any byte but a backtick would only be added to the text.
    pub(super) fn is_amid_text(self) -> bool {
        self.has_text && self.closing == 0
    }

    #[inline]
    pub(super) fn advance(&mut self, byte: u8, text: &mut Vec<u8>) {
        self.width += usize::from(!self.has_text);
        if byte == b'`' {
            self.closing += usize::from(self.has_text);
        } else {
            text.extend(repeat_n(b'`', std::mem::take(&mut self.closing)));
            text.push(byte);
            self.has_text = true;
        }
    }
}

/// The contents of a fenced string whose opening had `indent` columns before it. Lines lose
/// that margin if it is blank in all of them, and a line end next to either fence is dropped.
pub(super) fn tidy_fenced(text: &[u8], indent: usize) -> Vec<u8> {
    let mut lines = text.split_inclusive(|&byte| byte == b'\n');
    let mut dedented = Vec::with_capacity(text.len());
    dedented.extend(lines.next().unwrap_or_default());
    for line in lines {
        let blank = line.iter().take(indent).take_while(|&&byte| byte == b' ').count();
        match &line[blank..] {
            rest if blank == indent => dedented.extend(rest),
            [] => {}
            [b'\n'] | [b'\r', b'\n'] => dedented.push(b'\n'),
            _ => return trim_line_ends(text).to_vec(),
        }
    }
    trim_line_ends(&dedented).to_vec()
}

fn trim_line_ends(text: &[u8]) -> &[u8] {
    let ([b'\r', b'\n', text @ ..] | [b'\n', text @ ..] | text) = text;
    let ([text @ .., b'\r', b'\n'] | [text @ .., b'\n'] | text) = text;
    text
}
