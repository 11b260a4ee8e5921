//! What the bytes from the keyboard ask for.

use super::terminal::Terminal;

#[derive(Clone, Copy)]
pub(super) enum Motion {
    Left,
    Right,
    WordLeft,
    WordRight,
    Start,
    End,
}

#[derive(Clone, Copy)]
pub(super) enum Key {
    Byte(u8),
    Enter,
    Move(Motion),
    Delete(Motion),
    /// Deletes a character, or on an empty line ends the input.
    DeleteOrEnd,
    /// Deletes text, and keeps it for `Paste`.
    Cut(Motion),
    Paste,
    /// Goes this many lines back in the history, or forward if negative.
    Recall(isize),
    Search,
    Complete,
    Describe,
    ClearScreen,
    Interrupt,
    Suspend,
    Cancel,
    Unbound,
    /// The terminal has gone.
    Closed,
}

const ESCAPE: u8 = 0x1B;
const BACKSPACE: u8 = 0x7F;

#[derive(Default)]
pub(super) struct Keyboard {
    after_carriage_return: bool,
}

impl Keyboard {
    pub fn read(&mut self, terminal: &mut Terminal) -> Key {
        let Some(byte) = terminal.read_byte() else { return Key::Closed };
        let after_return = std::mem::replace(&mut self.after_carriage_return, byte == b'\r');
        match byte {
            b'\n' if after_return => Key::Unbound,
            // Enter arrives as a line feed if it was pressed while no line was being edited.
            b'\r' | b'\n' => Key::Enter,
            b'\t' => Key::Complete,
            BACKSPACE => Key::Delete(Motion::Left),
            ESCAPE => read_escaped(terminal).unwrap_or(Key::Closed),
            ..b' ' => with_control(byte + b'@'),
            _ => Key::Byte(byte),
        }
    }
}

fn with_control(letter: u8) -> Key {
    match letter {
        b'A' => Key::Move(Motion::Start),
        b'B' => Key::Move(Motion::Left),
        b'C' => Key::Interrupt,
        b'D' => Key::DeleteOrEnd,
        b'E' => Key::Move(Motion::End),
        b'F' => Key::Move(Motion::Right),
        b'G' => Key::Describe,
        b'H' => Key::Delete(Motion::Left),
        b'K' => Key::Cut(Motion::End),
        b'L' => Key::ClearScreen,
        b'N' => Key::Recall(-1),
        b'P' => Key::Recall(1),
        b'Q' => Key::Cancel,
        b'R' => Key::Search,
        b'U' => Key::Cut(Motion::Start),
        b'W' => Key::Cut(Motion::WordLeft),
        b'Y' => Key::Paste,
        b'Z' => Key::Suspend,
        _ => Key::Unbound,
    }
}

/// After an escape comes a key that was pressed with Alt, or the code of a special key.
fn read_escaped(terminal: &mut Terminal) -> Option<Key> {
    Some(match terminal.read_byte()? {
        b'[' | b'O' => read_special(terminal)?,
        b'b' => Key::Move(Motion::WordLeft),
        b'f' => Key::Move(Motion::WordRight),
        b'd' => Key::Cut(Motion::WordRight),
        BACKSPACE => Key::Cut(Motion::WordLeft),
        b',' => Key::Recall(isize::MAX),
        b'.' => Key::Recall(isize::MIN),
        _ => Key::Unbound,
    })
}

/// Reads a whole code, known or not: any parameters, and the byte that ends them.
fn read_special(terminal: &mut Terminal) -> Option<Key> {
    let mut code = vec![terminal.read_byte()?];
    while matches!(code.last(), Some(b' '..=b'?')) {
        code.push(terminal.read_byte()?);
    }
    Some(match &code[..] {
        b"A" => Key::Recall(1),
        b"B" => Key::Recall(-1),
        b"C" => Key::Move(Motion::Right),
        b"D" => Key::Move(Motion::Left),
        b"1;5C" | b"1;3C" => Key::Move(Motion::WordRight),
        b"1;5D" | b"1;3D" => Key::Move(Motion::WordLeft),
        b"H" | b"1~" | b"7~" => Key::Move(Motion::Start),
        b"F" | b"4~" | b"8~" => Key::Move(Motion::End),
        b"3~" => Key::Delete(Motion::Right),
        _ => Key::Unbound,
    })
}
