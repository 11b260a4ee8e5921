//! What Winsock does in its own way.

use std::io;

use socket2::{Domain, Socket, Type};

pub(in crate::sys) fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(domain, kind, None)?;
    socket.set_nonblocking(true).map(|()| socket)
}

/// Here reusing the address is what lets sockets share a port.
pub(in crate::sys) fn set_reuse_port(_: &Socket, _enabled: bool) -> io::Result<()> {
    Ok(())
}
