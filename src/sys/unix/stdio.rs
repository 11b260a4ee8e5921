//! The methods of C's streams that are not standard C.

use std::ffi::{CStr, CString, c_int};
use std::os::fd::AsRawFd;
use std::{io, ptr};

use super::handle::{OwnedHandle, RawHandle};
use crate::sys::shared::stdio::{CFile, Stream};
use crate::sys::types::FileMode;

// SAFETY: the C library defines these three, and sets them before `main`.
unsafe extern "C" {
    #[cfg_attr(not(target_os = "linux"), link_name = "__stdinp")]
    static stdin: *mut CFile;
    #[cfg_attr(not(target_os = "linux"), link_name = "__stdoutp")]
    static stdout: *mut CFile;
    #[cfg_attr(not(target_os = "linux"), link_name = "__stderrp")]
    static stderr: *mut CFile;
}

/// The `e` keeps child processes from inheriting the file.
fn mode_text(mode: FileMode) -> CString {
    CString::new([mode.letters(), "e"].concat()).unwrap_or_default()
}

/// Apple's C library ignores the `e`, whatever its manual says.
fn uninherited(stream: Stream) -> Stream {
    if cfg!(target_vendor = "apple") {
        stream.hide_from_children();
    }
    stream
}

impl Stream {
    #[inline]
    pub(in crate::sys) fn standard_pointer(number: usize) -> *mut CFile {
        // SAFETY: nothing assigns to the variables.
        unsafe { [stdin, stdout, stderr][number] }
    }

    pub fn open(path: &CStr, mode: FileMode) -> io::Result<Self> {
        // SAFETY: both are C strings.
        Self::opened(unsafe { libc::fopen(path.as_ptr(), mode_text(mode).as_ptr()) })
            .map(uninherited)
    }

    /// The stream owns the handle. If there can be none, the handle is closed.
    pub fn from_handle(handle: OwnedHandle, mode: FileMode) -> io::Result<Self> {
        // SAFETY: the descriptor is open and the mode is a C string.
        let stream =
            Self::opened(unsafe { libc::fdopen(handle.0.as_raw_fd(), mode_text(mode).as_ptr()) })?;
        let _now_the_streams = handle.into_raw();
        Ok(uninherited(stream))
    }

    pub fn handle(self) -> RawHandle {
        // SAFETY: the stream is open.
        RawHandle(unsafe { libc::fileno(self.as_ptr()) })
    }

    /// Keeps the programs that this process starts from inheriting the file.
    pub fn hide_from_children(self) {
        // SAFETY: the call takes no pointer, and only fails for a stream with no descriptor.
        unsafe { libc::fcntl(self.handle().0, libc::F_SETFD, libc::FD_CLOEXEC) };
    }

    pub fn is_directory(self) -> bool {
        // SAFETY: zeros are a valid `stat`, which the call fills in for an open descriptor.
        unsafe {
            let mut status: libc::stat = std::mem::zeroed();
            libc::fstat(self.handle().0, &mut status) == 0
                && status.st_mode & libc::S_IFMT == libc::S_IFDIR
        }
    }

    pub(in crate::sys) fn seek_from(self, offset: i64, whence: c_int) -> bool {
        // SAFETY: the stream is open.
        unsafe { libc::fseeko(self.as_ptr(), offset, whence) == 0 }
    }

    pub fn position(self) -> Option<usize> {
        // SAFETY: the stream is open.
        unsafe { libc::ftello(self.as_ptr()) }.try_into().ok()
    }

    /// Gives `take` the next line, with its newline, unless the input has ended.
    pub fn with_next_line<T>(self, take: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let (mut line, mut capacity) = (ptr::null_mut(), 0);
        // SAFETY: the stream is open. `getline` leaves `length` bytes in a block from `malloc`,
        // or null, which is ours to free even if it fails.
        unsafe {
            let length = libc::getline(&mut line, &mut capacity, self.as_ptr()).try_into().ok();
            let result = length.map(|length| take(std::slice::from_raw_parts(line.cast(), length)));
            libc::free(line.cast());
            result
        }
    }
}
