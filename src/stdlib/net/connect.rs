//! Outgoing connections.

use std::ffi::CString;

use socket2::SockRef;

use super::address::{endpoint, port_arg, resolve};
use super::{first_that_works, into_connection, new_socket, type_arg};
use crate::ev::{self, Direction, Event, Listener, Stream, StreamFlags, sys};
use crate::value::{Handle, Keyword, Res, Value};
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

struct Connecting(Handle<Stream>);

impl Listener for Connecting {
    fn advance(&mut self, _: Fiber, event: Event) -> Res<Option<Value>> {
        match event {
            Event::Init => return Ok(None),
            Event::Close => bail!("stream closed"),
            _ => {}
        }
        match SockRef::from(&self.0.fd()).take_error() {
            Ok(None) => Ok(Some(self.0.into())),
            Ok(Some(error)) | Err(error) => {
                self.0.flags.update(|flags| flags | StreamFlags::TO_CLOSE);
                Err(sys::raise(error))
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
    let locals =
        local_host.map(|host| resolve(Some(&host), local_port.as_deref(), kind, libc::AF_UNSPEC));
    let locals = locals
        .transpose()
        .map_err(|cause| error!("could not get address info for bindhost: {cause}"))?;
    let (socket, remote) = first_that_works(remotes, |remote| {
        new_socket(remote.domain(), kind).map(|made| (made, remote))
    })?;
    if let Some(locals) = locals {
        first_that_works(&locals, |local| socket.bind(local))
            .map_err(|error| error!("could not bind outgoing address: {}", sys::cause(error)))?;
    }
    match sys::retry(|| socket.connect(&remote)) {
        Ok(()) => Ok(into_connection(socket, kind).into()),
        Err(error) if error.raw_os_error() == Some(libc::EINPROGRESS) => {
            let stream = into_connection(socket, kind);
            ev::wait_on(stream, Direction::Write, Connecting(stream))
        }
        Err(error) => Err(error!("could not connect socket: {}", sys::cause(error))),
    }
}

fn socket(args: Args) -> Res {
    let kind = type_arg(args, 0)?;
    let family = match args.value(1).to().map(Keyword::as_bytes) {
        Some(b"ipv4") => libc::AF_INET,
        Some(b"ipv6") => libc::AF_INET6,
        Some(b"unix") => libc::AF_UNIX,
        _ => libc::AF_UNSPEC,
    };
    let candidates = resolve(None, Some(c"0"), kind, family);
    let candidates = candidates.map_err(|cause| error!("could not get address info: {cause}"))?;
    let socket = first_that_works(candidates, |address| new_socket(address.domain(), kind))?;
    Ok(into_connection(socket, kind).into())
}
