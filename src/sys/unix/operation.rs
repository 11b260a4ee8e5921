//! Reads, writes and connections that do not block.

use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};
use std::task::Poll;

use super::error::{check, retry};
use super::handle::{BorrowedHandle, OwnedHandle};
use super::signal::{without_sigpipe, write_signalling_here};
use crate::sys::shared::address::SocketAddress;

/// A place for one operation at a time on a handle.
///
/// Each method either finishes or is pending. After a pending one the caller keeps this, waits for
/// the poller to report that side of the handle, and makes the same call again. The slices may
/// have moved by then. Dropping this abandons the operation.
///
/// Unix keeps nothing here, since it just tries again. A system that completes operations keeps its
/// record of one here, with a buffer of its own, and hands over the result on the second call.
#[derive(Default)]
pub(crate) struct Operation(());

#[inline]
fn attempt<T>(call: impl FnMut() -> io::Result<T>) -> Poll<io::Result<T>> {
    match retry(call) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Poll::Pending,
        result => Poll::Ready(result),
    }
}

impl Operation {
    /// Fills the start of `room` and gives the count, which is 0 at the end of the stream. `flags`
    /// are those of C's `recv`, and must be 0 unless the handle is a socket.
    #[inline]
    pub fn read(
        &mut self,
        handle: BorrowedHandle,
        room: &mut [MaybeUninit<u8>],
        flags: i32,
    ) -> Poll<io::Result<usize>> {
        attempt(|| match flags {
            0 => Ok(rustix::io::read(handle.0, &mut *room)?.0.len()),
            // With `MSG_TRUNC`, the system's count is that of the whole datagram.
            _ => Ok(handle.as_socket().recv_with_flags(room, flags)?.min(room.len())),
        })
    }

    /// As [`Self::read`], for one datagram, and gives its sender too.
    #[inline]
    pub fn receive_from(
        &mut self,
        socket: BorrowedHandle,
        room: &mut [MaybeUninit<u8>],
        flags: i32,
    ) -> Poll<io::Result<(usize, SocketAddress)>> {
        attempt(|| socket.as_socket().recv_from_with_flags(room, flags))
            .map_ok(|(count, sender)| (count.min(room.len()), SocketAddress(sender)))
    }

    /// Writes some of `bytes` to a file or pipe, and gives the count. A pipe with no reader is an
    /// error, unless it is where the process prints. That ends the process, as printing would.
    #[inline]
    pub fn write(&mut self, handle: BorrowedHandle, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let write = || write_signalling_here(handle.0, bytes);
        attempt(|| without_sigpipe(write, || is_standard_output(handle)))
    }

    /// As [`Self::write`], for a socket. `destination` is as [`SocketAddress::as_bytes`] gives it,
    /// and `flags` are those of C's `send`.
    #[inline]
    pub fn send(
        &mut self,
        socket: BorrowedHandle,
        bytes: &[u8],
        destination: Option<&[u8]>,
        flags: i32,
    ) -> Poll<io::Result<usize>> {
        let (address, size) =
            destination.map_or((std::ptr::null(), 0), |to| (to.as_ptr(), to.len()));
        let (fd, flags) = (socket.0.as_raw_fd(), flags | libc::MSG_NOSIGNAL);
        // SAFETY: each pointer is given with the size of what it points to.
        let send = || unsafe {
            libc::sendto(fd, bytes.as_ptr().cast(), bytes.len(), flags, address.cast(), size as u32)
        };
        attempt(|| check(send())).map_ok(|count| count as usize)
    }

    /// Takes the next connection to a listening socket.
    pub fn accept(&mut self, server: BorrowedHandle) -> Poll<io::Result<OwnedHandle>> {
        loop {
            match attempt(|| super::socket::accept(&server.as_socket())) {
                Poll::Ready(Err(error)) if error.kind() == ErrorKind::ConnectionAborted => {}
                outcome => return outcome.map_ok(OwnedHandle::of_socket),
            }
        }
    }

    /// If this is pending, the call to make after the wait is [`Self::finish_connecting`].
    pub fn connect(
        &mut self,
        socket: BorrowedHandle,
        remote: &SocketAddress,
    ) -> Poll<io::Result<()>> {
        match retry(|| socket.as_socket().connect(&remote.0)) {
            Err(error) if error.raw_os_error() == Some(libc::EINPROGRESS) => Poll::Pending,
            result => Poll::Ready(result),
        }
    }

    pub fn finish_connecting(&mut self, socket: BorrowedHandle) -> io::Result<()> {
        socket.as_socket().take_error()?.map_or(Ok(()), Err)
    }
}

/// Whether `handle` leads where standard output or standard error does.
fn is_standard_output(handle: BorrowedHandle) -> bool {
    let (stdout, stderr) = (io::stdout(), io::stderr());
    let identity = |fd| rustix::fs::fstat(fd).ok().map(|file| (file.st_dev, file.st_ino));
    [stdout.as_fd(), stderr.as_fd()].map(identity).contains(&identity(handle.0))
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixDatagram;

    use super::*;

    #[test]
    fn a_read_is_pending_until_data_comes_and_counts_only_what_fits() {
        let (sender, receiver) = UnixDatagram::pair().unwrap();
        receiver.set_nonblocking(true).unwrap();
        let (socket, mut operation) = (BorrowedHandle(receiver.as_fd()), Operation::default());
        let room = &mut [MaybeUninit::uninit(); 4];
        assert!(operation.read(socket, room, 0).is_pending());
        for _ in 0..2 {
            sender.send(b"longer than the room").unwrap();
        }
        assert!(matches!(operation.read(socket, room, libc::MSG_TRUNC), Poll::Ready(Ok(4))));
        let received = operation.receive_from(socket, room, libc::MSG_TRUNC);
        assert!(matches!(received, Poll::Ready(Ok((4, _)))));
    }
}
