//! From Janet's bytes to the system's text. The way back is `OsStr::as_encoded_bytes`.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The bytes that separate the parts of a path.
pub(crate) const SEPARATORS: &[u8] = b"/";

pub(crate) fn os_str(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

pub(crate) fn as_path(path: &CStr) -> &Path {
    Path::new(os_str(path.to_bytes()))
}
