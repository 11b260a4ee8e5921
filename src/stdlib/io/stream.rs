//! C's `FILE*`, behind safe methods.

use std::ffi::CStr;
use std::io;
use std::os::fd::{AsRawFd, IntoRawFd, OwnedFd, RawFd};
use std::ptr::{self, NonNull};

use crate::value::{Buffer, Res};

// SAFETY: the C library defines these three, and sets them before `main`.
unsafe extern "C" {
    #[cfg_attr(target_vendor = "apple", link_name = "__stdinp")]
    static stdin: *mut libc::FILE;
    #[cfg_attr(target_vendor = "apple", link_name = "__stdoutp")]
    static stdout: *mut libc::FILE;
    #[cfg_attr(target_vendor = "apple", link_name = "__stderrp")]
    static stderr: *mut libc::FILE;
}

/// A stream that is open. Like a handle, it must not be kept across anything that could close
/// it, such as a call into Janet code.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stream(pub NonNull<libc::FILE>);

impl Stream {
    fn opened(file: *mut libc::FILE) -> io::Result<Self> {
        NonNull::new(file).map(Self).ok_or_else(io::Error::last_os_error)
    }

    fn standard(file: *mut libc::FILE) -> Self {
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

    pub(super) fn open(path: &CStr, mode: &CStr) -> io::Result<Self> {
        // SAFETY: both are C strings.
        Self::opened(unsafe { libc::fopen(path.as_ptr(), mode.as_ptr()) })
    }

    /// The stream owns the descriptor. If there can be none, the descriptor is closed.
    pub(super) fn from_descriptor(descriptor: OwnedFd, mode: &CStr) -> io::Result<Self> {
        // SAFETY: the descriptor is open and the mode is a C string.
        let stream = Self::opened(unsafe { libc::fdopen(descriptor.as_raw_fd(), mode.as_ptr()) })?;
        let _now_the_streams = descriptor.into_raw_fd();
        Ok(stream)
    }

    /// Says whether all buffered output was written. The stream is gone either way.
    ///
    /// # Safety
    /// No copy of the stream may be used afterwards.
    pub(super) unsafe fn close(self) -> bool {
        // SAFETY: the stream is open, and the caller gives it up.
        unsafe { libc::fclose(self.as_ptr()) == 0 }
    }

    pub fn as_ptr(self) -> *mut libc::FILE {
        self.0.as_ptr()
    }

    pub fn descriptor(self) -> RawFd {
        // SAFETY: the stream is open.
        unsafe { libc::fileno(self.as_ptr()) }
    }

    pub(super) fn is_directory(self) -> bool {
        // SAFETY: zeros are a valid `stat`, which the call fills in for an open descriptor.
        unsafe {
            let mut status: libc::stat = std::mem::zeroed();
            libc::fstat(self.descriptor(), &mut status) == 0
                && status.st_mode & libc::S_IFMT == libc::S_IFDIR
        }
    }

    /// Zero means no buffering. Says whether it worked.
    pub(super) fn set_buffer_size(self, size: usize) -> bool {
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
    pub(super) fn seek(self, offset: i64, whence: i32) -> bool {
        // SAFETY: the stream is open.
        unsafe { libc::fseeko(self.as_ptr(), offset, whence) == 0 }
    }

    pub(super) fn position(self) -> Option<usize> {
        // SAFETY: the stream is open.
        unsafe { libc::ftello(self.as_ptr()) }.try_into().ok()
    }

    /// Appends `limit` bytes to `buffer`, or as many as there are.
    pub(super) fn read(self, buffer: Buffer, mut limit: usize) -> Res<()> {
        const MIN_CHUNK: usize = 4096;
        while limit > 0 {
            buffer.reserve(limit.min(MIN_CHUNK))?;
            let wanted = limit.min(buffer.spare());
            // SAFETY: the stream is open, and the buffer has room for `wanted` more bytes.
            let (count, failed) = unsafe {
                let room = buffer.data.get().add(buffer.len());
                let count = libc::fread(room.cast(), 1, wanted, self.as_ptr());
                buffer.count.replace((buffer.len() + count) as u32);
                (count, count < wanted && libc::ferror(self.as_ptr()) != 0)
            };
            if failed {
                bail!("could not read file");
            }
            limit = if count < wanted { 0 } else { limit - count };
        }
        Ok(())
    }

    /// Appends a line to `buffer`, with its newline. At the end of the input, appends nothing.
    pub fn read_line(self, buffer: Buffer) -> Res<()> {
        let (mut line, mut capacity) = (ptr::null_mut(), 0);
        // SAFETY: the stream is open. `getline` leaves `length` bytes in a block from `malloc`,
        // or null, which is ours to free even if it fails.
        unsafe {
            let appended = match libc::getline(&mut line, &mut capacity, self.as_ptr()).try_into() {
                Ok(length) => {
                    buffer.extend_from_slice(std::slice::from_raw_parts(line.cast(), length))
                }
                Err(_) => Ok(()),
            };
            libc::free(line.cast());
            appended
        }
    }
}
