//! Handles, which on Unix are file descriptors.

use std::ffi::c_int;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use rustix::io::{FdFlags, fcntl_setfd};
use socket2::{SockRef, Socket};

/// An open file, pipe or socket, which is closed when this is dropped.
pub(crate) struct OwnedHandle(pub(in crate::sys) OwnedFd);

/// One that stays open for the lifetime.
#[derive(Clone, Copy)]
pub(crate) struct BorrowedHandle<'a>(pub(in crate::sys) BorrowedFd<'a>);

/// A handle as C has it, with no promise that it is open. It is laid out as `JanetHandle`.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RawHandle(pub(super) c_int);

impl OwnedHandle {
    pub(in crate::sys) fn of_socket(socket: Socket) -> Self {
        Self(socket.into())
    }

    #[inline]
    pub fn borrow(&self) -> BorrowedHandle<'_> {
        BorrowedHandle(self.0.as_fd())
    }

    pub fn into_raw(self) -> RawHandle {
        RawHandle(self.0.into_raw_fd())
    }
}

impl BorrowedHandle<'_> {
    pub fn standard_output() -> Self {
        // SAFETY: as in Rust's own library, the standard descriptors are taken to stay open.
        unsafe { RawHandle(libc::STDOUT_FILENO).borrow() }
    }

    /// Another handle to the same open file. No child inherits it.
    pub fn duplicate(self) -> io::Result<OwnedHandle> {
        self.0.try_clone_to_owned().map(OwnedHandle)
    }

    #[inline]
    pub(in crate::sys) fn as_socket(&self) -> SockRef<'_> {
        SockRef::from(&self.0)
    }

    pub fn is_terminal(self) -> bool {
        self.0.is_terminal()
    }

    /// Has the programs that this process starts inherit the handle.
    pub fn make_inheritable(self) -> io::Result<()> {
        Ok(fcntl_setfd(self.0, FdFlags::empty())?)
    }
}

impl RawHandle {
    pub const NONE: Self = Self(-1);

    #[inline]
    pub fn is_none(self) -> bool {
        self.0 < 0
    }

    /// How it is printed, and written in an image for another thread.
    pub fn number(self) -> i32 {
        self.0
    }

    pub fn from_number(number: i32) -> Self {
        Self(number)
    }

    /// # Safety
    /// It must stay open for the lifetime.
    #[inline]
    pub unsafe fn borrow<'a>(self) -> BorrowedHandle<'a> {
        // SAFETY: as the caller promises.
        BorrowedHandle(unsafe { BorrowedFd::borrow_raw(self.0) })
    }

    /// # Safety
    /// It must be open, and nothing else may close it.
    pub unsafe fn into_owned(self) -> OwnedHandle {
        // SAFETY: as the caller promises.
        OwnedHandle(unsafe { OwnedFd::from_raw_fd(self.0) })
    }
}

/// About how many handles the process has open. The system gives out the lowest free number.
pub(crate) fn count_open() -> Option<usize> {
    File::open("/").ok().map(|probe| probe.as_raw_fd() as usize)
}

/// Opens standard input, output and error on the null device, where they are closed. Otherwise the
/// next file opened would take the place of one, and be printed to.
pub(crate) fn prepare_standard() {
    for _closed in closed_standard_descriptors() {
        let null = File::options().read(true).write(true).open("/dev/null");
        let _open_for_good = null.map(File::into_raw_fd);
    }
}

/// One `poll` tells of all three, except on macOS, where it takes devices for closed.
fn closed_standard_descriptors() -> impl Iterator<Item = c_int> {
    let mut standard = [0, 1, 2].map(|fd| libc::pollfd { fd, events: 0, revents: 0 });
    // SAFETY: the call is given the three records that it is told of.
    unsafe { libc::poll(standard.as_mut_ptr(), 3, 0) };
    let doubtful = standard
        .into_iter()
        .filter(|record| record.revents & libc::POLLNVAL != 0 || cfg!(target_vendor = "apple"));
    // SAFETY: the call takes no pointer.
    doubtful.map(|record| record.fd).filter(|&fd| unsafe { libc::fcntl(fd, libc::F_GETFD) } < 0)
}

/// Closes the file of `old`, and has that descriptor refer to the file of `new` instead.
pub(in crate::sys) fn replace_file(old: &OwnedHandle, new: OwnedHandle) -> io::Result<()> {
    // SAFETY: both descriptors are open, and `old` stays so.
    super::error::check(unsafe { libc::dup2(new.0.as_raw_fd(), old.0.as_raw_fd()) })?;
    Ok(fcntl_setfd(&old.0, FdFlags::CLOEXEC)?)
}
