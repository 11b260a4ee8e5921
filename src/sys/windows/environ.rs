//! The environment, of which the C library keeps a copy.

use std::ffi::CStr;
use std::sync::{Mutex, MutexGuard};

use super::path::{as_path, wide};

unsafe extern "C" {
    fn _wputenv_s(name: *const u16, value: *const u16) -> i32;
}

/// A change frees what the C library's readers may be using.
pub(in crate::sys) fn hold_still() -> MutexGuard<'static, ()> {
    static IN_USE: Mutex<()> = Mutex::new(());
    super::poll::lock(&IN_USE)
}

/// As on stock, an empty value removes the variable.
pub(crate) fn set_variable(name: &CStr, value: Option<&CStr>) {
    if let [Ok(name), Ok(value)] = [name, value.unwrap_or_default()].map(|it| wide(as_path(it))) {
        let _alone = hold_still();
        // SAFETY: both end in a zero. The call changes the system's copy too.
        unsafe { _wputenv_s(name.as_ptr(), value.as_ptr()) };
    }
}
