//! Where the running program is.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::sys::unix::arguments::arguments;

/// The running program's file. The first call must come before the working folder is changed.
pub(crate) fn own_path() -> Option<&'static Path> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    let without_proc = || {
        // For a `#!` line the executed path is the script's, and the first word is ours.
        let first_word =
            arguments().first().filter(|word| word.as_bytes().contains(&b'/')).cloned();
        let path =
            first_word.or_else(|| Some(OsStr::from_bytes(executed_path()?.to_bytes()).into()));
        std::fs::canonicalize(path?).ok()
    };
    PATH.get_or_init(|| std::env::current_exe().ok().or_else(without_proc)).as_deref()
}

/// The path that was given to `execve` to start this process.
pub(super) fn executed_path() -> Option<&'static CStr> {
    // SAFETY: if the kernel gives an address, it is of a C string that lasts as long as the process.
    unsafe {
        let text = libc::getauxval(libc::AT_EXECFN) as *const libc::c_char;
        (!text.is_null()).then(|| CStr::from_ptr(text))
    }
}
