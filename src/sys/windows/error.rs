//! How calls of the system and of the C library fail.

use std::ffi::{CStr, c_int};
use std::io::{self, ErrorKind};

use windows_sys::Win32::Foundation::{
    ERROR_INVALID_HANDLE, ERROR_NO_SYSTEM_RESOURCES, ERROR_TOO_MANY_OPEN_FILES,
};
use windows_sys::Win32::Networking::WinSock::WSAEMFILE;
use windows_sys::core::BOOL;

use super::path::NOT_UNICODE;

// SAFETY: this is the signature in `errno.h`.
unsafe extern "C" {
    safe fn _errno() -> *mut c_int;
}

/// Turns the `FALSE` of a failed call into the thread's last error.
pub(super) fn check(result: BOOL) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub(super) fn from_code(code: u32) -> io::Error {
    io::Error::from_raw_os_error(code as i32)
}

pub(super) fn has_code(error: &io::Error, code: u32) -> bool {
    error.raw_os_error() == Some(code as i32)
}

pub(super) fn unsupported(message: &str) -> io::Error {
    io::Error::new(ErrorKind::Unsupported, message)
}

/// The C library numbers its errors apart from the system's.
pub(in crate::sys) fn last_c_error() -> io::Error {
    // SAFETY: the variable is this thread's, and `strerror` gives a C string of this thread's.
    unsafe {
        match *_errno() {
            libc::EMFILE => from_code(ERROR_TOO_MANY_OPEN_FILES),
            code => io::Error::other(CStr::from_ptr(libc::strerror(code)).to_string_lossy()),
        }
    }
}

/// Stock reaches files through the C library, so what can go wrong with one has C's wording.
pub(crate) fn cause(error: impl Into<io::Error>) -> String {
    let error = error.into();
    let text = match (error.kind(), error.raw_os_error()) {
        (ErrorKind::NotFound, _) => "No such file or directory",
        (ErrorKind::PermissionDenied, _) => "Permission denied",
        (ErrorKind::AlreadyExists, _) => "File exists",
        (ErrorKind::DirectoryNotEmpty, _) => "Directory not empty",
        (ErrorKind::StorageFull, _) => "No space left on device",
        (ErrorKind::InvalidInput, None) if error.to_string().contains("NUL") => NOT_UNICODE,
        _ => return system_words(&error),
    };
    text.into()
}

/// The system's wording, without the error number that Rust appends.
pub(super) fn system_words(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_owned()
}

pub(crate) fn bad_handle() -> io::Error {
    from_code(ERROR_INVALID_HANDLE)
}

pub(crate) fn invalid_argument() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "Invalid argument")
}

pub(crate) fn is_out_of_handles(error: &io::Error) -> bool {
    let codes = [ERROR_TOO_MANY_OPEN_FILES, ERROR_NO_SYSTEM_RESOURCES, WSAEMFILE as u32];
    codes.into_iter().any(|code| has_code(error, code))
}
