//! The command line. C's copy is in the ANSI code page, so this is from the system's Unicode one.

use std::ffi::{OsString, c_char, c_int};
use std::sync::LazyLock;

/// # Safety
/// None is needed here.
pub unsafe fn note_arguments(_count: c_int, _words: *const *const c_char) {}

pub(crate) fn arguments() -> &'static [OsString] {
    static ARGUMENTS: LazyLock<Vec<OsString>> = LazyLock::new(|| std::env::args_os().collect());
    &ARGUMENTS
}
