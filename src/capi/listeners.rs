//! The callbacks with which C waits on streams.
//!
//! On Unix a callback hears that its stream is ready. On Windows it starts an overlapped operation,
//! whose record is its state, and hears of the end.

use std::cell::RefCell;
use std::ffi::c_int;

use rustc_hash::FxHashMap;

use super::frames;
use crate::ev::{self, Direction, Event, Sides, Stream, StreamFlags, listener};
use crate::sys::overlapped;
use crate::value::{Handle, Raise, Res};
use crate::vm::native::foreign::protect;
use crate::vm::{Fiber, VmState, vm};

/// Given the fiber's address.
pub(super) type JanetEVCallback = extern "C" fn(usize, Event);

#[derive(Clone, Copy)]
struct Wait {
    callback: JanetEVCallback,
    /// The system is using the fiber's state.
    is_in_flight: bool,
}

/// Each fiber that C has made wait. The fiber itself holds [`relay`], because the loop calls that
/// with nothing to catch a `janet_panic`.
#[derive(Default)]
struct Waits(RefCell<FxHashMap<Fiber, Wait>>);

impl VmState for Waits {}

fn set_in_flight(fiber: Fiber, is_in_flight: bool) {
    if let Some(wait) = vm().state::<Waits>().0.borrow_mut().get_mut(&fiber) {
        wait.is_in_flight = is_in_flight;
    }
}

pub(super) fn note_in_flight(fiber: Fiber) {
    set_in_flight(fiber, true);
}

fn send(fiber: Fiber, event: Event) -> Res<()> {
    let waits = &vm().state::<Waits>().0;
    let wait = match event {
        Event::Deinit => waits.borrow_mut().remove(&fiber),
        _ => waits.borrow().get(&fiber).copied(),
    };
    let Some(Wait { callback, is_in_flight }) = wait else { return Ok(()) };
    let record = fiber.ev_state.get();
    let sent = protect(move || callback(fiber.as_ptr() as usize, event));
    if event == Event::Deinit {
        // A callback that has taken its state away frees it too.
        let is_in_flight = is_in_flight && fiber.ev_state.get() == record;
        // SAFETY: the state is a block from `janet_malloc`, which the loop would free next.
        if unsafe { overlapped::release(record, is_in_flight) } {
            fiber.ev_state.set(0);
        }
    } else if overlapped::IS_USED && event != Event::Mark {
        let stream = listener::awaited_stream(fiber).filter(|it| !it.has(StreamFlags::CLOSED));
        stream.inspect(|stream| overlapped::await_end(fiber.ev_state.get(), stream.handle()));
    }
    sent
}

/// What the poller's report means to C, if anything.
fn translate(fiber: Fiber, event: Event) -> Option<Event> {
    if !overlapped::IS_USED || matches!(event, Event::Mark | Event::Deinit | Event::Close) {
        return Some(event);
    }
    // SAFETY: the state is a block from `janet_malloc`, or null.
    let has_succeeded = unsafe { overlapped::take_outcome(fiber.ev_state.get()) }?;
    set_in_flight(fiber, false);
    Some(if has_succeeded { Event::Complete } else { Event::Failed })
}

extern "C-unwind" fn relay(fiber: Fiber, event: Event) {
    if let Some(event) = translate(fiber, event)
        && let Err(raise) = send(fiber, event)
        && !matches!(event, Event::Mark | Event::Deinit)
    {
        ev::schedule(fiber, Err(raise));
        ev::end_wait(fiber);
    }
}

fn watch(stream: Handle<Stream>, extra: Sides) -> Res<()> {
    stream.require(StreamFlags::empty())?;
    ev::watch(stream, extra).map_err(Raise::from_io)
}

/// `mode` has a bit for reading and one for writing.
pub(super) fn start(
    fiber: Fiber,
    stream: Handle<Stream>,
    mode: c_int,
    callback: JanetEVCallback,
    state: usize,
) -> Res<()> {
    frames::show(fiber);
    listener::attach(fiber, relay, state);
    vm().state::<Waits>().0.borrow_mut().insert(fiber, Wait { callback, is_in_flight: false });
    for (bit, direction) in [(1, Direction::Read), (2, Direction::Write)] {
        if mode & bit != 0 {
            stream.set_waiter(direction, fiber);
        }
    }
    let begin = || {
        // An operation can end as soon as it starts, whatever the stream's flags say that it is for.
        if overlapped::IS_USED {
            watch(stream, Sides::all())?;
            overlapped::collect_from(stream.handle());
        }
        send(fiber, Event::Init)?;
        if fiber.is_waiting() { watch(stream, Sides::empty()) } else { Ok(()) }
    };
    begin().inspect_err(|_| ev::end_wait(fiber))
}
