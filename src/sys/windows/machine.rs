//! Facts about the system and the machine.

use std::cell::Cell;
use std::io;

use windows_sys::Win32::Security::Cryptography::ProcessPrng;

pub(crate) use crate::sys::fallback::processor_count;

/// As on stock when MinGW has built it. Build tools then compile modules for the same C library.
pub(crate) const NAME: &str = "mingw";
pub(crate) const C_COMPILER: &str = "gcc";

pub(crate) fn fill_random(bytes: &[Cell<u8>]) -> io::Result<()> {
    // SAFETY: the call writes within the slice, whose cells may be written.
    super::error::check(unsafe { ProcessPrng(bytes.as_ptr().cast_mut().cast(), bytes.len()) })
}
