//! Sleeps, timeouts and deadlines.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::mailbox::{lock, spawn_helper};
use super::scheduler::{Waiting, cancel};
use super::services::write_stderr;
use crate::heap::heap;
use crate::sys::time::{self, Clock};
use crate::value::{Res, Value};
use crate::vm::{Fiber, Root, VmState, vm};

pub(crate) enum Action {
    /// Resumes the task with nil.
    Wake(Waiting),
    /// Raises "timeout" in the task.
    TimeOut(Waiting),
    /// Cancels `task`, unless `guarded` has finished.
    Deadline { task: Fiber, guarded: Fiber, watchdog: Option<Watchdog> },
}

struct Timer {
    /// Whole milliseconds on the monotonic clock.
    due: i64,
    action: Action,
    _fibers: (Root, Option<Root>),
}

impl Timer {
    fn new(due: i64, action: Action) -> Self {
        let _fibers = match action {
            Action::Wake(waiting) | Action::TimeOut(waiting) => (Root::new(waiting.task), None),
            Action::Deadline { task, guarded, .. } => (Root::new(task), Some(Root::new(guarded))),
        };
        Self { due, action, _fibers }
    }

    fn is_moot(&self) -> bool {
        match self.action {
            Action::Wake(waiting) | Action::TimeOut(waiting) => waiting.has_lapsed(),
            Action::Deadline { guarded, .. } => !guarded.can_resume(),
        }
    }

    fn fire(self) {
        match self.action {
            Action::Wake(waiting) => waiting.wake(Ok(Value::NIL)),
            Action::TimeOut(waiting) => waiting.wake(Err(error!("timeout"))),
            Action::Deadline { task, guarded, .. } => {
                if guarded.can_resume() && cancel(task, Value::string("deadline expired")).is_err()
                {
                    write_stderr(b"error: deadline expired, but cannot cancel non-task fiber\n");
                }
            }
        }
    }
}

/// A binary min-heap. Timers due in the same millisecond fire in the order that sifting from the
/// top gives, which programs can see and which `BinaryHeap` would change.
#[derive(Default)]
struct Queue(Vec<Timer>);

impl Queue {
    fn push(&mut self, timer: Timer) {
        let mut at = self.0.len();
        self.0.push(timer);
        while at > 0 && self.0[at].due < self.0[(at - 1) / 2].due {
            self.0.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
    }

    fn pop_if(&mut self, wanted: impl FnOnce(&Timer) -> bool) -> Option<Timer> {
        self.0.first().filter(|first| wanted(first))?;
        let (first, mut at) = (self.0.swap_remove(0), 0);
        loop {
            let family = [at, 2 * at + 1, 2 * at + 2].into_iter().filter(|&i| i < self.0.len());
            match family.min_by_key(|&index| self.0[index].due) {
                Some(earliest) if earliest != at => {
                    self.0.swap(at, earliest);
                    at = earliest;
                }
                _ => return Some(first),
            }
        }
    }
}

#[derive(Default)]
struct Timers {
    queue: RefCell<Queue>,
    /// The length at which moot timers are next looked for. Otherwise a busy server would keep
    /// one for every operation that beat its timeout, until that timeout had passed.
    prune_at: Cell<usize>,
}

impl VmState for Timers {}

fn timers() -> &'static Timers {
    vm().state()
}

fn now() -> Duration {
    time::now(Clock::Monotonic)
}

fn due_after(seconds: f64) -> i64 {
    (now().as_millis() as i64).saturating_add((seconds * 1000.0).round() as i64)
}

fn time_until(due: i64) -> Duration {
    Duration::from_millis(due.max(0) as u64).saturating_sub(now())
}

pub(crate) fn add(seconds: f64, action: Action) {
    insert(Timer::new(due_after(seconds), action));
}

/// With `interrupting`, the deadline also stops code that never yields.
pub(super) fn add_deadline(
    seconds: f64,
    task: Fiber,
    guarded: Fiber,
    interrupting: bool,
) -> Res<()> {
    let due = due_after(seconds.max(0.0));
    let watchdog = interrupting.then(|| Watchdog::start(due)).transpose()?;
    insert(Timer::new(due, Action::Deadline { task, guarded, watchdog }));
    Ok(())
}

fn insert(timer: Timer) {
    let Timers { queue, prune_at } = timers();
    let queue = &mut *queue.borrow_mut();
    if queue.0.len() >= prune_at.get().max(64) {
        if queue.0.iter().any(Timer::is_moot) {
            let live = std::mem::take(&mut queue.0).into_iter().filter(|timer| !timer.is_moot());
            live.for_each(|timer| queue.push(timer));
        }
        prune_at.set(2 * queue.0.len());
    }
    queue.push(timer);
}

pub(super) fn is_empty() -> bool {
    timers().queue.borrow().0.is_empty()
}

pub(super) fn fire_due() {
    if !is_empty() {
        let (queue, now) = (&timers().queue, now().as_millis() as i64);
        std::iter::from_fn(|| queue.borrow_mut().pop_if(|timer| timer.due <= now))
            .for_each(Timer::fire);
    }
}

/// How long the loop may sleep. Moot timers at the front are dropped, so as not to wait for them.
pub(super) fn until_next() -> Option<Duration> {
    let queue = &mut *timers().queue.borrow_mut();
    let mut lifted_interrupt = false;
    while let Some(timer) = queue.pop_if(Timer::is_moot) {
        lifted_interrupt |= matches!(timer.action, Action::Deadline { watchdog: Some(_), .. });
    }
    // Ready tasks may have been held back by a watchdog that is now gone.
    lifted_interrupt.then_some(Duration::ZERO).or_else(|| Some(time_until(queue.0.first()?.due)))
}

#[derive(Clone, Copy, PartialEq)]
enum Watch {
    Armed,
    Fired,
    Dismissed,
}

/// A thread that interrupts the VM when a deadline is due. The interrupt stands until the
/// watchdog is dropped, which is when the loop has dealt with that deadline.
pub(crate) struct Watchdog(Arc<(Mutex<Watch>, Condvar)>);

impl Watchdog {
    fn start(due: i64) -> Res<Self> {
        let shared = Arc::new((Mutex::new(Watch::Armed), Condvar::new()));
        let (theirs, safepoint) = (Arc::clone(&shared), Arc::clone(&heap().safepoint));
        spawn_helper(move || {
            let (watch, changed) = &*theirs;
            let armed = |watch: &mut Watch| *watch == Watch::Armed;
            let waited = changed.wait_timeout_while(lock(watch), time_until(due), armed);
            let (mut watch, _) = waited.unwrap_or_else(PoisonError::into_inner);
            if armed(&mut watch) {
                *watch = Watch::Fired;
                safepoint.interrupt();
            }
        })?;
        Ok(Self(shared))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let (watch, changed) = &*self.0;
        if std::mem::replace(&mut *lock(watch), Watch::Dismissed) == Watch::Fired {
            heap().safepoint.interrupt_handled();
        }
        changed.notify_one();
    }
}
