//! Waiting for descriptors. A stream joins the poller, edge-triggered, when it first blocks.
//! One that C makes joins at once, as on stock, since its listeners can tell.

use std::cell::RefCell;
use std::io;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::listener::{Direction, Event, notify};
use super::stream::{State, Stream, StreamFlags};
use super::{inbox, mailbox};
use crate::sys;
use crate::sys::poll::{self, Sides, Wakeup, Wakeups};
use crate::value::Handle;
use crate::vm::{VmState, vm};

/// A stream's token is its address, so this is no stream's.
const BELL: usize = 0;
const EVENTS_PER_WAIT: usize = 1024;
const RETRY_DELAY: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Poller {
    poll: RefCell<Option<poll::Poller>>,
    events: RefCell<Option<Wakeups>>,
    /// Those that a fiber is waiting on keep themselves alive.
    streams: RefCell<FxHashMap<usize, Handle<Stream>>>,
    /// Streams whose reader will get no new edge for what it could not take.
    stalled: RefCell<Vec<usize>>,
}

impl VmState for Poller {}

impl Poller {
    /// Lets `add` use the system's poller, which is made the first time.
    fn register(&self, add: impl FnOnce(&poll::Poller) -> io::Result<()>) -> io::Result<()> {
        match &mut *self.poll.borrow_mut() {
            Some(poll) => add(poll),
            slot => add(slot.insert(poll::Poller::new()?)),
        }
    }

    fn register_stream(&self, stream: Handle<Stream>) -> io::Result<()> {
        self.register(|poll| poll.add(stream.handle(), token(&stream), stream.sides()))?;
        stream.set_state(State::POLLED, true);
        stream.update_root();
        self.streams.borrow_mut().insert(token(&stream), stream);
        Ok(())
    }

    fn stream(&self, token: usize) -> Option<Handle<Stream>> {
        self.streams.borrow().get(&token).copied()
    }
}

fn token(stream: &Stream) -> usize {
    std::ptr::from_ref(stream) as usize
}

/// Has `join` add something that wakes the loop for its mail, under the token that it is given.
pub(super) fn watch_bell(
    join: impl FnOnce(&poll::Poller, usize) -> io::Result<()>,
) -> io::Result<()> {
    vm().state::<Poller>().register(|poll| join(poll, BELL))
}

/// Readies `stream` for a new waiter, who is to hear of `extra` whatever the stream's flags say.
#[inline]
pub(crate) fn watch(stream: Handle<Stream>, extra: Sides) -> io::Result<()> {
    let known = stream.sides();
    stream.set_sides(known | extra);
    if !stream.is(State::POLLED) && !stream.has(StreamFlags::UNREGISTERED) {
        vm().state::<Poller>().register_stream(stream)?;
    } else if stream.is(State::LEVEL_TRIGGERED) || !known.contains(extra) {
        renew(stream, stream.sides());
    }
    Ok(())
}

/// For a stream that C has just made. One that cannot be polled, such as a file, has no events.
pub(crate) fn watch_from_creation(stream: Handle<Stream>) -> io::Result<()> {
    match stream.has_descriptor().then(|| watch(stream, Sides::empty())) {
        Some(Err(error)) if poll::is_unpollable(&error) => {
            stream.flags.update(|flags| flags | StreamFlags::UNREGISTERED);
            Ok(())
        }
        result => result.unwrap_or(Err(sys::bad_handle())),
    }
}

/// As on stock, this also takes in any change that C has made to the stream's flags.
pub(crate) fn set_level_triggered(stream: Handle<Stream>, enabled: bool) {
    stream.set_state(State::LEVEL_TRIGGERED, enabled);
    stream.set_sides(stream.flags.get().into());
    renew(stream, stream.sides());
}

/// Registering again makes the poller report whatever is ready now.
#[cold]
fn renew(stream: Handle<Stream>, sides: Sides) {
    let poll = vm().state::<Poller>().poll.borrow();
    if let Some(poll) = poll.as_ref().filter(|_| stream.is(State::POLLED)) {
        // This fails only for a descriptor that a native module has closed by itself.
        let _ = poll.renew(stream.handle(), token(&stream), sides);
    }
}

/// Call it before the descriptor is closed.
pub(super) fn forget(stream: &Stream) {
    let polled = stream.is(State::POLLED);
    stream.set_state(State::POLLED, false);
    stream.drop_idle_root();
    let Some(poller) = vm().existing_state::<Poller>().filter(|_| polled) else { return };
    poller.streams.borrow_mut().remove(&token(stream));
    // Closing the only descriptor of a file takes it out of the poller anyway.
    if let Some(poll) = poller.poll.borrow().as_ref().filter(|_| !stream.has(StreamFlags::NO_DUPS))
    {
        let _ = poll.remove(stream.handle());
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
    poller.poll.take().into_iter().for_each(poll::Poller::discard_after_fork);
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
    let mut events =
        poller.events.take().unwrap_or_else(|| Wakeups::with_capacity(EVENTS_PER_WAIT));
    if let Some(poll) = &mut *poller.poll.borrow_mut() {
        poll.wait(&mut events, timeout);
    }
    for event in events.iter() {
        match poller.stream(event.token) {
            Some(stream) => dispatch(stream, event),
            None => mailbox::deliver(),
        }
    }
    poller.events.replace(Some(events));
    for stream in stalled.into_iter().filter_map(|token| poller.stream(token)) {
        notify(stream, Direction::Read, Event::Read);
    }
}

fn dispatch(stream: Handle<Stream>, event: Wakeup) {
    let is_readable = (event.sides & stream.sides()).contains(Sides::READ);
    let sides = [
        (Direction::Read, is_readable.then_some(Event::Read)),
        (Direction::Write, event.sides.contains(Sides::WRITE).then_some(Event::Write)),
    ];
    for (direction, ready) in sides {
        let events = [
            ready,
            event.has_error.then_some(Event::Error),
            event.has_hung_up.then_some(Event::HangUp),
        ];
        events.into_iter().flatten().for_each(|event| notify(stream, direction, event));
    }
    if stream.has(StreamFlags::TO_CLOSE) && !stream.is_awaited() {
        stream.close();
    }
    if stream.is(State::LEVEL_TRIGGERED) && stream.is_awaited() {
        let sides = [Direction::Read, Direction::Write].into_iter();
        let awaited = sides.filter(|&side| stream.waiter(side).get().is_some()).map(Sides::from);
        renew(stream, awaited.collect::<Sides>() & stream.sides());
    }
}
