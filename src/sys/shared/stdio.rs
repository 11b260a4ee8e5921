//! C's `FILE*`, behind safe methods.

use std::io;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use crate::sys::family::c_library::last_c_error;
use crate::sys::types::SeekOrigin;

/// C's `FILE`.
pub(crate) type CFile = libc::FILE;

/// The size of a stream's buffer, unless it has been set.
pub(crate) const BUFFER_SIZE: usize = libc::BUFSIZ as usize;

/// A stream that is open. Like a handle, it must not be kept across anything that could close
/// it, such as a call into Janet code.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stream(NonNull<CFile>);

impl Stream {
    /// # Safety
    /// `file` must be null, or stay open for as long as any copy of the result is used.
    pub unsafe fn from_ptr(file: *mut CFile) -> Option<Self> {
        NonNull::new(file).map(Self)
    }

    pub(in crate::sys) fn opened(file: *mut CFile) -> io::Result<Self> {
        NonNull::new(file).map(Self).ok_or_else(last_c_error)
    }

    fn standard(number: usize) -> Self {
        Self(NonNull::new(Self::standard_pointer(number)).expect("the standard streams exist"))
    }

    pub fn stdin() -> Self {
        Self::standard(0)
    }

    #[inline]
    pub fn stdout() -> Self {
        Self::standard(1)
    }

    pub fn stderr() -> Self {
        Self::standard(2)
    }

    /// Says whether all buffered output was written. The stream is gone either way.
    ///
    /// # Safety
    /// No copy of the stream may be used afterwards.
    pub unsafe fn close(self) -> bool {
        // SAFETY: the stream is open, and the caller gives it up.
        unsafe { libc::fclose(self.as_ptr()) == 0 }
    }

    pub fn as_ptr(self) -> *mut CFile {
        self.0.as_ptr()
    }

    /// Zero means no buffering. Says whether it worked.
    pub fn set_buffer_size(self, size: usize) -> bool {
        let mode = if size == 0 { libc::_IONBF } else { libc::_IOFBF };
        // SAFETY: the stream is open, and with no buffer given it allocates its own.
        unsafe { libc::setvbuf(self.as_ptr(), ptr::null_mut(), mode, size) == 0 }
    }

    /// Says whether all of `bytes` were taken.
    #[inline]
    pub fn write(self, bytes: &[u8]) -> bool {
        // SAFETY: the stream is open, and the call reads only the slice.
        unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.as_ptr()) == bytes.len() }
    }

    /// Says whether it worked.
    pub fn flush(self) -> bool {
        // SAFETY: the stream is open.
        unsafe { libc::fflush(self.as_ptr()) == 0 }
    }

    /// Says whether it worked.
    pub fn seek(self, offset: i64, origin: SeekOrigin) -> bool {
        let whence = match origin {
            SeekOrigin::Start => libc::SEEK_SET,
            SeekOrigin::Current => libc::SEEK_CUR,
            SeekOrigin::End => libc::SEEK_END,
        };
        self.seek_from(offset, whence)
    }

    /// Fills the start of `room` and gives the count. That is all of it, except at the end of the
    /// input or after an error.
    pub fn read(self, room: &mut [MaybeUninit<u8>]) -> usize {
        // SAFETY: the stream is open, and the call writes only to the slice.
        unsafe { libc::fread(room.as_mut_ptr().cast(), 1, room.len(), self.as_ptr()) }
    }

    pub fn has_failed(self) -> bool {
        // SAFETY: the stream is open.
        unsafe { libc::ferror(self.as_ptr()) != 0 }
    }
}
