//! What a waiting fiber listens with.
//!
//! The fiber holds a `JanetEVCallback` and its state, so the loop treats a native module's
//! callback and a Rust [`Listener`] alike.

use super::poller;
use super::scheduler::{after_others, current_task, hold, release, schedule, suspend};
use super::stream::Stream;
use crate::sys::malloc;
use crate::value::{Abstract, Handle, Raise, Res, Value};
use crate::vm::{Fiber, guarded, vm};

/// `JanetAsyncEvent`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Init,
    Mark,
    Deinit,
    Close,
    Error,
    HangUp,
    Read,
    Write,
    /// These two end a native module's overlapped operation.
    Complete,
    Failed,
}

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Read,
    Write,
}

/// `JanetEVCallback`.
pub(crate) type Callback = extern "C-unwind" fn(Fiber, Event);

/// An operation in progress. It is dropped when the wait ends, for whatever reason.
pub(crate) trait Listener: 'static {
    /// Does what it can without blocking, and gives the operation's result once there is one.
    /// It is never given `Mark` or `Deinit`.
    fn advance(&mut self, _fiber: Fiber, _event: Event) -> Res<Option<Value>> {
        Ok(None)
    }

    /// Calls [`Value::trace`] on every value that it holds.
    fn trace(&self);
}

extern "C-unwind" fn callback<L: Listener>(fiber: Fiber, event: Event) {
    let listener = fiber.ev_state.get() as *mut L;
    // SAFETY: `listen` stored a boxed `L` beside this callback. `Deinit` is its last event, and
    // no listener causes an event for itself while it advances.
    let outcome = unsafe {
        match event {
            Event::Mark => return (*listener).trace(),
            Event::Deinit => return drop(Box::from_raw(fiber.ev_state.replace(0) as *mut L)),
            _ => guarded(|| (*listener).advance(fiber, event)),
        }
    };
    if let Some(result) = outcome.transpose() {
        schedule(fiber, result);
        end_wait(fiber);
    }
}

/// Runs `listener` on `stream` for the running task, and gives what a native function returns.
#[inline]
pub(crate) fn wait_on(
    stream: Handle<Stream>,
    direction: Direction,
    mut listener: impl Listener,
) -> Res {
    let task = current_task();
    let outcome = listener.advance(task, Event::Init).and_then(|result| {
        if result.is_none() {
            listen(task, Some((stream, direction)), listener)?;
        }
        Ok(result)
    });
    outcome.transpose().map_or_else(suspend, after_others)
}

/// Gives `fiber` a listener, with no `Init` event. Without a stream it hears nothing, and is
/// only there to be traced and dropped.
pub(crate) fn listen<L: Listener>(
    fiber: Fiber,
    source: Option<(Handle<Stream>, Direction)>,
    listener: L,
) -> Res<()> {
    if let Some((stream, direction)) = source {
        poller::watch(stream, direction.into()).map_err(Raise::from_io)?;
    }
    attach(fiber, callback::<L>, Box::into_raw(Box::new(listener)) as usize);
    if let Some((stream, direction)) = source {
        stream.set_waiter(direction, fiber);
    }
    Ok(())
}

/// Any `state` that `callback` leaves after `Deinit` is given to `free`.
pub(crate) fn attach(fiber: Fiber, callback: Callback, state: usize) {
    // A wait is left over if native code turned the suspension into an error.
    end_wait(fiber);
    vm().hooks.end_wait.set(Some(end_wait));
    vm().hooks.trace_wait.set(Some(|fiber| send(fiber, Event::Mark)));
    // SAFETY: it is a `Callback`.
    unsafe { fiber.ev_callback.replace(callback as usize) };
    fiber.ev_state.set(state);
    fiber.header.note_change();
    hold();
}

fn send(fiber: Fiber, event: Event) {
    // SAFETY: the field is zero or a `Callback`.
    let callback: Option<Callback> = unsafe { std::mem::transmute(fiber.ev_callback.get()) };
    callback.inspect(|callback| callback(fiber, event));
}

/// Tells the fiber that waits on that side of `stream`, if there is one.
#[inline]
pub(super) fn notify(stream: Handle<Stream>, direction: Direction, event: Event) {
    if let Some(fiber) = stream.waiter(direction).get() {
        send(fiber, event);
        fiber.header.note_change();
    }
}

pub(crate) fn awaited_stream(fiber: Fiber) -> Option<Handle<Stream>> {
    fiber.ev_stream.get().object().and_then(Abstract::downcast::<Stream>)
}

/// Ends `fiber`'s wait, if it has one, without scheduling it.
pub(crate) fn end_wait(fiber: Fiber) {
    if fiber.ev_callback.get() == 0 {
        return;
    }
    awaited_stream(fiber).inspect(|stream| stream.remove_waiter(fiber));
    send(fiber, Event::Deinit);
    // SAFETY: zero is no callback.
    unsafe { fiber.ev_callback.replace(0) };
    fiber.ev_stream.clear();
    // SAFETY: what is left is null, or a native module's block from `janet_malloc`.
    unsafe { malloc::free(fiber.ev_state.replace(0) as *mut _) };
    release();
}
