//! Facts about the system and the machine.

use std::cell::Cell;
use std::io;

use crate::sys::unix::error::{check, retry};

/// What `os/which` calls the system.
pub(crate) const NAME: &str = "linux";
/// The family of C compilers whose conventions this build follows.
pub(crate) const C_COMPILER: &str = "gcc";

/// How many processors this process may run on.
pub(crate) fn processor_count() -> Option<i32> {
    // SAFETY: a set is plain bits, and the call is given its size.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        let is_known = libc::sched_getaffinity(0, size_of_val(&set), &mut set) == 0;
        is_known.then(|| libc::CPU_COUNT(&set))
    }
}

/// Fills `bytes` from the system's secure random source.
pub(crate) fn fill_random(mut bytes: &[Cell<u8>]) -> io::Result<()> {
    while !bytes.is_empty() {
        // SAFETY: the call writes within the slice, whose cells may be written.
        let fill = || unsafe { libc::getrandom(bytes.as_ptr().cast_mut().cast(), bytes.len(), 0) };
        bytes = &bytes[retry(|| check(fill()))? as usize..];
    }
    Ok(())
}
