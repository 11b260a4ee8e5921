//! What standard C lacks.

use std::io;

#[cfg(target_vendor = "apple")]
pub(in crate::sys) use libc::malloc_size as block_size;
#[cfg(not(target_vendor = "apple"))]
pub(in crate::sys) use libc::malloc_usable_size as block_size;
pub(in crate::sys) use libc::snprintf;

pub(in crate::sys) fn last_c_error() -> io::Error {
    io::Error::last_os_error()
}

pub(in crate::sys) fn decimal_point() -> u8 {
    // SAFETY: the result is a C string, valid until the locale changes, as `printf` also assumes.
    unsafe { libc::nl_langinfo(libc::RADIXCHAR).cast::<u8>().read() }
}

/// `lgamma` would write to a variable that all threads share.
pub(crate) fn log_gamma(x: f64) -> f64 {
    // SAFETY: this is the signature in `math.h`.
    unsafe extern "C" {
        safe fn lgamma_r(x: f64, sign: &mut i32) -> f64;
    }
    lgamma_r(x, &mut 0)
}
