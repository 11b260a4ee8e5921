//! How other threads and signal handlers reach a VM's loop.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::scheduler::{Waiting, current_task, hold, release, suspend};
use super::{inbox, poller};
use crate::sys;
use crate::sys::poll::Waker;
use crate::value::{Raise, Res};
use crate::vm::{Root, VmState, vm};

type Letter = Box<dyn FnOnce() + Send>;
type Completion = Box<dyn FnOnce(Box<dyn Any>)>;

/// Enough for the C library's resolver.
const HELPER_STACK: usize = 2 << 20;

pub(crate) struct Mailbox {
    /// `None` once the VM is gone.
    letters: Mutex<Option<Vec<Letter>>>,
    rung: AtomicBool,
    bell: Waker,
}

impl Mailbox {
    /// This VM's mailbox.
    pub fn current() -> Res<Arc<Self>> {
        let office = vm().state::<Office>();
        if let Some(mailbox) = office.mailbox.get() {
            return Ok(Arc::clone(mailbox));
        }
        let bell = Waker::new().map_err(Raise::from_io)?;
        poller::watch_bell(|poller, token| bell.join(poller, token)).map_err(Raise::from_io)?;
        let mailbox = Self { letters: Mutex::new(Some(Vec::new())), rung: false.into(), bell };
        Ok(Arc::clone(office.mailbox.get_or_init(|| Arc::new(mailbox))))
    }

    /// Has `check` run on this VM's loop after each [`Mailbox::ring`].
    pub fn on_ring(check: fn()) {
        vm().state::<Office>().on_ring.set(Some(check));
    }

    pub fn is_current(self: &Arc<Self>) -> bool {
        own_mailbox().is_some_and(|own| Arc::ptr_eq(own, self))
    }

    pub fn is_open(&self) -> bool {
        lock(&self.letters).is_some()
    }

    /// Runs `letter` on the owner's loop, unless that VM is gone.
    pub fn post(&self, letter: impl FnOnce() + Send + 'static) {
        if let Some(letters) = &mut *lock(&self.letters) {
            letters.push(Box::new(letter));
        }
        self.ring();
    }

    /// Wakes the owner's loop. It is safe in a signal handler.
    pub fn ring(&self) {
        if !self.rung.swap(true, SeqCst) {
            self.bell.wake();
        }
    }
}

/// The owner's side of a mailbox.
#[derive(Default)]
struct Office {
    mailbox: OnceCell<Arc<Mailbox>>,
    on_ring: Cell<Option<fn()>>,
    /// What to do with each helper thread's result. These hold values, so they stay here.
    completions: RefCell<FxHashMap<u64, Completion>>,
    next_job: Cell<u64>,
    /// When the latest helper thread was started, until the loop has waited for it once.
    last_start: Cell<Option<Instant>>,
}

impl VmState for Office {}

impl Drop for Office {
    fn drop(&mut self) {
        let _undelivered = self.mailbox.get().and_then(|mailbox| lock(&mailbox.letters).take());
    }
}

fn own_mailbox() -> Option<&'static Arc<Mailbox>> {
    vm().existing_state::<Office>()?.mailbox.get()
}

pub(super) fn has_mail() -> bool {
    own_mailbox().is_some_and(|mailbox| mailbox.rung.load(SeqCst)) || inbox::has_events()
}

/// Whether another thread, a signal handler or a threaded channel's queue has this VM's mailbox.
pub(super) fn may_get_mail() -> bool {
    own_mailbox().is_some_and(|mailbox| Arc::strong_count(mailbox) + Arc::weak_count(mailbox) > 1)
        || inbox::is_used()
}

/// Stays awake for a moment after a helper thread has started. Many are done sooner than a processor
/// that has gone idle would take to wake.
pub(super) fn await_quick_helper() {
    const MOMENT: Duration = Duration::from_micros(100);
    let start = vm().existing_state::<Office>().and_then(|office| office.last_start.take());
    while start.is_some_and(|start| start.elapsed() < MOMENT) && !has_mail() {
        std::thread::yield_now();
    }
}

pub(super) fn deliver() {
    let Some(mailbox) = own_mailbox() else { return inbox::deliver() };
    mailbox.rung.store(false, SeqCst);
    let letters = lock(&mailbox.letters).as_mut().map(std::mem::take);
    // What a helper thread has posted comes before the news that it is done.
    inbox::deliver();
    letters.into_iter().flatten().for_each(|letter| letter());
    vm().state::<Office>().on_ring.get().inspect(|check| check());
}

/// Gives a forked child its own bell, and forgets the helper threads that it did not inherit.
pub(super) fn after_fork() -> io::Result<()> {
    let Some(mailbox) = own_mailbox() else { return Ok(()) };
    vm().state::<Office>().completions.take().into_iter().for_each(|_| release());
    mailbox.bell.after_fork()?;
    if mailbox.rung.swap(false, SeqCst) {
        mailbox.ring();
    }
    poller::watch_bell(|poller, token| mailbox.bell.join(poller, token))
}

/// No lock here guards an invariant that a panic could break.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn spawn_helper(work: impl FnOnce() + Send + 'static) -> Res<()> {
    spawn(HELPER_STACK, work)
}

fn spawn(stack_size: usize, work: impl FnOnce() + Send + 'static) -> Res<()> {
    std::thread::Builder::new().stack_size(stack_size).spawn(work).map(drop).map_err(Raise::from_io)
}

/// Runs `work` on a new thread, and then `done` on this loop, which keeps going until then.
pub(super) fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    done: impl FnOnce(T) + 'static,
) -> Res<()> {
    run_with_stack(HELPER_STACK, work, done)
}

/// The stack that the system gives a thread, which is what C code on stock's threads has.
pub(crate) fn default_stack_size() -> usize {
    sys::thread::default_stack_size().max(HELPER_STACK)
}

/// As [`run_blocking`], on a stack of this size.
pub(crate) fn run_with_stack<T: Send + 'static>(
    stack_size: usize,
    work: impl FnOnce() -> T + Send + 'static,
    done: impl FnOnce(T) + 'static,
) -> Res<()> {
    let (mailbox, office) = (Mailbox::current()?, vm().state::<Office>());
    let job = office.next_job.replace(office.next_job.get() + 1);
    spawn(stack_size, move || {
        let result = work();
        mailbox.post(move || {
            let completion = vm().state::<Office>().completions.borrow_mut().remove(&job);
            if let Some(complete) = completion {
                release();
                complete(Box::new(result));
            }
        });
    })?;
    let complete = |result: Box<dyn Any>| done(*result.downcast().expect("a job has one type"));
    office.completions.borrow_mut().insert(job, Box::new(complete));
    office.last_start.set(Some(Instant::now()));
    hold();
    Ok(())
}

/// A completion that wakes the running task with what `finish` makes of the result. `finish`
/// runs even if the task has stopped waiting.
pub(super) fn waking<T>(finish: impl FnOnce(T) -> Res) -> impl FnOnce(T) {
    let (waiting, alive) = (Waiting::of(current_task()), Root::new(current_task()));
    move |result| {
        waiting.wake(finish(result));
        drop(alive);
    }
}

/// Suspends the running task while `work` runs on a new thread.
pub(crate) fn await_blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    finish: impl FnOnce(T) -> Res + 'static,
) -> Res {
    run_blocking(work, waking(finish))?;
    suspend()
}
