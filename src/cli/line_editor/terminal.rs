//! The terminal on standard input and output, while a line is being edited.

use std::io;

use rustix::process::{Signal, getpid, kill_process};
use rustix::termios::{
    ControlModes, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr,
    tcgetwinsize, tcsetattr,
};

use crate::stdlib::io::Stream;

const DEFAULT_COLUMNS: usize = 80;
const CONTROL_D: u8 = 4;

/// The terminal is in raw mode for as long as this lives.
pub(super) struct Terminal {
    original: Termios,
    raw: Termios,
    /// How many of the unread bytes arrived before raw mode began.
    typed_ahead: u64,
}

/// Changes the mode without discarding input that has not been read.
fn set_mode(mode: &Termios) -> rustix::io::Result<()> {
    rustix::io::retry_on_intr(|| tcsetattr(io::stdin(), OptionalActions::Drain, mode))
}

impl Terminal {
    pub fn open() -> Option<Self> {
        let original = tcgetattr(io::stdin()).ok()?;
        let mut raw = original.clone();
        raw.input_modes -= InputModes::BRKINT | InputModes::ICRNL | InputModes::INPCK;
        raw.input_modes -= InputModes::ISTRIP | InputModes::IXON;
        raw.control_modes |= ControlModes::CS8;
        raw.local_modes -=
            LocalModes::ECHO | LocalModes::ICANON | LocalModes::IEXTEN | LocalModes::ISIG;
        raw.special_codes[SpecialCodeIndex::VMIN] = 1;
        raw.special_codes[SpecialCodeIndex::VTIME] = 0;
        set_mode(&raw).ok()?;
        let typed_ahead = rustix::io::ioctl_fionread(io::stdin()).unwrap_or(0);
        Some(Self { original, raw, typed_ahead })
    }

    /// Gives nothing once the terminal has gone.
    pub fn read_byte(&mut self) -> Option<u8> {
        let mut byte = [0];
        let count = rustix::io::retry_on_intr(|| rustix::io::read(io::stdin(), &mut byte)).ok()?;
        let was_typed_ahead = self.typed_ahead > 0;
        self.typed_ahead = self.typed_ahead.saturating_sub(1);
        // Outside raw mode, Linux queues Ctrl-D as a zero byte.
        (count == 1).then_some(if was_typed_ahead && byte == [0] { CONTROL_D } else { byte[0] })
    }

    /// Raw mode keeps keys from sending signals. This sends one, with the terminal as it was
    /// found, since the process may end or stop.
    pub fn signal_this_process(&self, signal: Signal) {
        let _terminal_has_gone = set_mode(&self.original);
        let _always_permitted = kill_process(getpid(), signal);
        let _terminal_has_gone = set_mode(&self.raw);
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _terminal_has_gone = set_mode(&self.original);
    }
}

pub(super) fn write(bytes: &[u8]) {
    Stream::stdout().write(bytes);
    Stream::stdout().flush();
}

pub(super) fn columns() -> usize {
    let known = tcgetwinsize(io::stdout()).ok().filter(|size| size.ws_col > 0);
    known.map_or(DEFAULT_COLUMNS, |size| size.ws_col.into())
}
