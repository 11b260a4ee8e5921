//! Conventions of system calls.

use std::ffi::{CStr, OsStr};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::value::Raise;

/// Turns the -1 of a failed C call into its `errno`.
pub(crate) fn check<T: Copy + PartialEq + From<i8>>(result: T) -> io::Result<T> {
    if result == T::from(-1) { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Repeats `call` for as long as a signal interrupts it.
pub(crate) fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// The C library's wording, without the error number that Rust appends.
pub(crate) fn cause(error: impl Into<io::Error>) -> String {
    let text = error.into().to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

/// A Janet error that is only the cause.
pub(crate) fn raise(error: impl Into<io::Error>) -> Raise {
    error!("{}", cause(error))
}

pub(crate) fn as_path(path: &CStr) -> &Path {
    Path::new(OsStr::from_bytes(path.to_bytes()))
}

/// Blocks or unblocks `signal` on this thread, and says whether it was blocked before.
pub(crate) fn set_blocked(signal: i32, blocked: bool) -> bool {
    let how = if blocked { libc::SIG_BLOCK } else { libc::SIG_UNBLOCK };
    let mut before = signal_set(signal);
    // SAFETY: both sets are initialised, and outlive the calls.
    unsafe {
        libc::pthread_sigmask(how, &signal_set(signal), &mut before);
        libc::sigismember(&before, signal) == 1
    }
}

pub(crate) fn signal_set(signal: i32) -> libc::sigset_t {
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
        let mut action: libc::sigaction = std::mem::zeroed();
        if result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
            && libc::sigaction(libc::SIGPIPE, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
            && !is_fatal()
        {
            let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
            libc::sigtimedwait(&signal_set(libc::SIGPIPE), std::ptr::null_mut(), &at_once);
        }
    }
    set_blocked(libc::SIGPIPE, false);
    result
}

/// Whether `fd` leads where standard output or standard error does.
pub(super) fn is_standard_output(fd: BorrowedFd) -> bool {
    let identity =
        |fd: BorrowedFd| rustix::fs::fstat(fd).ok().map(|file| (file.st_dev, file.st_ino));
    [io::stdout().as_fd(), io::stderr().as_fd()].map(identity).contains(&identity(fd))
}

/// The time on one of the `CLOCK_*` clocks.
pub(crate) fn clock(id: libc::clockid_t) -> libc::timespec {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place to write.
    unsafe { libc::clock_gettime(id, &mut time) };
    time
}
