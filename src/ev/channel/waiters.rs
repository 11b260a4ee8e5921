//! Tasks that wait on channels, in this thread or another.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use super::Channel;
use super::queue::{Outcome, Queue, Waiter};
use crate::ev::listener::{Listener, listen};
use crate::ev::mailbox::{Mailbox, lock};
use crate::ev::message::Message;
use crate::ev::scheduler::{Waiting, current_task, schedule};
use crate::value::{Handle, Res, Value};
use crate::vm::Root;

/// What a waiting task is resumed with.
#[inline(always)]
pub(super) fn result(channel: Handle<Channel>, selecting: bool, outcome: Outcome<Value>) -> Value {
    let channel = channel.into();
    match (outcome, selecting) {
        (Outcome::Took(item), false) => item,
        (Outcome::Gave, false) => channel,
        (Outcome::Closed, false) => Value::NIL,
        (Outcome::Took(item), true) => Value::tuple(&[keyword!("take"), channel, item]),
        (Outcome::Gave, true) => Value::tuple(&[keyword!("give"), channel]),
        (Outcome::Closed, true) => Value::tuple(&[keyword!("close"), channel]),
    }
}

#[derive(Clone, Copy)]
pub(super) struct LocalWaiter {
    pub waiting: Waiting,
    pub channel: Handle<Channel>,
    pub selecting: bool,
}

impl LocalWaiter {
    #[inline]
    pub fn new(channel: Handle<Channel>, selecting: bool) -> Self {
        Self { waiting: Waiting::of(current_task()), channel, selecting }
    }

    #[inline]
    pub fn task(&self) -> Value {
        self.waiting.task.into()
    }
}

impl Waiter for LocalWaiter {
    type Item = Value;

    #[inline]
    fn claim(&self) -> bool {
        !self.has_lapsed()
    }

    #[inline]
    fn has_lapsed(&self) -> bool {
        self.waiting.has_lapsed()
    }

    #[inline(always)]
    fn wake(self, outcome: Outcome<Value>) {
        schedule(self.waiting.task, Ok(result(self.channel, self.selecting, outcome)));
    }
}

pub(super) type SharedQueue = Arc<Mutex<Queue<RemoteWaiter>>>;

/// One wait on any number of threaded channels.
struct Ticket {
    mailbox: Arc<Mailbox>,
    /// Set by the first thread to wake the task, or when the wait ends.
    claimed: AtomicBool,
    /// Set when the wait ends. From then on its fiber and channels may have been collected.
    ended: AtomicBool,
}

/// The listener of a task that waits on threaded channels.
struct RemoteWait {
    ticket: Arc<Ticket>,
    channels: Value,
    /// Another thread may wake the task, though nothing in this one refers to it.
    _task: Root,
}

impl Listener for RemoteWait {
    fn trace(&self) {
        self.channels.trace();
    }
}

impl Drop for RemoteWait {
    fn drop(&mut self) {
        self.ticket.claimed.store(true, SeqCst);
        self.ticket.ended.store(true, SeqCst);
    }
}

/// Makes waiters for the running task.
pub(super) struct RemoteWaiters(Arc<Ticket>);

impl RemoteWaiters {
    /// `channels` must keep alive every channel that the task will wait on.
    pub fn start(channels: Value) -> Res<Self> {
        let mailbox = Mailbox::current()?;
        let ticket = Arc::new(Ticket { mailbox, claimed: false.into(), ended: false.into() });
        let task = current_task();
        let wait = RemoteWait { ticket: Arc::clone(&ticket), channels, _task: Root::new(task) };
        listen(task, None, wait)?;
        Ok(Self(ticket))
    }

    pub fn waiter(&self, local: LocalWaiter, queue: &SharedQueue) -> RemoteWaiter {
        RemoteWaiter { ticket: Arc::clone(&self.0), local, queue: Arc::downgrade(queue) }
    }

    pub fn is_claimed(&self) -> bool {
        self.0.claimed.load(SeqCst)
    }
}

pub(super) struct RemoteWaiter {
    ticket: Arc<Ticket>,
    local: LocalWaiter,
    queue: std::sync::Weak<Mutex<Queue<RemoteWaiter>>>,
}

// SAFETY: the handles in `local` are followed only by `arrive`, which runs on their own thread.
unsafe impl Send for RemoteWaiter {}

impl Waiter for RemoteWaiter {
    type Item = Message;

    fn claim(&self) -> bool {
        !self.ticket.claimed.swap(true, SeqCst) && self.ticket.mailbox.is_open()
    }

    fn has_lapsed(&self) -> bool {
        self.ticket.claimed.load(SeqCst)
    }

    fn wake(mut self, outcome: Outcome<Message>) {
        let mailbox = Arc::clone(&self.ticket.mailbox);
        if matches!(outcome, Outcome::Closed) && !mailbox.is_current() {
            // As on stock, a select gets nil when it is another thread that closes the channel.
            self.local.selecting = false;
        }
        mailbox.post(move || self.arrive(outcome));
    }
}

impl RemoteWaiter {
    fn arrive(self, outcome: Outcome<Message>) {
        if self.ticket.ended.load(SeqCst) || self.local.has_lapsed() {
            if let (Outcome::Took(message), Some(queue)) = (outcome, self.queue.upgrade()) {
                lock(&queue).put_back(message);
            }
            return;
        }
        match outcome {
            Outcome::Took(message) => match message.unpack() {
                Ok(item) => self.local.wake(Outcome::Took(item)),
                Err(raise) => self.local.waiting.wake(Err(raise)),
            },
            Outcome::Gave => self.local.wake(Outcome::Gave),
            Outcome::Closed => self.local.wake(Outcome::Closed),
        }
    }
}
