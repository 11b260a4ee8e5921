//! Handles. A socket is one too, but Winsock must close and duplicate it.

use std::io::{self, IsTerminal};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::os::windows::io as native;
use std::os::windows::io::{FromRawHandle, FromRawSocket, IntoRawHandle, IntoRawSocket};

use socket2::Socket;
use windows_sys::Win32::Foundation::{
    CloseHandle, HANDLE, HANDLE_FLAG_INHERIT, SetHandleInformation,
};
use windows_sys::Win32::Networking::WinSock::{SO_TYPE, SOL_SOCKET, closesocket, getsockopt};
use windows_sys::Win32::System::Console::{
    ENABLE_VIRTUAL_TERMINAL_PROCESSING, GetConsoleMode, SetConsoleMode, SetConsoleOutputCP,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, GetProcessHandleCount};

use super::error::check;
use crate::sys::shared::stdio::Stream;

pub(crate) struct OwnedHandle(RawHandle);

#[derive(Clone, Copy)]
pub(crate) struct BorrowedHandle<'a>(pub(super) RawHandle, PhantomData<&'a OwnedHandle>);

#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RawHandle(pub(super) isize);

impl OwnedHandle {
    pub(super) fn of(owner: impl IntoRawHandle) -> Self {
        Self(RawHandle(owner.into_raw_handle() as isize))
    }

    pub(in crate::sys) fn of_socket(socket: Socket) -> Self {
        Self(RawHandle(socket.into_raw_socket() as isize))
    }

    pub fn borrow(&self) -> BorrowedHandle<'_> {
        BorrowedHandle(self.0, PhantomData)
    }

    pub fn into_raw(self) -> RawHandle {
        ManuallyDrop::new(self).0
    }
}

impl Drop for OwnedHandle {
    fn drop(&mut self) {
        super::poll::forget(self.0);
        // SAFETY: this is the handle's only owner.
        match self.borrow().is_socket() {
            true => unsafe { closesocket(self.0.0 as usize) },
            false => unsafe { CloseHandle(self.borrow().as_native()) },
        };
    }
}

/// Takes over what a call has just made, or says why it made nothing.
///
/// # Safety
/// `handle` must be null, `INVALID_HANDLE_VALUE`, or open and the caller's to give.
pub(super) unsafe fn adopt(handle: HANDLE) -> io::Result<native::OwnedHandle> {
    if RawHandle(handle as isize).is_none() {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: as the caller promises.
    Ok(unsafe { native::OwnedHandle::from_raw_handle(handle) })
}

impl<'a> BorrowedHandle<'a> {
    pub fn standard_output() -> Self {
        Self(Stream::stdout().handle(), PhantomData)
    }

    pub fn duplicate(self) -> io::Result<OwnedHandle> {
        match self.is_socket() {
            true => self.as_socket().try_clone().map(OwnedHandle::of_socket),
            false => self.as_std().try_clone_to_owned().map(OwnedHandle::of),
        }
    }

    pub fn is_terminal(self) -> bool {
        self.as_std().is_terminal()
    }

    pub fn make_inheritable(self) -> io::Result<()> {
        // SAFETY: the call takes no pointer.
        check(unsafe {
            SetHandleInformation(self.as_native(), HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT)
        })
    }

    pub(super) fn as_native(self) -> HANDLE {
        self.0.0 as HANDLE
    }

    pub(super) fn as_std(self) -> native::BorrowedHandle<'a> {
        // To many calls, -1 is this process.
        let handle = if self.0.is_none() { std::ptr::null_mut() } else { self.as_native() };
        // SAFETY: it is open for the lifetime, or else null, which is allowed.
        unsafe { native::BorrowedHandle::borrow_raw(handle) }
    }

    /// Calls on it fail if the handle is no socket.
    pub(in crate::sys) fn as_socket(self) -> impl std::ops::Deref<Target = Socket> + 'a {
        // SAFETY: the handle is open for the lifetime, and the result never closes it.
        ManuallyDrop::new(unsafe { Socket::from_raw_socket(self.0.0 as _) })
    }

    pub(super) fn is_socket(self) -> bool {
        let (mut kind, mut size) = ([0u8; 4], 4);
        // SAFETY: the call is given room for the option, and its size.
        unsafe {
            getsockopt(self.0.0 as usize, SOL_SOCKET, SO_TYPE, kind.as_mut_ptr(), &mut size) == 0
        }
    }
}

impl RawHandle {
    pub const NONE: Self = Self(-1);

    /// Null is none too, and so is the C library's -2.
    pub fn is_none(self) -> bool {
        self.0 <= 0
    }

    /// Only 32 bits of a handle are significant.
    pub fn number(self) -> i32 {
        self.0 as i32
    }

    pub fn from_number(number: i32) -> Self {
        Self(number as isize)
    }

    /// # Safety
    /// It must stay open for the lifetime.
    pub unsafe fn borrow<'a>(self) -> BorrowedHandle<'a> {
        BorrowedHandle(self, PhantomData)
    }

    /// # Safety
    /// It must be open, and nothing else may close it.
    pub unsafe fn into_owned(self) -> OwnedHandle {
        OwnedHandle(self)
    }
}

pub(crate) fn count_open() -> Option<usize> {
    let mut count = 0;
    // SAFETY: the pointer is to a local.
    check(unsafe { GetProcessHandleCount(GetCurrentProcess(), &mut count) }).ok()?;
    Some(count as usize)
}

/// Has a console show UTF-8 and escape sequences, as stock does.
pub(crate) fn prepare_standard() {
    const UTF8: u32 = 65001;
    for stream in [Stream::stdout(), Stream::stderr()] {
        let (console, mut mode) = (stream.handle().0 as HANDLE, 0);
        // SAFETY: the pointer is to a local, and the calls fail for anything but a console.
        unsafe {
            if GetConsoleMode(console, &mut mode) != 0 {
                SetConsoleMode(console, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
                SetConsoleOutputCP(UTF8);
            }
        }
    }
}
