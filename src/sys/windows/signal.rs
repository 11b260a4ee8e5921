//! A console's control events, which stand in for signals. Each comes on a thread of its own.

use std::io;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, Once};

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, SetConsoleCtrlHandler,
};
use windows_sys::core::BOOL;

use super::poll::lock;

pub(crate) const ARE_FOR_PROGRAMS: bool = false;

type Handler = extern "C" fn(Signal);

static HANDLERS: Mutex<[Option<Handler>; Signal::COUNT]> = Mutex::new([None; Signal::COUNT]);

#[repr(transparent)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Signal(u32);

impl Signal {
    /// No event has this number.
    pub const KILL: Self = Self(3);
    pub const COUNT: usize = 4;
    pub(super) const INTERRUPT: Self = Self(CTRL_C_EVENT);

    pub fn named(name: &[u8]) -> Option<Self> {
        match name {
            b"int" => Some(Self::INTERRUPT),
            b"term" => Some(Self(CTRL_BREAK_EVENT)),
            b"hup" => Some(Self(CTRL_CLOSE_EVENT)),
            _ => None,
        }
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn has_default_action(self) -> bool {
        lock(&HANDLERS)[self.index()].is_none()
    }

    pub fn end_process(self) -> ! {
        super::process::exit_at_once(STATUS_CONTROL_C_EXIT)
    }

    /// # Safety
    /// None is needed here.
    pub unsafe fn set_handler(self, handler: Handler) {
        lock(&HANDLERS)[self.index()] = Some(handler);
        listen();
    }

    /// Does what the console's event would.
    pub(super) fn raise(self) {
        if on_event(self.0) == 0 {
            self.end_process();
        }
    }
}

fn listen() {
    static LISTENING: Once = Once::new();
    // SAFETY: the routine lasts as long as the process.
    LISTENING.call_once(|| _ = unsafe { SetConsoleCtrlHandler(Some(on_event), 1) });
}

/// Says whether the event has been dealt with. Otherwise the system ends the process.
extern "system" fn on_event(event: u32) -> BOOL {
    if event != CTRL_CLOSE_EVENT && COMMANDS_RUNNING.load(SeqCst) > 0 {
        return 1;
    }
    let Some(handler) = lock(&HANDLERS).get(event as usize).copied().flatten() else { return 0 };
    handler(Signal(event));
    if event == CTRL_CLOSE_EVENT {
        // The process ends when this returns, or else a few seconds later.
        std::thread::sleep(std::time::Duration::MAX);
    }
    1
}

/// There is no such signal.
pub(crate) fn without_sigpipe<T>(
    write: impl FnOnce() -> io::Result<T>,
    _is_fatal: impl FnOnce() -> bool,
) -> io::Result<T> {
    write()
}

static COMMANDS_RUNNING: AtomicUsize = AtomicUsize::new(0);

/// While one of these lives, Ctrl-C and Ctrl-Break are for the console's other processes.
pub(crate) struct KeyboardSignalsIgnored(());

impl KeyboardSignalsIgnored {
    pub fn new() -> Self {
        listen();
        COMMANDS_RUNNING.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for KeyboardSignalsIgnored {
    fn drop(&mut self) {
        COMMANDS_RUNNING.fetch_sub(1, SeqCst);
    }
}
