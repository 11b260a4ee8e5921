//! The event loop: tasks, timers, channels, streams and threads.
//!
//! A task is a fiber that the loop resumes. To wait, a native function arranges a wake-up for
//! the running task and returns [`suspend`]. Tasks run in the same order as on stock.
//!
//! No descriptor or thread is created until something has to wait on one.

mod channel;
pub(crate) mod inbox;
pub(crate) mod keyboard;
pub(crate) mod listener;
mod lock;
mod mailbox;
pub(crate) mod message;
pub(crate) mod peers;
mod poller;
mod run_queue;
pub(crate) mod scheduler;
mod services;
mod sleep;
mod stream;
mod stream_natives;
mod tasks;
mod thread;
pub(crate) mod timers;
mod transfer;

pub(crate) use channel::Channel;
pub(crate) use listener::{Direction, Event, Listener, end_wait, listen, wait_on};
pub(crate) use mailbox::{Mailbox, await_blocking, default_stack_size, run_with_stack};
pub(crate) use poller::{after_fork, retry_soon, set_level_triggered, watch, watch_from_creation};
pub(crate) use scheduler::{abandon_tasks, is_done, schedule, schedule_first, step};
pub(crate) use services::{Services, write_stderr};
pub(crate) use sleep::sleep_blocking;
pub(crate) use stream::{Stream, StreamFlags};
pub(crate) use stream_natives::{add_timeout, chunk, close, read, write};
pub(crate) use stream_natives::{chunk_requiring, read_requiring, write_requiring};
pub(crate) use transfer::{Amount, Reader, Writer};

pub(crate) use crate::sys::poll::Sides;
use crate::value::{Userdata, Value};
use crate::vm::{Fiber, Library};

pub(crate) static LIBRARIES: &[&Library] = &[
    &tasks::LIBRARY,
    &channel::LIBRARY,
    &stream_natives::LIBRARY,
    &lock::LIBRARY,
    &thread::LIBRARY,
];

/// Makes the event loop's abstract types known to the image loader.
pub(crate) fn register_types() {
    let types = [
        Channel::abstract_type(),
        Stream::abstract_type(),
        lock::Lock::abstract_type(),
        lock::RwLock::abstract_type(),
    ];
    types.into_iter().for_each(crate::image::register_type);
}

/// Runs `fiber` as a task, and the loop until nothing is left to wait for. The result is the
/// fiber's status code, which is zero if it returned.
pub(crate) fn run_main(fiber: Fiber) -> i32 {
    let _alive = crate::vm::Root::new(fiber);
    schedule(fiber, Ok(Value::NIL));
    scheduler::run();
    fiber.status().code() as i32
}
