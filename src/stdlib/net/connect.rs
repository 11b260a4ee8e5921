//! Outgoing connections.

use std::ffi::CString;
use std::task::Poll;

use super::address::{endpoint, port_arg};
use super::{first_that_works, into_connection, new_socket, type_arg};
use crate::ev::{self, Direction, Event, Listener, Stream, StreamFlags};
use crate::sys;
use crate::sys::poll::Operation;
use crate::sys::socket::{self, AddressFamily, resolve};
use crate::value::{Handle, Keyword, Raise, Res, Value};
use crate::vm::{Args, Fiber, Library, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(net/connect host port &opt type bindhost bindport)",
        "Connects to `host` and `port`, which are as for `net/address`, and returns a stream that \
         goes both ways. `type` is :stream, the default, or :datagram. `bindhost` and `bindport` \
         choose the local address to connect from.",
        connect,
    ),
    Native::new(
        "(net/socket &opt type address-family)",
        "Makes a socket that is neither bound nor connected. `type` is :stream, the default, or \
         :datagram, and `address-family` is :ipv4 or :ipv6.",
        socket,
    ),
]);

struct Connecting {
    stream: Handle<Stream>,
    operation: Operation,
}

impl Listener for Connecting {
    fn advance(&mut self, _: Fiber, event: Event) -> Res<Option<Value>> {
        match event {
            Event::Init => return Ok(None),
            Event::Close => bail!("stream closed"),
            _ => {}
        }
        match self.operation.finish_connecting(self.stream.handle()) {
            Ok(()) => Ok(Some(self.stream.into())),
            Err(error) => {
                self.stream.flags.update(|flags| flags | StreamFlags::TO_CLOSE);
                Err(Raise::from_io(error))
            }
        }
    }

    fn trace(&self) {}
}

fn connect(args: Args) -> Res {
    Sandbox::NET_CONNECT.require()?;
    let kind = type_arg(args, 2)?;
    let (local_host, local_port) = (args.opt::<CString>(3)?, port_arg(args, 4)?);
    let remotes = endpoint(args, kind)?;
    if local_host.is_some() && remotes[0].is_unix() {
        bail!("bindhost not supported for unix domain sockets");
    }
    let locals = local_host
        .map(|host| resolve(Some(&host), local_port.as_deref(), kind, AddressFamily::Any));
    let locals = locals
        .transpose()
        .map_err(|cause| error!("could not get address info for bindhost: {cause}"))?;
    let (socket, remote) =
        first_that_works(remotes, |remote| new_socket(&remote, kind).map(|made| (made, remote)))?;
    if let Some(locals) = locals {
        first_that_works(&locals, |local| socket::bind(socket.borrow(), local))
            .map_err(|error| error!("could not bind outgoing address: {}", sys::cause(error)))?;
    }
    let mut operation = Operation::default();
    match operation.connect(socket.borrow(), &remote) {
        Poll::Pending => {
            let stream = into_connection(socket, kind);
            ev::wait_on(stream, Direction::Write, Connecting { stream, operation })
        }
        Poll::Ready(Ok(())) => Ok(into_connection(socket, kind).into()),
        Poll::Ready(Err(error)) => Err(error!("could not connect socket: {}", sys::cause(error))),
    }
}

fn socket(args: Args) -> Res {
    let kind = type_arg(args, 0)?;
    let family = match args.value(1).text_of::<Keyword>() {
        Some(b"ipv4") => AddressFamily::Ipv4,
        Some(b"ipv6") => AddressFamily::Ipv6,
        Some(b"unix") => AddressFamily::Unix,
        _ => AddressFamily::Any,
    };
    let candidates = resolve(None, Some(c"0"), kind, family);
    let candidates = candidates.map_err(|cause| error!("could not get address info: {cause}"))?;
    let socket = first_that_works(candidates, |address| new_socket(&address, kind))?;
    Ok(into_connection(socket, kind).into())
}
