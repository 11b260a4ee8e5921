//! Small messages to a poller's thread, through a pipe.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::time::Duration;

use super::handle::{OwnedHandle, replace_file};
use super::poll::Poller;
use crate::sys::types::Sides;

/// A bounded queue of messages of `SIZE` bytes. Sending takes no lock and allocates nothing, so it
/// is safe in a signal handler.
pub(crate) struct MessagePipe<const SIZE: usize> {
    reader: OwnedHandle,
    writer: OwnedHandle,
}

impl<const SIZE: usize> MessagePipe<SIZE> {
    pub fn new() -> io::Result<Self> {
        // A pipe takes a message this small whole or not at all.
        const { assert!(SIZE <= libc::PIPE_BUF) };
        super::fs::pipe([false; 2]).map(|[reader, writer]| Self { reader, writer })
    }

    /// Has each message wake `poller`.
    pub fn join(&self, poller: &Poller, token: usize) -> io::Result<()> {
        poller.add(self.reader.borrow(), token, Sides::READ)
    }

    /// Says whether there was room.
    pub fn send(&self, message: &[u8; SIZE]) -> bool {
        rustix::io::write(&self.writer.0, message).is_ok()
    }

    pub fn receive(&self) -> Option<[u8; SIZE]> {
        let mut room = [MaybeUninit::uninit(); SIZE];
        let (message, _) = rustix::io::read(&self.reader.0, &mut room).ok()?;
        message.try_into().ok()
    }

    pub fn wait_for_room(&self, timeout: Duration) {
        let fd = self.writer.0.as_raw_fd();
        let mut room = libc::pollfd { fd, events: libc::POLLOUT, revents: 0 };
        // SAFETY: the call is given the one entry that it is told of.
        unsafe { libc::poll(&mut room, 1, timeout.as_millis() as i32) };
    }

    /// Gives a forked child an empty queue of its own. It must then join a poller again.
    pub fn after_fork(&self) -> io::Result<()> {
        let Self { reader, writer } = Self::new()?;
        replace_file(&self.reader, reader).and_then(|()| replace_file(&self.writer, writer))
    }
}
