//! The methods of C's streams that are not standard C.

use std::ffi::{CStr, c_int, c_uint};
use std::io;
use std::sync::Once;

use windows_sys::Win32::Foundation::{HANDLE, HANDLE_FLAG_INHERIT, SetHandleInformation};

use super::error::last_c_error;
use super::handle::{OwnedHandle, RawHandle};
use super::path::{as_path, wide};
use crate::sys::shared::stdio::{CFile, Stream};
use crate::sys::types::{FileAccess, FileMode};

// SAFETY: the signatures are those of `stdio.h`.
unsafe extern "C" {
    safe fn __acrt_iob_func(number: c_uint) -> *mut CFile;
    safe fn _setmaxstdio(count: c_int) -> c_int;
    fn _wfopen(path: *const u16, mode: *const u16) -> *mut CFile;
    fn _fseeki64(file: *mut CFile, offset: i64, origin: c_int) -> c_int;
    fn _ftelli64(file: *mut CFile) -> i64;
    fn _lock_file(file: *mut CFile);
    fn _unlock_file(file: *mut CFile);
}

/// Without `b`, lines end in CR LF in the file.
fn mode_text(mode: FileMode) -> String {
    format!("{}{}", mode.letters(), if mode.is_binary { 'b' } else { 't' })
}

/// The C library has room for 512 streams unless it is asked for its most.
fn allow_many_streams() {
    static ASKED: Once = Once::new();
    ASKED.call_once(|| _ = _setmaxstdio(2048));
}

impl Stream {
    pub(in crate::sys) fn standard_pointer(number: usize) -> *mut CFile {
        __acrt_iob_func(number as c_uint)
    }

    pub fn open(path: &CStr, mode: FileMode) -> io::Result<Self> {
        allow_many_streams();
        // The `N` keeps child processes from inheriting the file.
        let (path, mode) = (wide(as_path(path))?, wide(mode_text(mode) + "N")?);
        // SAFETY: both end in a zero.
        Self::opened(unsafe { _wfopen(path.as_ptr(), mode.as_ptr()) })
    }

    pub fn from_handle(handle: OwnedHandle, mode: FileMode) -> io::Result<Self> {
        allow_many_streams();
        let flags = libc::O_NOINHERIT
            | if mode.is_binary { 0 } else { libc::O_TEXT }
            | if mode.access == FileAccess::Append { libc::O_APPEND } else { 0 };
        let mode = mode_text(mode) + "\0";
        // SAFETY: the handle is open, and passes to the descriptor, and that to the stream.
        unsafe {
            let descriptor = libc::open_osfhandle(handle.borrow().0.0, flags);
            if descriptor < 0 {
                return Err(last_c_error());
            }
            handle.into_raw();
            Self::opened(libc::fdopen(descriptor, mode.as_ptr().cast()))
                .inspect_err(|_| _ = libc::close(descriptor))
        }
    }

    pub fn handle(self) -> RawHandle {
        // SAFETY: the stream is open. A standard one may have no descriptor.
        unsafe {
            match libc::fileno(self.as_ptr()) {
                ..0 => RawHandle::NONE,
                descriptor => RawHandle(libc::get_osfhandle(descriptor).max(-1)),
            }
        }
    }

    pub fn hide_from_children(self) {
        // SAFETY: the call takes no pointer.
        unsafe { SetHandleInformation(self.handle().0 as HANDLE, HANDLE_FLAG_INHERIT, 0) };
    }

    /// The C library refuses to open one.
    pub fn is_directory(self) -> bool {
        false
    }

    pub(in crate::sys) fn seek_from(self, offset: i64, whence: c_int) -> bool {
        // SAFETY: the stream is open.
        unsafe { _fseeki64(self.as_ptr(), offset, whence) == 0 }
    }

    pub fn position(self) -> Option<usize> {
        // SAFETY: the stream is open.
        unsafe { _ftelli64(self.as_ptr()) }.try_into().ok()
    }

    pub fn with_next_line<T>(self, take: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let mut line = Vec::new();
        // SAFETY: the stream is open. The lock keeps another thread from taking part of the line.
        unsafe {
            _lock_file(self.as_ptr());
            while line.last() != Some(&b'\n')
                && let Ok(byte) = u8::try_from(libc::fgetc(self.as_ptr()))
            {
                line.push(byte);
            }
            _unlock_file(self.as_ptr());
        }
        (!line.is_empty()).then(|| take(&line))
    }
}
