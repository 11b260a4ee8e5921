//! Sending and receiving.

use std::task::Poll;

use super::address::Address;
use crate::ev::{self, Direction, Event, Listener, Reader, Stream, StreamFlags, Writer};
use crate::sys::poll::Operation;
use crate::value::{Buffer, Handle, Raise, Res, Value};
use crate::vm::{Args, Fiber, Library, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new("(net/read stream nbytes &opt buf timeout)", "`ev/read`, for sockets only.", read),
    Native::new(
        "(net/chunk stream nbytes &opt buf timeout)",
        "`ev/chunk`, for sockets only.",
        chunk,
    ),
    Native::new("(net/write stream data &opt timeout)", "`ev/write`, for sockets only.", write),
    Native::new(
        "(net/send-to stream dest data &opt timeout)",
        "Sends `data` as one datagram from the socket `stream` to the address `dest`, and returns \
         nil. After `timeout` seconds it raises \"timeout\".",
        send_to,
    ),
    Native::new(
        "(net/recv-from stream nbytes buf &opt timeout)",
        "Waits for a datagram on the socket `stream`, appends at most `nbytes` of it to `buf`, and \
         returns the sender's address. After `timeout` seconds it raises \"timeout\".",
        recv_from,
    ),
]);

pub(super) fn read(args: Args) -> Res {
    ev::read_requiring(args, StreamFlags::SOCKET)
}

pub(super) fn chunk(args: Args) -> Res {
    ev::chunk_requiring(args, StreamFlags::SOCKET)
}

pub(super) fn write(args: Args) -> Res {
    ev::write_requiring(args, StreamFlags::SOCKET)
}

pub(super) fn send_to(args: Args) -> Res {
    let stream = args.stream(StreamFlags::DATAGRAM | StreamFlags::SOCKET)?;
    let (destination, timeout) = (args.get::<Handle<Address>>(1)?, args.opt(3)?);
    args.bytes(2)?;
    ev::add_timeout(timeout);
    Writer::start(stream, args[2], Some(destination.erase()))
}

struct Receiving {
    stream: Handle<Stream>,
    buffer: Buffer,
    limit: usize,
    flags: i32,
    operation: Operation,
}

impl Listener for Receiving {
    fn advance(&mut self, _: Fiber, event: Event) -> Res<Option<Value>> {
        if matches!(event, Event::Close | Event::Error) {
            return Ok(Some(Value::NIL));
        }
        let mut sender = None;
        let received = Reader::append(&mut Some(self.buffer), self.limit, |room| {
            let received = self.operation.receive_from(self.stream.handle(), room, self.flags);
            received.map_ok(|(count, from)| {
                sender = Some(from);
                count
            })
        });
        match received? {
            Poll::Ready(Err(error)) => Err(Raise::from_io(error)),
            _ => Ok(sender.as_ref().map(Address::wrap)),
        }
    }

    fn trace(&self) {
        Value::from(self.buffer).trace();
    }
}

pub(super) fn recv_from(args: Args) -> Res {
    let stream = args.stream(StreamFlags::DATAGRAM | StreamFlags::SOCKET)?;
    let (limit, buffer) = (args.nat(1)?, args.get(2)?);
    ev::add_timeout(args.opt(3)?);
    receive_from(stream, buffer, limit, 0)
}

/// Appends one datagram to `buffer`, and resumes the task with its sender. `flags` are `recv`'s.
pub(crate) fn receive_from(
    stream: Handle<Stream>,
    buffer: Buffer,
    limit: usize,
    flags: i32,
) -> Res {
    let operation = Operation::default();
    ev::wait_on(stream, Direction::Read, Receiving { stream, buffer, limit, flags, operation })
}
