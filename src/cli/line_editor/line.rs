//! The text being edited. It is taken for UTF-8 where it is valid, and any other byte is a
//! character by itself.

use super::keys::Motion;
use crate::lexicon::is_symbol_char;

const MAX_CHARACTER_BYTES: usize = 4;

#[derive(Default)]
pub(super) struct Line {
    text: Vec<u8>,
    cursor: usize,
}

impl From<Vec<u8>> for Line {
    fn from(text: Vec<u8>) -> Self {
        Self { cursor: text.len(), text }
    }
}

impl Line {
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn cursor(&self) -> usize {
        self.cursor
    }

    pub fn insert(&mut self, bytes: &[u8]) {
        self.text.splice(self.cursor..self.cursor, bytes.iter().copied());
        self.cursor += bytes.len();
    }

    pub fn move_cursor(&mut self, motion: Motion) {
        self.cursor = self.destination(motion);
    }

    /// Removes the text that `motion` passes over, and gives it.
    pub fn cut(&mut self, motion: Motion) -> Vec<u8> {
        let other = self.destination(motion);
        let range = self.cursor.min(other)..self.cursor.max(other);
        self.cursor = range.start;
        self.text.drain(range).collect()
    }

    /// Moves to the end of the name that the cursor is in or after, and gives that name.
    pub fn finish_name(&mut self) -> &[u8] {
        self.cursor +=
            self.text[self.cursor..].iter().take_while(|&&byte| is_symbol_char(byte)).count();
        let before = &self.text[..self.cursor];
        before.rsplit(|&byte| !is_symbol_char(byte)).next().unwrap_or_default()
    }

    fn destination(&self, motion: Motion) -> usize {
        let (before, after) = self.text.split_at(self.cursor);
        match motion {
            Motion::Left => self.cursor - last_character(before).len(),
            Motion::Right => self.cursor + first_character(after).len(),
            Motion::WordLeft => self.cursor - word_length(before.iter().rev()),
            Motion::WordRight => self.cursor + word_length(after.iter()),
            Motion::Start => 0,
            Motion::End => self.text.len(),
        }
    }
}

/// The bytes up to the end of the first word.
fn word_length<'a>(bytes: impl Iterator<Item = &'a u8> + Clone) -> usize {
    let spaces = bytes.clone().take_while(|byte| byte.is_ascii_whitespace()).count();
    spaces + bytes.skip(spaces).take_while(|byte| !byte.is_ascii_whitespace()).count()
}

/// The shortest of the `candidates` that is UTF-8, or else a single byte.
fn character<'a>(mut candidates: impl Iterator<Item = &'a [u8]> + Clone) -> &'a [u8] {
    let valid = candidates.clone().find(|bytes| str::from_utf8(bytes).is_ok());
    valid.or_else(|| candidates.next()).unwrap_or_default()
}

pub(super) fn first_character(text: &[u8]) -> &[u8] {
    character((1..=MAX_CHARACTER_BYTES.min(text.len())).map(|size| &text[..size]))
}

pub(super) fn last_character(text: &[u8]) -> &[u8] {
    character((1..=MAX_CHARACTER_BYTES.min(text.len())).map(|size| &text[text.len() - size..]))
}
