//! Servers.

use std::io::{self};
use std::task::Poll;

use super::address::endpoint;
use super::{first_that_works, into_connection, into_stream, new_socket, type_arg};
use crate::bytecode::Function;
use crate::ev::{self, Direction, Event, Listener, Stream, StreamFlags};
use crate::sys;
use crate::sys::handle::OwnedHandle;
use crate::sys::poll::Operation;
use crate::sys::socket::{self, SocketAddress, SocketKind, SocketOption};
use crate::value::{Handle, Raise, Res, Value};
use crate::vm::{Args, Fiber, Library, Native, Sandbox, request_descriptors};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(net/listen host port &opt type no-reuse)",
        "Binds a socket to `host` and `port`, which are as for `net/address`; port 0 picks a free \
         one. With `type` :stream, the default, use it with `net/accept` or `net/accept-loop`. With \
         :datagram, use `net/recv-from` and `net/send-to`. Other sockets may bind the same address \
         unless `no-reuse` is truthy.",
        listen,
    ),
    Native::new(
        "(net/accept stream &opt timeout)",
        "Waits for the next connection to the server `stream` and returns it, or nil if the server \
         is closed meanwhile. After `timeout` seconds it raises \"timeout\".",
        accept,
    ),
    Native::new(
        "(net/accept-loop stream handler)",
        "Calls `handler` in a new task with each connection to the server `stream`. It returns \
         nil when the server is closed.",
        accept_loop,
    ),
]);

const BACKLOG: i32 = 1024;

fn bind(address: &SocketAddress, kind: SocketKind, reuse: bool) -> Res<OwnedHandle> {
    let socket = new_socket(address, kind)?;
    let prepare = || {
        if reuse && !address.is_unix() {
            socket::set_option(socket.borrow(), SocketOption::ReuseAddress(true))?;
            socket::set_option(socket.borrow(), SocketOption::ReusePort(true))?;
        }
        socket::bind(socket.borrow(), address)
    };
    prepare().map_err(|error| error!("could not bind socket: {}", sys::cause(error)))?;
    Ok(socket)
}

fn listen(args: Args) -> Res {
    Sandbox::NET_LISTEN.require()?;
    let (kind, reuse) = (type_arg(args, 2)?, !args.value(3).is_truthy());
    let addresses = endpoint(args, kind)?;
    let socket =
        first_that_works(&addresses, |address| bind(address, kind, reuse)).map_err(|raise| {
            if addresses[0].is_unix() { raise } else { error!("could not bind to any sockets") }
        })?;
    if kind == SocketKind::Datagram {
        return Ok(into_stream(socket, StreamFlags::DATAGRAM | StreamFlags::READABLE).into());
    }
    socket::listen(socket.borrow(), BACKLOG)
        .map_err(|e| error!("could not listen on file descriptor: {}", sys::cause(e)))?;
    Ok(into_stream(socket, StreamFlags::ACCEPTABLE).into())
}

struct Accepting {
    server: Handle<Stream>,
    /// Without one, the first connection is the result.
    handler: Option<Function>,
    operation: Operation,
}

impl Accepting {
    fn start(server: Handle<Stream>, handler: Option<Function>) -> Res {
        let operation = Operation::default();
        ev::wait_on(server, Direction::Read, Self { server, handler, operation })
    }

    /// `None` when no connection is waiting.
    fn next_connection(&mut self) -> io::Result<Option<Value>> {
        Ok(match self.operation.accept(self.server.handle())? {
            Poll::Ready(socket) => Some(into_connection(socket, SocketKind::Stream).into()),
            Poll::Pending => None,
        })
    }
}

impl Listener for Accepting {
    fn advance(&mut self, task: Fiber, event: Event) -> Res<Option<Value>> {
        match event {
            Event::Close => return Ok(Some(Value::NIL)),
            Event::Init | Event::Read => {}
            _ => return Ok(None),
        }
        let Some(handler) = self.handler else {
            return match self.next_connection() {
                Err(error) if request_descriptors(&error) => {
                    ev::retry_soon(self.server);
                    Ok(None)
                }
                result => result.map_err(Raise::from_io),
            };
        };
        // A flood of connections must not keep the handlers from running.
        for _ in 0..BACKLOG {
            let connection = match self.next_connection() {
                Ok(Some(connection)) => connection,
                Ok(None) => return Ok(None),
                // A server outlasts a shortage of descriptors: its handlers will close some.
                Err(error) => {
                    request_descriptors(&error);
                    break;
                }
            };
            let fiber = Fiber::new(handler)?;
            fiber.set_supervisor(task.supervisor.get().object());
            ev::schedule(fiber, Ok(connection));
        }
        ev::retry_soon(self.server);
        Ok(None)
    }

    fn trace(&self) {
        Value::from(self.handler).trace();
    }
}

pub(super) fn accept(args: Args) -> Res {
    let server = args.stream(StreamFlags::ACCEPTABLE | StreamFlags::SOCKET)?;
    ev::add_timeout(args.opt(1)?);
    Accepting::start(server, None)
}

pub(super) fn accept_loop(args: Args) -> Res {
    let server = args.stream(StreamFlags::ACCEPTABLE | StreamFlags::SOCKET)?;
    let handler: Function = args.get(1)?;
    match handler.def().parts.min_arity {
        ..1 => bail!("handler function must take at least 1 argument"),
        2.. => bail!("handler function must not require more than 1 argument"),
        1 => Accepting::start(server, Some(handler)),
    }
}
