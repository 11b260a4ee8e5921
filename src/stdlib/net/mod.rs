//! `net/*`: TCP, UDP and Unix sockets.

mod address;
mod connect;
mod listen;
mod options;
mod traffic;

pub(crate) use traffic::receive_from;

use crate::ev::{self, Stream, StreamFlags};
use crate::sys;
use crate::sys::handle::OwnedHandle;
use crate::sys::socket::{self, SocketAddress, SocketKind};
use crate::value::{Handle, Keyword, Res};
use crate::vm::{Args, Library, Native, with_descriptors};

pub(super) static LIBRARIES: &[&Library] =
    &[&address::LIBRARY, &connect::LIBRARY, &listen::LIBRARY, &options::LIBRARY, &traffic::LIBRARY];

static METHODS: Library = Library::new(&[
    Native::new("(chunk stream nbytes &opt buf timeout)", "", traffic::chunk),
    Native::new("(close stream)", "", ev::close),
    Native::new("(read stream nbytes &opt buf timeout)", "", traffic::read),
    Native::new("(write stream data &opt timeout)", "", traffic::write),
    Native::new("(flush stream)", "", options::flush),
    Native::new("(accept stream &opt timeout)", "", listen::accept),
    Native::new("(accept-loop stream handler)", "", listen::accept_loop),
    Native::new("(send-to stream dest data &opt timeout)", "", traffic::send_to),
    Native::new("(recv-from stream nbytes buf &opt timeout)", "", traffic::recv_from),
    Native::new("(evread stream n &opt buffer timeout)", "", ev::read),
    Native::new("(evchunk stream n &opt buffer timeout)", "", ev::chunk),
    Native::new("(evwrite stream data &opt timeout)", "", ev::write),
    Native::new("(shutdown stream &opt mode)", "", options::shutdown),
    Native::new("(setsockopt stream option value)", "", options::setsockopt),
]);

fn type_arg(args: Args, slot: usize) -> Res<SocketKind> {
    match args.opt(slot)?.as_ref().map(Keyword::as_bytes) {
        None | Some(b"stream") => Ok(SocketKind::Stream),
        Some(b"datagram") => Ok(SocketKind::Datagram),
        _ => Err(error!("expected socket type as :stream or :datagram, got {}", args[slot])),
    }
}

/// One of the same family as `address`.
fn new_socket(address: &SocketAddress, kind: SocketKind) -> Res<OwnedHandle> {
    let socket = with_descriptors(|| socket::open_for(address, kind));
    socket.map_err(|error| error!("could not create socket: {}", sys::cause(error)))
}

fn into_stream(socket: OwnedHandle, flags: StreamFlags) -> Handle<Stream> {
    Stream::with_methods(socket, flags | StreamFlags::SOCKET | StreamFlags::NO_DUPS, &METHODS)
}

/// A stream that goes both ways.
fn into_connection(socket: OwnedHandle, kind: SocketKind) -> Handle<Stream> {
    let both_ways = StreamFlags::READABLE | StreamFlags::WRITABLE;
    into_stream(socket, both_ways | StreamFlags::DATAGRAM.when(kind == SocketKind::Datagram))
}

/// The first success, or else the last failure.
fn first_that_works<A, T, E>(
    candidates: impl IntoIterator<Item = A>,
    attempt: impl FnMut(A) -> Result<T, E>,
) -> Result<T, E> {
    let mut failure = None;
    let success =
        candidates.into_iter().map(attempt).find_map(|r| r.map_err(|e| failure = Some(e)).ok());
    success.ok_or_else(|| failure.expect("resolving gives at least one address"))
}
