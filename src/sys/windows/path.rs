//! From Janet's bytes, which are taken as UTF-8, to the system's text.

use std::ffi::{CStr, OsStr};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::Path;

pub(crate) const SEPARATORS: &[u8] = b"/\\";

/// Bytes that are not UTF-8 give a text that every call refuses, so that they name no other file.
pub(crate) fn os_str(bytes: &[u8]) -> &OsStr {
    OsStr::new(str::from_utf8(bytes).unwrap_or("\0"))
}

pub(crate) fn as_path(path: &CStr) -> &Path {
    Path::new(os_str(path.to_bytes()))
}

/// UTF-16, with a zero after it.
pub(super) fn wide(text: impl AsRef<OsStr>) -> io::Result<Vec<u16>> {
    let mut units: Vec<u16> = text.as_ref().encode_wide().collect();
    if units.contains(&0) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, NOT_UNICODE));
    }
    units.push(0);
    Ok(units)
}

pub(super) const NOT_UNICODE: &str = "Invalid argument: names must be UTF-8";
