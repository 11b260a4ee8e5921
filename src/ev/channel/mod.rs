//! Channels between the tasks of one thread, and between threads.

mod marshal;
mod natives;
mod queue;
mod select;
mod waiters;

use std::cell::{RefCell, RefMut};
use std::sync::{Arc, Mutex};

pub(super) use natives::LIBRARY;
use queue::{Outcome, Queue};
use waiters::{LocalWaiter, RemoteWaiters, SharedQueue};

use super::mailbox::lock;
use super::message::{Message, Shared};
use super::scheduler::{after_others, suspend};
use crate::value::{Abstract, AbstractType, Handle, Raise, Res, Userdata, Value};

pub(crate) struct Channel(Kind);

type LocalQueue = RefCell<Queue<LocalWaiter>>;

enum Kind {
    Local(LocalQueue),
    /// Values are copied on the way in and on the way out, never while the lock is held.
    Threaded(SharedQueue),
}

static CHANNEL: AbstractType = AbstractType {
    trace: Some(|object| _ = trace_piece(object, usize::MAX, usize::MAX)),
    trace_piece: Some(trace_piece),
    get: Some(|_, key| Ok(natives::METHODS.method(key))),
    next: Some(|_, key| Ok(natives::METHODS.next_method(key))),
    compare: Some(<Channel as Shared>::compare),
    hash: Some(<Channel as Shared>::hash),
    marshal: Some(marshal::marshal),
    unmarshal: Some(marshal::unmarshal),
    ..AbstractType::of::<Channel>(c"core/channel")
};

impl Userdata for Channel {
    fn abstract_type() -> &'static AbstractType {
        &CHANNEL
    }
}

impl Shared for Channel {
    fn identity(&self) -> usize {
        match &self.0 {
            Kind::Local(_) => std::ptr::from_ref(self) as usize,
            Kind::Threaded(queue) => Arc::as_ptr(queue) as usize,
        }
    }
}

fn trace_piece(object: Abstract, end: usize, count: usize) -> usize {
    let channel = object.expect::<Channel>();
    let Kind::Local(queue) = channel.kind() else { return 0 };
    let queue = queue.borrow();
    let end = end.min(queue.longest());
    for index in end.saturating_sub(count)..end {
        let waiters = queue.takers.get(index).into_iter().chain(queue.givers.get(index));
        waiters
            .map(LocalWaiter::task)
            .chain(queue.items.get(index).copied())
            .for_each(Value::trace);
    }
    end.saturating_sub(count)
}

#[derive(Clone, Copy)]
struct Level {
    count: usize,
    capacity: usize,
    closed: bool,
}

impl<W: queue::Waiter> From<&Queue<W>> for Level {
    fn from(queue: &Queue<W>) -> Self {
        Self { count: queue.items.len(), capacity: queue.capacity, closed: queue.closed }
    }
}

impl Channel {
    pub fn local(capacity: usize) -> Handle<Self> {
        Handle::new(Self(Kind::Local(RefCell::new(Queue::new(capacity)))))
    }

    pub fn threaded(capacity: usize) -> Handle<Self> {
        Handle::new(Self(Kind::Threaded(Arc::new(Mutex::new(Queue::new(capacity))))))
    }

    /// A handle in this thread's heap, if this is a threaded channel from any heap.
    pub fn local_handle(&self) -> Option<Handle<Self>> {
        let Kind::Threaded(queue) = &self.0 else { return None };
        Some(Handle::new(Self(Kind::Threaded(Arc::clone(queue)))))
    }

    fn kind(&self) -> &Kind {
        &self.0
    }

    pub fn is_threaded(&self) -> bool {
        matches!(self.0, Kind::Threaded(_))
    }

    fn level(&self) -> Level {
        match &self.0 {
            Kind::Local(queue) => Level::from(&*queue.borrow()),
            Kind::Threaded(queue) => Level::from(&*lock(queue)),
        }
    }
}

impl Handle<Channel> {
    /// This channel's `queue`, for putting `value` in. It is the write barrier.
    #[inline(always)]
    fn storing(self, queue: &LocalQueue, value: Value) -> RefMut<'_, Queue<LocalWaiter>> {
        let queue = queue.borrow_mut();
        self.erase().header.note_store_among(value, queue.longest());
        queue
    }

    pub fn close(self) {
        match self.kind() {
            Kind::Local(queue) => queue.borrow_mut().close(),
            Kind::Threaded(queue) => lock(queue).close(),
        }
    }

    /// Gives `item` without ever waiting, and says whether a task would have had to.
    pub fn give_now(self, item: Value) -> Res<bool> {
        match self.kind() {
            Kind::Local(queue) => push_if_open(&mut self.storing(queue, item), item),
            Kind::Threaded(queue) => {
                Message::pack(item).and_then(|m| push_if_open(&mut lock(queue), m))
            }
        }
    }

    /// What taking gives at once: an item, or nil from a closed channel, whatever it still holds.
    #[inline(always)]
    pub fn take_now(self) -> Res<Option<Value>> {
        Ok(self.poll()?.map(|outcome| match outcome {
            Outcome::Took(item) => item,
            _ => Value::NIL,
        }))
    }

    #[inline(always)]
    fn poll(self) -> Res<Option<Outcome<Value>>> {
        let (closed, item) = match self.kind() {
            Kind::Local(queue) => pop_if_open(&mut queue.borrow_mut()),
            Kind::Threaded(queue) => pop_threaded(queue)?,
        };
        Ok(if closed { Some(Outcome::Closed) } else { item.map(Outcome::Took) })
    }
}

#[inline]
fn push_if_open<W: queue::Waiter>(queue: &mut Queue<W>, item: W::Item) -> Res<bool> {
    if queue.closed { Err(closed_error()) } else { Ok(queue.push(item)) }
}

#[inline]
fn pop_if_open<W: queue::Waiter>(queue: &mut Queue<W>) -> (bool, Option<W::Item>) {
    (queue.closed, if queue.closed { None } else { queue.pop() })
}

#[inline(never)]
fn pop_threaded(queue: &SharedQueue) -> Res<(bool, Option<Value>)> {
    let (closed, message) = pop_if_open(&mut lock(queue));
    Ok((closed, message.map(|message| message.unpack()).transpose()?))
}

fn closed_error() -> Raise {
    error!("cannot write to closed channel")
}

/// Gives `item`, and suspends the running task if the channel is then over its capacity.
#[inline]
pub(super) fn give(channel: Handle<Channel>, item: Value) -> Res {
    let giver = LocalWaiter::new(channel, false);
    match channel.kind() {
        Kind::Local(queue) => {
            if push_if_open(&mut channel.storing(queue, item), item)? {
                channel.storing(queue, giver.task()).givers.push_back(giver);
                return suspend();
            }
        }
        Kind::Threaded(shared) => {
            let message = Message::pack(item)?;
            let queue = &mut *lock(shared);
            if push_if_open(queue, message)? {
                queue.givers.push_back(RemoteWaiters::start(channel.into())?.waiter(giver, shared));
                return suspend();
            }
        }
    }
    Ok(channel.into())
}

/// Takes an item. Other ready tasks get a turn even if there is one already.
#[inline]
fn take(channel: Handle<Channel>) -> Res {
    if let Some(item) = channel.take_now()? {
        return after_others(Ok(item));
    }
    let taker = LocalWaiter::new(channel, false);
    match channel.kind() {
        Kind::Local(queue) => channel.storing(queue, taker.task()).add_taker(taker),
        Kind::Threaded(shared) => {
            let taker = RemoteWaiters::start(channel.into())?.waiter(taker, shared);
            lock(shared).add_taker(taker);
        }
    }
    suspend()
}
