//! Controlling a socket that is open.

use std::ffi::CString;
use std::io;
use std::net::Shutdown;
use std::str::FromStr;

use crate::ev::StreamFlags;
use crate::sys;
use crate::sys::socket::{self, SocketOption};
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
        let _ = socket::set_option(stream.handle(), SocketOption::NoDelay(no_delay));
    }
    Ok(args[0])
}

pub(super) fn shutdown(args: Args) -> Res {
    let stream = args.stream(StreamFlags::SOCKET)?;
    let mode = if args.len() > 1 { args.text::<Keyword>(1)? } else { b"rw" };
    let how = match mode {
        b"r" => Shutdown::Read,
        b"w" => Shutdown::Write,
        b"rw" => Shutdown::Both,
        _ => bail!("unexpected keyword {}", args[1]),
    };
    let done = socket::shut_down(stream.handle(), how);
    done.map(|()| args[0])
        .map_err(|error| error!("could not shutdown socket: {}", sys::cause(error)))
}

/// The option's value as an address. Text that is not one is an invalid argument.
fn group<T: FromStr>(args: Args) -> Res<io::Result<T>> {
    let parsed = args.get::<CString>(2)?.to_str().ok().and_then(|text| text.parse().ok());
    Ok(parsed.ok_or_else(sys::invalid_argument))
}

pub(super) fn setsockopt(args: Args) -> Res {
    let stream = args.stream(StreamFlags::SOCKET)?;
    let count = || args.get::<i32>(2).map(|count| count as u32);
    let option = match args.get::<Keyword>(1)?.as_bytes() {
        b"so-broadcast" => Ok(SocketOption::Broadcast(args.get(2)?)),
        b"so-keepalive" => Ok(SocketOption::KeepAlive(args.get(2)?)),
        b"so-reuseaddr" => Ok(SocketOption::ReuseAddress(args.get(2)?)),
        b"ip-multicast-ttl" => Ok(SocketOption::MulticastTtlV4(count()?)),
        b"ipv6-multicast-hops" => Ok(SocketOption::MulticastHopsV6(count()?)),
        b"ipv6-unicast-hops" => Ok(SocketOption::UnicastHopsV6(count()?)),
        b"ip-add-membership" => group(args)?.map(SocketOption::JoinGroupV4),
        b"ip-drop-membership" => group(args)?.map(SocketOption::LeaveGroupV4),
        b"ipv6-join-group" => group(args)?.map(SocketOption::JoinGroupV6),
        b"ipv6-leave-group" => group(args)?.map(SocketOption::LeaveGroupV6),
        _ => bail!("unknown socket option {}", args[1]),
    };
    let done = option.and_then(|option| socket::set_option(stream.handle(), option));
    done.map(|()| Value::NIL)
        .map_err(|error| error!("setsockopt({}): {}", args[1], sys::cause(error)))
}
