//! Waking a poller, with an event descriptor.

use std::io;

use crate::sys::types::Sides;
use crate::sys::unix::error::check;
use crate::sys::unix::handle::{OwnedHandle, RawHandle, replace_file};
use crate::sys::unix::poll::Poller;

/// Ends a poller's wait from anywhere. It is edge-triggered, so nothing needs to read it.
pub(crate) struct Waker(OwnedHandle);

impl Waker {
    pub fn new() -> io::Result<Self> {
        // SAFETY: the call takes no pointer, and gives a descriptor that nothing else owns.
        unsafe {
            let fd = check(libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK))?;
            Ok(Self(RawHandle::from_number(fd).into_owned()))
        }
    }

    pub fn join(&self, poller: &Poller, token: usize) -> io::Result<()> {
        poller.add(self.0.borrow(), token, Sides::READ)
    }

    /// It is safe in a signal handler.
    pub fn wake(&self) {
        // Only a counter at its maximum refuses a write, and that takes 2^64 of them.
        let _ = rustix::io::write(&self.0.0, &1_u64.to_ne_bytes());
    }

    /// Parts a forked child's copy from its parent's. It must then join a poller again.
    pub fn after_fork(&self) -> io::Result<()> {
        replace_file(&self.0, Self::new()?.0)
    }
}
