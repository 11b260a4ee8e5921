//! Loading a shared library that has no file.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::IntoRawFd;
use std::path::Path;

use rustix::fs::{MemfdFlags, memfd_create};

use crate::sys::unix::library::load_temporary;

type Loader<T> = fn(&Path) -> Result<T, String>;
/// The outer error is in making the file, and the inner one in loading it.
type Attempt<T> = io::Result<Result<T, String>>;

/// Has `load` open a file that holds `library`. A file in memory needs `/proc` to name it by, and a
/// temporary one a folder that allows code, so each stands in for the other.
pub(crate) fn load_from_bytes<T>(library: &[u8], load: Loader<T>) -> Result<T, String> {
    // Hardened services forbid `memfd_create`, on pain of death, so there it is the last resort.
    let [first, second] = match has_system_call_filter() {
        true => [load_temporary, load_in_memory],
        false => [load_in_memory, load_temporary],
    };
    let attempt = |way: fn(&[u8], Loader<T>) -> Attempt<T>| {
        way(library, load).map_err(|error| error.to_string()).flatten()
    };
    attempt(first).or_else(|cause| attempt(second).map_err(|_| cause))
}

fn load_in_memory<T>(library: &[u8], load: Loader<T>) -> Attempt<T> {
    let mut file = File::from(memfd_create("jamjit-native", MemfdFlags::CLOEXEC)?);
    file.write_all(library)?;
    // The loader knows libraries by path, so no later one may get this descriptor's number.
    Ok(load(format!("/proc/self/fd/{}", file.into_raw_fd()).as_ref()))
}

/// Whether a filter on system calls, such as a service manager's, may end this process.
fn has_system_call_filter() -> bool {
    // SAFETY: the call takes no pointer.
    unsafe { libc::prctl(libc::PR_GET_SECCOMP) > 0 }
}
