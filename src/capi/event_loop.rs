//! The event loop: scheduling, timers, channels, and work on other threads.

use std::ffi::{c_int, c_void};

use super::abi::{Out, Ptr, Text, input, store};
use super::c_names::{ChannelPtr, JanetSignal, Never};
use crate::ev::inbox::{Callback, Message};
use crate::ev::scheduler::{self, Waiting, suspend};
use crate::ev::timers::{self, Action};
use crate::ev::{self, Channel};
use crate::sys::malloc;
use crate::value::{Raise, Res, Str, Value};
use crate::vm::native::foreign::without_handler;
use crate::vm::{Fiber, vm};

type Subroutine = extern "C" fn(Message) -> Message;

impl Message {
    /// What the `JANET_EV_TCTAG_*` tag says that the fiber should be resumed with.
    fn outcome(self) -> Res {
        // SAFETY: it is read only for the tags that come with a C string.
        let text = unsafe { Text::at(self.pointer.cast()) };
        match self.tag {
            1 => Ok(self.integer.into()),
            2 | 3 => Ok(Value::string(text.bytes())),
            4 => Ok(Value::keyword(text.bytes())),
            5 | 6 => Err(Raise::error(Str::new(text.bytes()))),
            7 => Err(Raise::error(Value::keyword(text.bytes()))),
            8 => Ok((self.integer != 0).into()),
            _ => Ok(Value::NIL),
        }
    }

    fn owns_text(self) -> bool {
        matches!(self.tag, 3 | 6)
    }
}

fn call_on_thread(work: Subroutine, message: Message, done: Callback) -> Res<()> {
    let finish = move |result: Message| result.deliver(done);
    ev::run_with_stack(ev::default_stack_size(), move || work(message), finish)
}

pub(super) fn current_task() -> Res<Fiber> {
    vm().root_fiber.get().ok_or_else(|| error!("cannot wait outside a fiber"))
}

fn add_timer(seconds: f64, action: fn(Waiting) -> Action) -> Res<()> {
    current_task().map(|task| timers::add(seconds, action(Waiting::of(task))))
}

c_api!(
    fn janet_loop() {
        without_handler(|| {
            scheduler::run();
            Ok(())
        })?
    }
    fn janet_loop1() -> Ptr<Fiber> {
        Ptr::or_null(without_handler(|| Ok(scheduler::step()))?)
    }
    fn janet_loop_done() -> c_int {
        scheduler::is_done().into()
    }
    fn janet_loop_fiber(fiber: Fiber) -> c_int {
        without_handler(|| Ok(ev::run_main(fiber)))?
    }
    fn janet_ev_inc_refcount() {
        scheduler::hold()
    }
    fn janet_ev_dec_refcount() {
        scheduler::release()
    }
    fn janet_ev_lasterr() -> Value {
        Raise::from_io(std::io::Error::last_os_error()).value
    }

    fn janet_schedule(task: Fiber, value: Value) {
        ev::schedule(task, Ok(value))
    }
    fn janet_schedule_signal(task: Fiber, value: Value, signal: JanetSignal) {
        ev::schedule(task, input(signal, value))
    }
    fn janet_schedule_soon(task: Fiber, value: Value, signal: JanetSignal) {
        ev::schedule_first(task, input(signal, value))
    }
    fn janet_cancel(task: Fiber, error: Value) {
        scheduler::cancel(task, error)?
    }

    fn janet_await() -> Never {
        suspend()?;
    }
    fn janet_addtimeout(seconds: f64) {
        add_timer(seconds, Action::TimeOut)?
    }
    fn janet_addtimeout_nil(seconds: f64) {
        add_timer(seconds, Action::Wake)?
    }
    fn janet_sleep_await(seconds: f64) -> Never {
        add_timer(seconds, Action::Wake).and(suspend())?;
    }

    fn janet_channel_make(limit: u32) -> ChannelPtr {
        Ptr::of_handle(Channel::local(limit as usize))
    }
    fn janet_channel_make_threaded(limit: u32) -> ChannelPtr {
        Ptr::of_handle(Channel::threaded(limit as usize))
    }
    fn janet_channel_give(channel: ChannelPtr, item: Value) -> c_int {
        channel.handle::<Channel>()?.give_now(item)?.into()
    }
    fn janet_channel_take(channel: ChannelPtr, out: Out<Value>) -> c_int {
        store(out, channel.handle::<Channel>()?.take_now()?)
    }

    fn janet_ev_threaded_call(work: Subroutine, message: Message, done: Callback) {
        call_on_thread(work, message, done)?
    }

    fn janet_ev_threaded_await(
        work: Subroutine,
        tag: c_int,
        integer: c_int,
        pointer: *mut c_void,
    ) -> Never {
        let task = current_task()?;
        let message = Message { tag, integer, pointer, value: Value::from(0), fiber: Some(task) };
        call_on_thread(work, message, Some(janet_ev_default_threaded_callback))?;
        vm().collector.pin(task.into());
        suspend()?;
    }

    fn janet_ev_default_threaded_callback(message: Message) {
        if let Some(task) = message.fiber {
            if task.can_resume() {
                ev::schedule(task, message.outcome());
            }
            vm().collector.unpin(task.into());
        }
        if message.owns_text() {
            malloc::free(message.pointer);
        }
    }
);
