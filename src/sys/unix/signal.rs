//! Signals: their names, handlers and masks.

use std::ffi::c_int;
use std::io;
use std::os::fd::BorrowedFd;

pub(crate) use super::keyboard_signals::KeyboardSignalsIgnored;

/// Whether a Janet program can handle signals, and choose which to send.
pub(crate) const ARE_FOR_PROGRAMS: bool = true;

const NAMES: &[(&str, i32)] = &[
    ("abrt", libc::SIGABRT),
    ("alrm", libc::SIGALRM),
    ("bus", libc::SIGBUS),
    ("chld", libc::SIGCHLD),
    ("cont", libc::SIGCONT),
    ("fpe", libc::SIGFPE),
    ("hup", libc::SIGHUP),
    ("ill", libc::SIGILL),
    ("int", libc::SIGINT),
    ("kill", libc::SIGKILL),
    ("pipe", libc::SIGPIPE),
    #[cfg(target_os = "linux")]
    ("poll", libc::SIGPOLL),
    ("prof", libc::SIGPROF),
    ("quit", libc::SIGQUIT),
    ("segv", libc::SIGSEGV),
    ("stop", libc::SIGSTOP),
    ("sys", libc::SIGSYS),
    ("term", libc::SIGTERM),
    ("trap", libc::SIGTRAP),
    ("tstp", libc::SIGTSTP),
    ("ttin", libc::SIGTTIN),
    ("ttou", libc::SIGTTOU),
    ("urg", libc::SIGURG),
    ("usr1", libc::SIGUSR1),
    ("usr2", libc::SIGUSR2),
    ("vtalrm", libc::SIGVTALRM),
    // Stock's spelling.
    ("vtlarm", libc::SIGVTALRM),
    ("xcpu", libc::SIGXCPU),
    ("xfsz", libc::SIGXFSZ),
];

#[repr(transparent)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Signal(pub(super) c_int);

impl Signal {
    pub const KILL: Self = Self(libc::SIGKILL);
    /// Every [`Self::index`] is below this.
    pub const COUNT: usize = 32;

    /// The signal that Janet calls `name`, such as `int`.
    pub fn named(name: &[u8]) -> Option<Self> {
        NAMES.iter().find(|(known, _)| known.as_bytes() == name).map(|&(_, number)| Self(number))
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether the process neither ignores nor handles it.
    pub fn has_default_action(self) -> bool {
        // SAFETY: an all-zero action is valid, and the call only writes to that local.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(self.0, std::ptr::null(), &mut action);
            action.sa_sigaction == libc::SIG_DFL
        }
    }

    /// Ends the process as the signal does when nothing handles it. It is safe in a handler.
    pub fn end_process(self) -> ! {
        // SAFETY: the calls take no pointer.
        unsafe {
            libc::signal(self.0, libc::SIG_DFL);
            set_blocked(self.0, false);
            libc::raise(self.0);
            // The first process of a container is immune to such signals.
            libc::_exit(128 + self.0)
        }
    }

    /// Has `handler` run each time that the signal comes, and lets it come to this thread. For those
    /// that cannot be caught it does nothing.
    ///
    /// # Safety
    /// The handler may interrupt any thread anywhere, so it must not lock or allocate.
    pub unsafe fn set_handler(self, handler: extern "C" fn(Self)) {
        // SAFETY: an all-zero action is valid, and the caller vouches for the handler.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = handler as usize;
            action.sa_flags = libc::SA_RESTART;
            libc::sigaction(self.0, &action, std::ptr::null_mut());
        }
        set_blocked(self.0, false);
    }
}

/// Blocks or unblocks `signal` on this thread, and says whether it was blocked before.
fn set_blocked(signal: i32, blocked: bool) -> bool {
    let how = if blocked { libc::SIG_BLOCK } else { libc::SIG_UNBLOCK };
    let mut before = signal_set(signal);
    // SAFETY: both sets are initialised, and outlive the calls.
    unsafe {
        libc::pthread_sigmask(how, &signal_set(signal), &mut before);
        libc::sigismember(&before, signal) == 1
    }
}

fn signal_set(signal: i32) -> libc::sigset_t {
    // SAFETY: a set is plain bits, which `sigemptyset` initialises.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        set
    }
}

/// Runs `write` so that a pipe with no reader gives `EPIPE`, where `SIGPIPE` would have ended
/// the process. A handler for the signal still runs. So does its usual action, if `is_fatal`.
pub(crate) fn without_sigpipe<T>(
    write: impl FnOnce() -> io::Result<T>,
    is_fatal: impl FnOnce() -> bool,
) -> io::Result<T> {
    if set_blocked(libc::SIGPIPE, true) {
        return write();
    }
    let result = write();
    // SAFETY: an all-zero `sigaction` is valid, and every pointer is null or to a local.
    unsafe {
        let (mut action, mut pending): (libc::sigaction, libc::sigset_t) = std::mem::zeroed();
        if result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
            && libc::sigaction(libc::SIGPIPE, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
            && !is_fatal()
            && libc::sigpending(&mut pending) == 0
            && libc::sigismember(&pending, libc::SIGPIPE) == 1
        {
            libc::sigwait(&signal_set(libc::SIGPIPE), &mut 0);
        }
    }
    set_blocked(libc::SIGPIPE, false);
    result
}

/// Writes so that any `SIGPIPE` goes to this thread, as [`without_sigpipe`] needs.
#[cfg(not(target_vendor = "apple"))]
#[inline]
pub(super) fn write_signalling_here(file: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    Ok(rustix::io::write(file, bytes)?)
}

/// macOS would send it to any thread. The flag that stops that belongs to the open file, which other
/// processes may share, so it is set only for the call.
#[cfg(target_vendor = "apple")]
pub(super) fn write_signalling_here(file: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    let descriptor = std::os::fd::AsRawFd::as_raw_fd(&file);
    // SAFETY: no call takes a pointer.
    unsafe {
        let was_silent = libc::fcntl(descriptor, libc::F_GETNOSIGPIPE);
        libc::fcntl(descriptor, libc::F_SETNOSIGPIPE, 1);
        let written = rustix::io::write(file, bytes);
        libc::fcntl(descriptor, libc::F_SETNOSIGPIPE, was_silent);
        if written == Err(rustix::io::Errno::PIPE) {
            libc::pthread_kill(libc::pthread_self(), libc::SIGPIPE);
        }
        Ok(written?)
    }
}
