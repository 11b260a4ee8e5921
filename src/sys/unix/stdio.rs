//! C's `FILE*`, behind safe methods.

use std::ffi::CStr;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};

use super::handle::{OwnedHandle, RawHandle};
use crate::sys::types::{FileMode, SeekOrigin};

/// C's `FILE`.
pub(crate) type CFile = libc::FILE;

/// The size of a stream's buffer, unless it has been set.
pub(crate) const BUFFER_SIZE: usize = libc::BUFSIZ as usize;

// SAFETY: the C library defines these three, and sets them before `main`.
unsafe extern "C" {
    #[cfg_attr(target_vendor = "apple", link_name = "__stdinp")]
    static stdin: *mut CFile;
    #[cfg_attr(target_vendor = "apple", link_name = "__stdoutp")]
    static stdout: *mut CFile;
    #[cfg_attr(target_vendor = "apple", link_name = "__stderrp")]
    static stderr: *mut CFile;
}

/// A stream that is open. Like a handle, it must not be kept across anything that could close
/// it, such as a call into Janet code.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stream(NonNull<CFile>);

/// The `e` keeps child processes from inheriting the file.
fn mode_text(mode: FileMode) -> &'static CStr {
    match mode {
        FileMode::Read { update: false } => c"re",
        FileMode::Read { update: true } => c"r+e",
        FileMode::Write { update: false } => c"we",
        FileMode::Write { update: true } => c"w+e",
        FileMode::Append { update: false } => c"ae",
        FileMode::Append { update: true } => c"a+e",
    }
}

impl Stream {
    /// # Safety
    /// `file` must be null, or stay open for as long as any copy of the result is used.
    pub unsafe fn from_ptr(file: *mut CFile) -> Option<Self> {
        NonNull::new(file).map(Self)
    }

    fn opened(file: *mut CFile) -> io::Result<Self> {
        NonNull::new(file).map(Self).ok_or_else(io::Error::last_os_error)
    }

    fn standard(file: *mut CFile) -> Self {
        Self(NonNull::new(file).expect("the standard streams exist"))
    }

    pub fn stdin() -> Self {
        // SAFETY: nothing assigns to the variable.
        Self::standard(unsafe { stdin })
    }

    pub fn stdout() -> Self {
        // SAFETY: nothing assigns to the variable.
        Self::standard(unsafe { stdout })
    }

    pub fn stderr() -> Self {
        // SAFETY: nothing assigns to the variable.
        Self::standard(unsafe { stderr })
    }

    pub fn open(path: &CStr, mode: FileMode) -> io::Result<Self> {
        // SAFETY: both are C strings.
        Self::opened(unsafe { libc::fopen(path.as_ptr(), mode_text(mode).as_ptr()) })
    }

    /// The stream owns the handle. If there can be none, the handle is closed.
    pub fn from_handle(handle: OwnedHandle, mode: FileMode) -> io::Result<Self> {
        // SAFETY: the descriptor is open and the mode is a C string.
        let stream =
            Self::opened(unsafe { libc::fdopen(handle.0.as_raw_fd(), mode_text(mode).as_ptr()) })?;
        let _now_the_streams = handle.into_raw();
        Ok(stream)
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
        // SAFETY: the stream is open.
        unsafe { libc::fseeko(self.as_ptr(), offset, whence) == 0 }
    }

    pub fn position(self) -> Option<usize> {
        // SAFETY: the stream is open.
        unsafe { libc::ftello(self.as_ptr()) }.try_into().ok()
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
