//! Opening shared libraries.

use std::path::Path;
use std::sync::OnceLock;

use crate::sys::family::library::SharedLibrary;

/// Tells a profiler that a library has been loaded.
pub(crate) static ON_OPEN: OnceLock<fn()> = OnceLock::new();

impl SharedLibrary {
    /// # Safety
    /// As for [`Self::load`].
    pub unsafe fn open(path: Option<&Path>) -> Result<Self, String> {
        // SAFETY: as the caller promises.
        let library = unsafe { Self::load(path) }?;
        ON_OPEN.get().inspect(|hook| hook());
        Ok(library)
    }
}
