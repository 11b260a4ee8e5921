//! Making and controlling sockets.

use std::io;
use std::net::{Ipv4Addr, Shutdown};

use socket2::Type;

use super::address::SocketAddress;
use crate::sys::family::handle::{BorrowedHandle, OwnedHandle};
use crate::sys::family::socket::{open, set_reuse_port};
use crate::sys::types::{SocketKind, SocketOption};

pub(in crate::sys) fn socket_type(kind: SocketKind) -> Type {
    match kind {
        SocketKind::Stream => Type::STREAM,
        SocketKind::Datagram => Type::DGRAM,
    }
}

/// A socket for the event loop, of the same family as `address`.
pub(crate) fn open_for(address: &SocketAddress, kind: SocketKind) -> io::Result<OwnedHandle> {
    open(address.0.domain(), socket_type(kind)).map(OwnedHandle::of_socket)
}

pub(crate) fn bind(socket: BorrowedHandle, address: &SocketAddress) -> io::Result<()> {
    socket.as_socket().bind(&address.0)
}

pub(crate) fn listen(socket: BorrowedHandle, backlog: i32) -> io::Result<()> {
    socket.as_socket().listen(backlog)
}

pub(crate) fn shut_down(socket: BorrowedHandle, how: Shutdown) -> io::Result<()> {
    socket.as_socket().shutdown(how)
}

pub(crate) fn local_address(socket: BorrowedHandle) -> io::Result<SocketAddress> {
    socket.as_socket().local_addr().map(SocketAddress)
}

pub(crate) fn peer_address(socket: BorrowedHandle) -> io::Result<SocketAddress> {
    socket.as_socket().peer_addr().map(SocketAddress)
}

pub(crate) fn set_option(socket: BorrowedHandle, option: SocketOption) -> io::Result<()> {
    let (socket, anywhere) = (socket.as_socket(), &Ipv4Addr::UNSPECIFIED);
    match option {
        SocketOption::Broadcast(enabled) => socket.set_broadcast(enabled),
        SocketOption::KeepAlive(enabled) => socket.set_keepalive(enabled),
        SocketOption::NoDelay(enabled) => socket.set_tcp_nodelay(enabled),
        SocketOption::ReuseAddress(enabled) => socket.set_reuse_address(enabled),
        SocketOption::ReusePort(enabled) => set_reuse_port(&socket, enabled),
        SocketOption::MulticastTtlV4(count) => socket.set_multicast_ttl_v4(count),
        SocketOption::MulticastHopsV6(count) => socket.set_multicast_hops_v6(count),
        SocketOption::UnicastHopsV6(count) => socket.set_unicast_hops_v6(count),
        SocketOption::JoinGroupV4(group) => socket.join_multicast_v4(&group, anywhere),
        SocketOption::LeaveGroupV4(group) => socket.leave_multicast_v4(&group, anywhere),
        SocketOption::JoinGroupV6(group) => socket.join_multicast_v6(&group, 0),
        SocketOption::LeaveGroupV6(group) => socket.leave_multicast_v6(&group, 0),
    }
}
