//! The console, while a line is being edited. It is asked to send keys as a terminal would.

use std::collections::VecDeque;
use std::ptr;

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Console::{
    CONSOLE_SCREEN_BUFFER_INFO, ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT,
    ENABLE_VIRTUAL_TERMINAL_INPUT, GetConsoleMode, GetConsoleScreenBufferInfo, ReadConsoleW,
    SetConsoleMode,
};

use super::error::check;
use super::signal::Signal;
use crate::sys::shared::stdio::Stream;

pub(crate) struct Terminal {
    original: u32,
    /// The rest of the last character's UTF-8.
    unread: VecDeque<u8>,
}

fn input() -> HANDLE {
    Stream::stdin().handle().0 as HANDLE
}

fn set_mode(mode: u32) -> Option<()> {
    // SAFETY: the call takes no pointer.
    check(unsafe { SetConsoleMode(input(), mode) }).ok()
}

fn read_unit() -> Option<u16> {
    let (mut unit, mut count) = (0u16, 0);
    // SAFETY: the call is given room for the one unit that it is asked for.
    check(unsafe { ReadConsoleW(input(), (&raw mut unit).cast(), 1, &mut count, ptr::null()) })
        .ok()?;
    (count == 1).then_some(unit)
}

impl Terminal {
    pub fn open() -> Option<Self> {
        let mut original = 0;
        // SAFETY: the pointer is to a local.
        check(unsafe { GetConsoleMode(input(), &mut original) }).ok()?;
        let terminal = Self { original, unread: VecDeque::new() };
        terminal.enter_raw_mode().map(|()| terminal)
    }

    fn enter_raw_mode(&self) -> Option<()> {
        let cooked = ENABLE_ECHO_INPUT | ENABLE_LINE_INPUT | ENABLE_PROCESSED_INPUT;
        set_mode(self.original & !cooked | ENABLE_VIRTUAL_TERMINAL_INPUT)
    }

    pub fn read_byte(&mut self) -> Option<u8> {
        const END_OF_INPUT: u8 = 4;
        if self.unread.is_empty() {
            let letter = char::decode_utf16(std::iter::from_fn(read_unit)).next()?;
            match letter.unwrap_or(char::REPLACEMENT_CHARACTER) {
                // Ctrl-Z ends the input here.
                '\x1A' => return Some(END_OF_INPUT),
                letter => self.unread.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        self.unread.pop_front()
    }

    pub fn interrupt_this_process(&self) {
        set_mode(self.original);
        Signal::INTERRUPT.raise();
        self.enter_raw_mode();
    }

    /// No key asks for it.
    pub fn suspend_this_process(&self) {}
}

impl Drop for Terminal {
    fn drop(&mut self) {
        set_mode(self.original);
    }
}

pub(crate) fn columns() -> Option<usize> {
    let (output, mut screen) = (Stream::stdout().handle(), CONSOLE_SCREEN_BUFFER_INFO::default());
    // SAFETY: the pointer is to a local.
    check(unsafe { GetConsoleScreenBufferInfo(output.0 as HANDLE, &mut screen) }).ok()?;
    usize::try_from(screen.dwSize.X).ok().filter(|&count| count > 0)
}
