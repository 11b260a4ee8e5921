//! Child processes, and the fate of this one.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::time::Duration;

use super::error::{check, retry};
use super::signal::Signal;

/// A process that this one has started. It must not be used once it has been reaped.
#[derive(Clone)]
pub(crate) struct Child(pub(super) libc::pid_t);

impl Child {
    pub fn id(&self) -> i32 {
        self.0
    }

    pub fn signal(&self, signal: Signal) -> io::Result<()> {
        // SAFETY: the call takes no pointer.
        check(unsafe { libc::kill(self.0, signal.0) }).map(drop)
    }

    /// Blocks until the child has ended, but does not reap it. Until then its id cannot be reused, so
    /// a signal never reaches a stranger.
    pub fn block_until_ended(&self) {
        // SAFETY: an all-zero `siginfo_t` is valid, and the pointer is to that local.
        let wait = || unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            check(libc::waitid(libc::P_PID, self.0 as _, &mut info, libc::WEXITED | libc::WNOWAIT))
                .map(|_| info.si_code)
        };
        // It fails only if the child has ended and been reaped. macOS also reports a stopped child,
        // at once and for as long as it stays so.
        while retry(wait).is_ok_and(|change| change == libc::CLD_STOPPED) {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Blocks until the child has ended, and lets the system forget it. Where `SIGCHLD` is ignored
    /// the system has done so already, and there is no status.
    pub fn reap(&self) -> Option<ExitStatus> {
        let mut status = 0;
        // SAFETY: the pointer is to a local.
        retry(|| check(unsafe { libc::waitpid(self.0, &mut status, 0) })).ok()?;
        Some(ExitStatus::from_raw(status))
    }
}

/// The exit code, or else 128 plus the number of the signal that ended the process.
pub(crate) fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or(128 + status.signal().unwrap_or(0))
}

/// What C's `system` gives for a command that has ended so.
pub(crate) fn shell_status(status: ExitStatus) -> i32 {
    status.into_raw()
}

/// Waits for a child, and gives the most bytes that it had in memory too.
pub(crate) fn wait_with_peak_memory(child: std::process::Child) -> io::Result<(ExitStatus, u64)> {
    const UNIT: u64 = if cfg!(target_vendor = "apple") { 1 } else { 1024 };
    // SAFETY: a usage record is plain integers, for which zero is valid.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: both pointers are to live values of the types that the call fills in.
    retry(|| check(unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) }))?;
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 * UNIT))
}

/// Splits the process in two. The child gets `None`.
///
/// # Safety
/// The child has only this thread, and must not rely on what any other was changing.
pub(crate) unsafe fn fork() -> io::Result<Option<Child>> {
    // SAFETY: as the caller promises.
    check(unsafe { libc::fork() }).map(|pid| (pid != 0).then_some(Child(pid)))
}

/// Has these run around every fork from now on, whoever makes it.
pub(crate) fn around_forks(
    before: extern "C" fn(),
    in_parent: extern "C" fn(),
    in_child: extern "C" fn(),
) {
    // SAFETY: the handlers take no arguments and cannot unwind.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}

pub(crate) fn change_root(path: &Path) -> io::Result<()> {
    std::os::unix::fs::chroot(path)
}

/// Ends the process without running exit handlers or flushing C's streams.
pub(crate) fn exit_at_once(status: i32) -> ! {
    // SAFETY: the call takes no pointer.
    unsafe { libc::_exit(status) }
}

/// Ends the process as C's `exit` does.
pub(crate) fn exit(status: i32) -> ! {
    std::process::exit(status)
}
