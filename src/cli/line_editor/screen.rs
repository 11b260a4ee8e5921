//! Drawing the line.
//!
//! The cursor only ever moves relative to where it is, because the program may have printed
//! something on the row before it asked for a line. A line too long for the row scrolls sideways.

use unicode_width::UnicodeWidthStr;

use super::line::{Line, first_character, last_character};
use super::terminal;

/// The columns that the text gets, however long the prompt is.
const MIN_ROOM: usize = 16;
const ERASE_TO_THE_RIGHT: &str = "\x1B[0K";
const ERASE_SCREEN: &[u8] = b"\x1B[H\x1B[2J";

pub(super) struct Screen<'a> {
    prompt: &'a [u8],
    /// What stands after the prompt, on either side of the cursor.
    before: String,
    after: String,
}

/// What is drawn for `bytes`. It holds nothing that would drive the terminal.
fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace(char::is_control, "\u{FFFD}")
}

fn move_left_over(text: &str) -> String {
    match text.width() {
        0 => String::new(),
        columns => format!("\x1B[{columns}D"),
    }
}

/// How many bytes fit in `room` columns, taken a character at a time from the front or the back.
fn fitting(mut text: &[u8], mut room: usize, from_back: bool) -> usize {
    let whole = text.len();
    while !text.is_empty() {
        let character = if from_back { last_character(text) } else { first_character(text) };
        let Some(left) = room.checked_sub(printable(character).width()) else { break };
        let size = character.len();
        (room, text) = (left, if from_back { &text[..text.len() - size] } else { &text[size..] });
    }
    whole - text.len()
}

impl<'a> Screen<'a> {
    pub fn start(prompt: &'a [u8]) -> Self {
        terminal::write(prompt);
        Self { prompt, before: String::new(), after: String::new() }
    }

    pub fn clear(&mut self) {
        terminal::write(ERASE_SCREEN);
        *self = Self::start(self.prompt);
    }

    /// Prints `rows` under the line, and the prompt again under those.
    pub fn restart_below(&mut self, rows: &[u8]) {
        terminal::write(&[b"\n", rows].concat());
        *self = Self::start(self.prompt);
    }

    pub fn show(&mut self, line: &Line) {
        let prompt_row = self.prompt.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let room =
            terminal::columns().saturating_sub(printable(prompt_row).width() + 1).max(MIN_ROOM);
        let (left, right) = line.text().split_at(line.cursor());
        let before = printable(&left[left.len() - fitting(left, room, true)..]);
        let after = printable(&right[..fitting(right, room.saturating_sub(before.width()), false)]);
        let drawing = match before.strip_prefix(&self.before) {
            Some(typed) if after.is_empty() && self.after.is_empty() => typed.to_owned(),
            _ => {
                let (to_start, to_cursor) = (move_left_over(&self.before), move_left_over(&after));
                [&to_start, &before, &after, ERASE_TO_THE_RIGHT, &to_cursor].concat()
            }
        };
        terminal::write(drawing.as_bytes());
        (self.before, self.after) = (before, after);
    }
}
