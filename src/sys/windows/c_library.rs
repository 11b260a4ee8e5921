//! What the C library calls by other names here, or lacks.

use std::ffi::{c_char, c_int, c_void};

pub(in crate::sys) use super::error::last_c_error;

// SAFETY: the signatures are those of MinGW's headers.
unsafe extern "C" {
    /// Microsoft's writes three digits of exponent, and rounds otherwise.
    #[link_name = "__mingw_snprintf"]
    pub(in crate::sys) fn snprintf(
        out: *mut c_char,
        size: usize,
        template: *const c_char,
        ...
    ) -> c_int;
    fn _msize(block: *mut c_void) -> usize;
    /// The record starts with the decimal point.
    fn localeconv() -> *const *const c_char;
    #[link_name = "lgamma"]
    pub(crate) safe fn log_gamma(x: f64) -> f64;
}

/// # Safety
/// `block` must be null or from `malloc`.
pub(in crate::sys) unsafe fn block_size(block: *mut c_void) -> usize {
    // SAFETY: as the caller promises.
    if block.is_null() { 0 } else { unsafe { _msize(block) } }
}

pub(in crate::sys) fn decimal_point() -> u8 {
    // SAFETY: it is a C string, valid until the locale changes, as `printf` also assumes.
    unsafe { localeconv().read().cast::<u8>().read() }
}
