//! The environment, of which the C library keeps a copy.

use std::ffi::CStr;

use super::path::{as_path, wide};

unsafe extern "C" {
    fn _wputenv_s(name: *const u16, value: *const u16) -> i32;
}

/// As on stock, an empty value removes the variable.
pub(crate) fn set_variable(name: &CStr, value: Option<&CStr>) {
    if let [Ok(name), Ok(value)] = [name, value.unwrap_or_default()].map(|it| wide(as_path(it))) {
        // SAFETY: both end in a zero. The call locks C's copy, and changes the system's too.
        unsafe { _wputenv_s(name.as_ptr(), value.as_ptr()) };
    }
}
