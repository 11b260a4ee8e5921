//! What Unix's sockets do in their own way. None that is made here blocks, or is inherited.

use std::io;

use socket2::{Domain, Socket, Type};

#[cfg(not(target_vendor = "apple"))]
pub(in crate::sys) fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    Socket::new(domain, kind.nonblocking(), None)
}

#[cfg(not(target_vendor = "apple"))]
pub(super) fn accept(server: &Socket) -> io::Result<Socket> {
    server.accept4(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK).map(|(socket, _)| socket)
}

#[cfg(target_vendor = "apple")]
pub(in crate::sys) fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(domain, kind, None)?;
    socket.set_nonblocking(true).map(|()| socket)
}

#[cfg(target_vendor = "apple")]
pub(super) fn accept(server: &Socket) -> io::Result<Socket> {
    // It inherits `SO_NOSIGPIPE`. Setting that, as `accept` would, fails if the peer has gone.
    let (socket, _) = server.accept_raw()?;
    socket.set_cloexec(true).and(socket.set_nonblocking(true)).map(|()| socket)
}

pub(in crate::sys) fn set_reuse_port(socket: &Socket, enabled: bool) -> io::Result<()> {
    socket.set_reuse_port(enabled)
}
