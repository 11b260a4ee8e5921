//! Waiting for descriptors. A stream joins the poller, edge-triggered, when it first blocks.
//! One that C makes joins at once, as on stock, since its listeners can tell.

use std::cell::RefCell;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustc_hash::FxHashMap;

use super::listener::{Direction, Event, notify};
use super::stream::{Sides, Stream, StreamFlags};
use super::{inbox, mailbox};
use crate::value::{Handle, Value};
use crate::vm::{VmState, vm};

/// A stream's token is its address, so this is no stream's.
const BELL: Token = Token(0);
const EVENTS_PER_WAIT: usize = 1024;
const RETRY_DELAY: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Poller {
    poll: RefCell<Option<Poll>>,
    events: RefCell<Option<Events>>,
    /// Only those that a fiber is waiting on are kept alive.
    streams: RefCell<FxHashMap<Token, Handle<Stream>>>,
    /// Streams whose reader will get no new edge for what it could not take.
    stalled: RefCell<Vec<Token>>,
}

impl VmState for Poller {
    fn trace(&self) {
        let streams = self.streams.borrow();
        let awaited = streams.values().filter(|stream| stream.is_awaited());
        awaited.for_each(|&stream| Value::from(stream).trace());
    }
}

impl Poller {
    fn register(&self, fd: i32, token: Token, interest: Interest) -> io::Result<()> {
        let slot = &mut *self.poll.borrow_mut();
        let poll = match slot {
            Some(poll) => poll,
            None => slot.insert(Poll::new()?),
        };
        poll.registry().register(&mut SourceFd(&fd), token, interest)
    }

    fn register_stream(&self, stream: Handle<Stream>) -> io::Result<()> {
        self.register(stream.fd().as_raw_fd(), token(&stream), interest(stream.sides.get()))?;
        stream.polled.set(true);
        self.streams.borrow_mut().insert(token(&stream), stream);
        Ok(())
    }

    fn stream(&self, token: Token) -> Option<Handle<Stream>> {
        self.streams.borrow().get(&token).copied()
    }
}

fn token(stream: &Stream) -> Token {
    Token(std::ptr::from_ref(stream) as usize)
}

pub(super) fn watch_bell(bell: BorrowedFd) -> io::Result<()> {
    vm().state::<Poller>().register(bell.as_raw_fd(), BELL, Interest::READABLE)
}

/// With no side, only errors and hang-ups are of use. `mio` has no way to ask for just those.
fn interest(sides: Sides) -> Interest {
    match (sides.contains(Sides::READ), sides.contains(Sides::WRITE)) {
        (true, true) => Interest::READABLE | Interest::WRITABLE,
        (true, false) => Interest::READABLE,
        (false, true) => Interest::WRITABLE,
        (false, false) => Interest::PRIORITY,
    }
}

/// Readies `stream` for a new waiter, who is to hear of `extra` whatever the stream's flags say.
#[inline]
pub(crate) fn watch(stream: Handle<Stream>, extra: Sides) -> io::Result<()> {
    let known = stream.sides.replace(stream.sides.get() | extra);
    if !stream.polled.get() && !stream.has(StreamFlags::UNREGISTERED) {
        vm().state::<Poller>().register_stream(stream)?;
    } else if stream.level_triggered.get() || !known.contains(extra) {
        renew(stream, stream.sides.get());
    }
    Ok(())
}

/// For a stream that C has just made. One that cannot be polled, such as a file, has no events.
pub(crate) fn watch_from_creation(stream: Handle<Stream>) -> io::Result<()> {
    match stream.has_descriptor().then(|| watch(stream, Sides::empty())) {
        Some(Err(error)) if error.raw_os_error() == Some(libc::EPERM) => {
            stream.flags.update(|flags| flags | StreamFlags::UNREGISTERED);
            Ok(())
        }
        result => result.unwrap_or(Err(io::Error::from_raw_os_error(libc::EBADF))),
    }
}

/// As on stock, this also takes in any change that C has made to the stream's flags.
pub(crate) fn set_level_triggered(stream: Handle<Stream>, enabled: bool) {
    stream.level_triggered.set(enabled);
    stream.sides.set(stream.flags.get().into());
    renew(stream, stream.sides.get());
}

/// Registering again makes the poller report whatever is ready now.
#[cold]
fn renew(stream: Handle<Stream>, sides: Sides) {
    let poll = vm().state::<Poller>().poll.borrow();
    if let Some(poll) = poll.as_ref().filter(|_| stream.polled.get()) {
        let source = &mut SourceFd(&stream.fd().as_raw_fd());
        // This fails only for a descriptor that a native module has closed by itself.
        let _ = poll.registry().reregister(source, token(&stream), interest(sides));
    }
}

/// Call it before the descriptor is closed.
pub(super) fn forget(stream: &Stream) {
    let polled = stream.polled.replace(false);
    let Some(poller) = vm().existing_state::<Poller>().filter(|_| polled) else { return };
    poller.streams.borrow_mut().remove(&token(stream));
    // Closing the only descriptor of a file takes it out of the poller anyway.
    if let Some(poll) = poller.poll.borrow().as_ref().filter(|_| !stream.has(StreamFlags::NO_DUPS))
    {
        let _ = poll.registry().deregister(&mut SourceFd(&stream.fd().as_raw_fd()));
    }
}

/// Has the stream's reader try again shortly, although the system reports nothing new.
pub(crate) fn retry_soon(stream: Handle<Stream>) {
    let stalled = &mut *vm().state::<Poller>().stalled.borrow_mut();
    if !stalled.contains(&token(&stream)) {
        stalled.push(token(&stream));
    }
}

/// Gives a forked child a poller of its own, since the inherited one is still its parent's.
pub(crate) fn after_fork() -> io::Result<()> {
    let poller = vm().state::<Poller>();
    poller.poll.take();
    poller.streams.take().into_values().try_for_each(|stream| poller.register_stream(stream))?;
    inbox::after_fork().and_then(|()| mailbox::after_fork())
}

/// Whether anything but a timer might end a [`wait`].
pub(super) fn can_wake() -> bool {
    mailbox::may_get_mail()
        || vm().state::<Poller>().streams.borrow().values().any(|stream| stream.is_awaited())
}

/// Sleeps until an event or the `timeout`, and tells those who were waiting.
pub(super) fn wait(mut timeout: Option<Duration>) {
    let poller = vm().state::<Poller>();
    if poller.poll.borrow().is_none() {
        return std::thread::sleep(timeout.unwrap_or(Duration::MAX));
    }
    let stalled = poller.stalled.take();
    if !stalled.is_empty() {
        timeout = Some(timeout.map_or(RETRY_DELAY, |timeout| timeout.min(RETRY_DELAY)));
    }
    if timeout.is_none_or(|timeout| timeout >= Duration::from_millis(1)) {
        mailbox::await_quick_helper();
    }
    let mut events = poller.events.take().unwrap_or_else(|| Events::with_capacity(EVENTS_PER_WAIT));
    if let Some(poll) = &mut *poller.poll.borrow_mut() {
        // With a valid poller only a signal makes this fail, and then there are no events.
        let _ = poll.poll(&mut events, timeout.map(|timeout| timeout.min(LONGEST_WAIT)));
    }
    for event in &events {
        match poller.stream(event.token()) {
            Some(stream) => dispatch(stream, event),
            None => mailbox::deliver(),
        }
    }
    poller.events.replace(Some(events));
    for stream in stalled.into_iter().filter_map(|token| poller.stream(token)) {
        notify(stream, Direction::Read, Event::Read);
    }
}

/// The system takes milliseconds as a 32-bit number.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

fn dispatch(stream: Handle<Stream>, event: &mio::event::Event) {
    let hung_up = event.is_read_closed() && event.is_write_closed();
    let is_readable = event.is_readable() && stream.sides.get().contains(Sides::READ);
    let sides = [
        (Direction::Read, is_readable.then_some(Event::Read)),
        (Direction::Write, event.is_writable().then_some(Event::Write)),
    ];
    for (direction, ready) in sides {
        let events =
            [ready, event.is_error().then_some(Event::Error), hung_up.then_some(Event::HangUp)];
        events.into_iter().flatten().for_each(|event| notify(stream, direction, event));
    }
    if stream.has(StreamFlags::TO_CLOSE) && !stream.is_awaited() {
        stream.close();
    }
    if stream.level_triggered.get() && stream.is_awaited() {
        let sides = [Direction::Read, Direction::Write].into_iter();
        let awaited = sides.filter(|&side| stream.waiter(side).get().is_some()).map(Sides::from);
        renew(stream, awaited.collect::<Sides>() & stream.sides.get());
    }
}
