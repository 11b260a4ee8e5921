//! Controlling a socket that is open.

use std::ffi::CString;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown};
use std::str::FromStr;

use socket2::SockRef;

use crate::ev::{StreamFlags, sys};
use crate::value::{Keyword, Res, Value};
use crate::vm::{Args, Library, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(net/flush stream)",
        "Sends at once whatever TCP is holding back on `stream`, and returns the stream.",
        flush,
    ),
    Native::new(
        "(net/shutdown stream &opt mode)",
        "Stops the socket `stream` from receiving (:r), from sending (:w), or from both (:rw, the \
         default), without closing it. Returns the stream.",
        shutdown,
    ),
    Native::new(
        "(net/setsockopt stream option value)",
        "Sets an `option` of the socket `stream`:\n\n\
         * to a boolean: :so-broadcast, :so-keepalive or :so-reuseaddr.\n\
         * to an integer: :ip-multicast-ttl, :ipv6-multicast-hops or :ipv6-unicast-hops.\n\
         * to a multicast group's address: :ip-add-membership, :ip-drop-membership, \
         :ipv6-join-group or :ipv6-leave-group.",
        setsockopt,
    ),
]);

pub(super) fn flush(args: Args) -> Res {
    let stream = args.stream(StreamFlags::WRITABLE | StreamFlags::SOCKET)?;
    for no_delay in [true, false] {
        // A socket that refuses this is not TCP, and holds nothing back.
        let _ = SockRef::from(&stream.fd()).set_tcp_nodelay(no_delay);
    }
    Ok(args[0])
}

pub(super) fn shutdown(args: Args) -> Res {
    let stream = args.stream(StreamFlags::SOCKET)?;
    let mode = if args.len() > 1 { args.get::<Keyword>(1)?.as_bytes() } else { b"rw" };
    let how = match mode {
        b"r" => Shutdown::Read,
        b"w" => Shutdown::Write,
        b"rw" => Shutdown::Both,
        _ => bail!("unexpected keyword {}", args[1]),
    };
    let done = SockRef::from(&stream.fd()).shutdown(how);
    done.map(|()| args[0])
        .map_err(|error| error!("could not shutdown socket: {}", sys::cause(error)))
}

/// The option's value as an address. Text that is not one is an invalid argument.
fn group<T: FromStr>(args: Args) -> Res<io::Result<T>> {
    let parsed = args.get::<CString>(2)?.to_str().ok().and_then(|text| text.parse().ok());
    Ok(parsed.ok_or_else(|| io::Error::from_raw_os_error(libc::EINVAL)))
}

pub(super) fn setsockopt(args: Args) -> Res {
    let stream = args.stream(StreamFlags::SOCKET)?;
    let fd = stream.fd();
    let (socket, anywhere) = (SockRef::from(&fd), &Ipv4Addr::UNSPECIFIED);
    let count = || args.get::<i32>(2).map(|count| count as u32);
    let done = match args.get::<Keyword>(1)?.as_bytes() {
        b"so-broadcast" => socket.set_broadcast(args.get(2)?),
        b"so-keepalive" => socket.set_keepalive(args.get(2)?),
        b"so-reuseaddr" => socket.set_reuse_address(args.get(2)?),
        b"ip-multicast-ttl" => socket.set_multicast_ttl_v4(count()?),
        b"ipv6-multicast-hops" => socket.set_multicast_hops_v6(count()?),
        b"ipv6-unicast-hops" => socket.set_unicast_hops_v6(count()?),
        b"ip-add-membership" => group(args)?.and_then(|ip| socket.join_multicast_v4(&ip, anywhere)),
        b"ip-drop-membership" => {
            group(args)?.and_then(|ip| socket.leave_multicast_v4(&ip, anywhere))
        }
        b"ipv6-join-group" => {
            group::<Ipv6Addr>(args)?.and_then(|ip| socket.join_multicast_v6(&ip, 0))
        }
        b"ipv6-leave-group" => {
            group::<Ipv6Addr>(args)?.and_then(|ip| socket.leave_multicast_v6(&ip, 0))
        }
        _ => bail!("unknown socket option {}", args[1]),
    };
    done.map(|()| Value::NIL)
        .map_err(|error| error!("setsockopt({}): {}", args[1], sys::cause(error)))
}
