//! Waiting for pending operations.
//!
//! Sockets do not block, and `mio` reports when they are ready, once for each time that it is asked.
//! Everything else is overlapped, and reports through [`report`] from the system's thread pool.
//! No handle joins a poller's completion port, which would tie it to one thread for good.

use std::collections::BTreeMap;
use std::io;
use std::os::windows::io::{FromRawSocket, IntoRawSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Registry, Token};

use super::handle::{BorrowedHandle, RawHandle};
use crate::sys::types::{Sides, Wakeup};

const LONGEST_WAIT: Duration = Duration::from_secs(86_400);
/// No handle has this number, and `mio` knows each socket by its own.
const QUEUED: Token = Token(usize::MAX);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The part of a poller that other threads reach.
pub(super) struct Queue {
    registry: Registry,
    waker: mio::Waker,
    wakeups: Mutex<Vec<Wakeup>>,
}

impl Queue {
    pub fn push(&self, token: usize, sides: Sides) {
        let mut wakeups = lock(&self.wakeups);
        let is_first = wakeups.is_empty();
        match wakeups.last_mut().filter(|last| last.token == token) {
            Some(last) => last.sides |= sides,
            None => wakeups.push(Wakeup { token, sides, has_error: false, has_hung_up: false }),
        }
        if is_first {
            let _the_port_is_open = self.waker.wake();
        }
    }
}

struct Member {
    queue: Arc<Queue>,
    token: usize,
    /// It stands for a socket of any kind, and never closes it.
    socket: Option<TcpStream>,
    /// The sides of the socket that are still to be reported.
    asked: Sides,
}

impl Drop for Member {
    fn drop(&mut self) {
        self.socket.take().map(TcpStream::into_raw_socket);
    }
}

/// The handles that have been added to any poller.
static MEMBERS: Mutex<BTreeMap<RawHandle, Member>> = Mutex::new(BTreeMap::new());

/// Tells the handle's poller, if it has one, that an operation on that side has finished.
pub(super) fn report(handle: RawHandle, side: Sides) {
    lock(&MEMBERS).get(&handle).inspect(|member| member.queue.push(member.token, side));
}

/// Has the socket's poller, if it has one, report when those sides are next ready.
pub(super) fn ask_again(handle: RawHandle, sides: Sides) -> io::Result<()> {
    let mut members = lock(&MEMBERS);
    let Some(Member { queue, socket: Some(socket), asked, .. }) = members.get_mut(&handle) else {
        return Ok(());
    };
    *asked |= sides;
    queue.registry.reregister(socket, Token(handle.0 as usize), interest(*asked))
}

/// Call it before the handle is closed, since its number will be used again.
pub(super) fn forget(handle: RawHandle) {
    lock(&MEMBERS).remove(&handle);
}

pub(crate) struct Poller {
    poll: Poll,
    pub(super) queue: Arc<Queue>,
}

pub(crate) struct Wakeups {
    events: Events,
    all: Vec<Wakeup>,
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let (registry, waker) =
            (poll.registry().try_clone()?, mio::Waker::new(poll.registry(), QUEUED)?);
        Ok(Self { poll, queue: Arc::new(Queue { registry, waker, wakeups: Mutex::default() }) })
    }

    pub fn add(&self, handle: BorrowedHandle, token: usize, sides: Sides) -> io::Result<()> {
        // SAFETY: the member gives the socket back unclosed, and goes before the socket does.
        let socket =
            handle.is_socket().then(|| unsafe { TcpStream::from_raw_socket(handle.0.0 as _) });
        let mut member = Member { queue: Arc::clone(&self.queue), token, socket, asked: sides };
        let mut members = lock(&MEMBERS);
        match &mut member.socket {
            Some(socket) => self.poll.registry().register(
                socket,
                Token(handle.0.0 as usize),
                interest(sides),
            )?,
            // The operation may have finished already.
            None => self.queue.push(token, sides),
        }
        members.insert(handle.0, member);
        Ok(())
    }

    pub fn renew(&self, handle: BorrowedHandle, token: usize, sides: Sides) -> io::Result<()> {
        if !handle.is_socket() {
            self.queue.push(token, sides);
        }
        ask_again(handle.0, sides)
    }

    pub fn remove(&self, handle: BorrowedHandle) -> io::Result<()> {
        forget(handle.0);
        Ok(())
    }

    pub fn discard_after_fork(self) {}

    pub fn wait(&mut self, wakeups: &mut Wakeups, timeout: Option<Duration>) {
        let Wakeups { events, all } = wakeups;
        let _the_port_is_open = self.poll.poll(events, timeout.map(|time| time.min(LONGEST_WAIT)));
        all.clear();
        super::completion::report_finished();
        let mut members = lock(&MEMBERS);
        for event in events.iter() {
            if let Some(member) = members.get_mut(&RawHandle(event.token().0 as isize)) {
                let wakeup = Wakeup::of(event, member.token);
                member.asked -= wakeup.sides;
                all.push(wakeup);
            }
        }
        all.append(&mut lock(&self.queue.wakeups));
    }
}

impl Drop for Poller {
    fn drop(&mut self) {
        lock(&MEMBERS).retain(|_, member| !Arc::ptr_eq(&member.queue, &self.queue));
    }
}

impl Wakeups {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { events: Events::with_capacity(capacity), all: Vec::new() }
    }

    pub fn iter(&self) -> impl Iterator<Item = Wakeup> {
        self.all.iter().copied()
    }
}

pub(crate) fn is_unpollable(_: &io::Error) -> bool {
    false
}

fn interest(sides: Sides) -> Interest {
    sides.as_interest().unwrap_or(Interest::READABLE)
}
