//! Shared libraries.

use std::ffi::{CStr, c_void};
use std::path::Path;
use std::ptr::NonNull;
use std::sync::OnceLock;

use libloading::os::unix::{Library, RTLD_NOW};

/// Tells a profiler that a library has been loaded.
pub(crate) static ON_OPEN: OnceLock<fn()> = OnceLock::new();

/// Dropping it unloads the library.
pub(crate) struct SharedLibrary(Library);

impl SharedLibrary {
    /// With no path, it stands for this program and the libraries that it is linked with. Every symbol
    /// that the library needs is bound now, so a missing one is an error here.
    ///
    /// # Safety
    /// The library's initialisers run now, and its finalisers when it is dropped.
    pub unsafe fn open(path: Option<&Path>) -> Result<Self, String> {
        // SAFETY: the caller trusts the library's code.
        let library =
            unsafe { Library::open(path, RTLD_NOW) }.map_err(|cause| cause.to_string())?;
        ON_OPEN.get().inspect(|hook| hook());
        Ok(Self(library))
    }

    pub fn address_of(&self, symbol: &CStr) -> Option<NonNull<c_void>> {
        // SAFETY: the symbol is only taken as an address.
        let symbol = unsafe { self.0.get::<*mut c_void>(symbol.to_bytes_with_nul()) };
        NonNull::new(symbol.ok()?.into_raw())
    }
}

/// Where the library that has `address` in it begins.
pub(crate) fn library_base(address: *const c_void) -> Option<usize> {
    let mut info = std::mem::MaybeUninit::<libc::Dl_info>::uninit();
    // SAFETY: `dladdr` accepts any address, and fills the record in when it succeeds.
    unsafe {
        (libc::dladdr(address, info.as_mut_ptr()) != 0)
            .then(|| info.assume_init().dli_fbase as usize)
    }
}
