//! Shared libraries.

use std::ffi::{CStr, c_void};
use std::io::{self, Write};
use std::path::Path;
use std::ptr::NonNull;

use libloading::os::unix::{Library, RTLD_NOW};
use tempfile::NamedTempFile;

/// What the file of a native module ends in, on macOS too.
pub(crate) const MODULE_EXTENSION: &str = ".so";

/// Dropping it unloads the library.
pub(crate) struct SharedLibrary(Library);

impl SharedLibrary {
    /// With no path, it stands for this program and the libraries that it is linked with. Every symbol
    /// that the library needs is bound now, so a missing one is an error here.
    ///
    /// # Safety
    /// The library's initialisers run now, and its finalisers when it is dropped.
    pub(in crate::sys) unsafe fn load(path: Option<&Path>) -> Result<Self, String> {
        if cfg!(target_feature = "crt-static") {
            return Err("this jamjit is linked statically, so it cannot load libraries".into());
        }
        // SAFETY: the caller trusts the library's code.
        unsafe { Library::open(path, RTLD_NOW) }.map(Self).map_err(|cause| cause.to_string())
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

/// Has `load` open a temporary file that holds `library`. The outer error is in making the file.
pub(in crate::sys) fn load_temporary<T>(library: &[u8], load: fn(&Path) -> T) -> io::Result<T> {
    let mut file = NamedTempFile::new().or_else(|_| NamedTempFile::new_in("/tmp"))?;
    file.write_all(library).map(|()| load(file.path()))
}

/// What native modules are linked with to find the C API. Here they need nothing.
#[cfg(feature = "cli")]
pub(crate) fn import_library() -> io::Result<Vec<u8>> {
    Err(io::ErrorKind::Unsupported.into())
}
