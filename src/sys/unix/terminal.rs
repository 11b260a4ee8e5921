//! The terminal on standard input and output, while a line is being edited.

use std::io;

use rustix::process::{Signal, getpid, kill_process};
use rustix::termios::{
    ControlModes, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr,
    tcgetwinsize, tcsetattr,
};

const CONTROL_D: u8 = 4;

/// The terminal is in raw mode for as long as this lives.
pub(crate) struct Terminal {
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

    /// Does what Ctrl-C would outside raw mode.
    pub fn interrupt_this_process(&self) {
        self.signal_this_process(Signal::INT);
    }

    /// Does what Ctrl-Z would outside raw mode.
    pub fn suspend_this_process(&self) {
        self.signal_this_process(Signal::TSTP);
    }

    /// Raw mode keeps keys from sending signals. This sends one, with the terminal as it was
    /// found, since the process may end or stop.
    fn signal_this_process(&self, signal: Signal) {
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

pub(crate) fn columns() -> Option<usize> {
    tcgetwinsize(io::stdout()).ok().map(|size| size.ws_col.into()).filter(|&count| count > 0)
}
