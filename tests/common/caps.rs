//! Caps on what a child process may use.

use std::process::Command;

/// Processor time is capped rather than elapsed time, so that a busy machine fails nothing.
#[cfg(unix)]
pub fn cap(command: &mut Command, megabytes: u64, seconds: u64) {
    let emulated = crate::common::is_emulated();
    let (megabytes, seconds) = (megabytes as libc::rlim_t, seconds as libc::rlim_t);
    let limits = [
        // An emulator maps much memory of its own, and is many times slower.
        (libc::RLIMIT_AS, if emulated { libc::RLIM_INFINITY } else { megabytes << 20 }),
        (libc::RLIMIT_CPU, if emulated { 20 * seconds } else { seconds }),
        (libc::RLIMIT_CORE, 0),
    ];
    let apply = move || {
        for (resource, amount) in limits {
            let limit = libc::rlimit { rlim_cur: amount, rlim_max: amount };
            // SAFETY: the call is given a live record. If it fails, a lower cap is in force.
            unsafe { libc::setrlimit(resource, &limit) };
        }
        Ok(())
    };
    // SAFETY: the closure only makes system calls, as is required between fork and exec.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, apply) };
}

/// Only the time limit of `common::finish` applies.
#[cfg(windows)]
pub fn cap(_: &mut Command, _megabytes: u64, _seconds: u64) {}
