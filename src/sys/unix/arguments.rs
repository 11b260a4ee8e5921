//! The command line. Without Rust's own start-up, `std::env::args_os` has it only on some systems.

use std::ffi::{CStr, OsString, c_char, c_int};
use std::sync::OnceLock;

use super::path::os_str;

static ARGUMENTS: OnceLock<Vec<OsString>> = OnceLock::new();

/// Keeps the command line for later.
///
/// # Safety
/// These must be the arguments of C's `main`.
pub unsafe fn note_arguments(count: c_int, words: *const *const c_char) {
    // SAFETY: as the caller promises.
    let word = |index: usize| unsafe { CStr::from_ptr(*words.add(index)) };
    ARGUMENTS
        .get_or_init(|| (0..count as usize).map(|at| os_str(word(at).to_bytes()).into()).collect());
}

/// The words that were noted, starting with the program's name.
pub(crate) fn arguments() -> &'static [OsString] {
    ARGUMENTS.get().map_or(&[], Vec::as_slice)
}
