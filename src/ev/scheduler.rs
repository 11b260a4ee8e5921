//! The run queue, and the loop that drains it.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::channel::Channel;
use super::run_queue::{RunQueue, Turn};
use super::{Services, keyboard, listener, mailbox, peers, poller, timers};
use crate::heap::{Request, heap};
use crate::tuning;
use crate::value::{Handle, Raise, Res, Signal, Value};
use crate::vm::runtime::collect_if_due;
use crate::vm::{Fiber, StackUse, VmState, catch_up_with_stock, collect_in_idle_time, guarded, vm};

#[derive(Default)]
struct Scheduler {
    ready: RefCell<RunQueue>,
    /// Suspended tasks and other reasons for the loop to keep going.
    holds: Cell<isize>,
}

impl VmState for Scheduler {
    fn trace(&self) {
        self.ready.borrow().trace();
    }
}

/// The collector lists every task that has not finished. One that nothing could wake is garbage, as on
/// stock. A spare word of a task's header has its place in that list, plus one.
fn enlist(task: Fiber) {
    if task.header.extra.get() == 0 {
        task.header.extra.set(vm().collector.tasks.insert(task.into()) as u32 + 1);
        vm().hooks.lose_task.set(Some(let_go));
    }
}

fn delist(task: Fiber) {
    if let Some(slot) = task.header.extra.take().checked_sub(1) {
        vm().collector.tasks.remove(slot as usize);
    }
}

fn listed_tasks() -> Vec<Fiber> {
    let tasks = vm().collector.tasks.values().filter_map(Value::to::<Fiber>);
    tasks.filter(|task| !heap().is_condemned(&task.header)).collect()
}

/// Stops `task` from keeping the loop going.
fn let_go(task: Fiber) {
    delist(task);
    if task.header.has(Fiber::SUSPENDED) {
        release();
    }
    task.header.clear(Fiber::CANCELED | Fiber::SUSPENDED);
    listener::end_wait(task);
}

thread_local! {
    /// Every task switch needs the scheduler, which is too often to search the VM's states.
    static CURRENT: Cell<Option<&'static Scheduler>> = const { Cell::new(None) };
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        after_vm_switch();
    }
}

pub(crate) fn after_vm_switch() {
    CURRENT.set(None);
}

#[inline(always)]
fn scheduler() -> &'static Scheduler {
    #[cold]
    fn find() -> &'static Scheduler {
        let scheduler = vm().state();
        CURRENT.set(Some(scheduler));
        scheduler
    }
    CURRENT.get().unwrap_or_else(find)
}

/// A result as the signal and value that it stands for.
#[inline(always)]
fn as_signal(result: Res) -> Raise {
    result.map_or_else(|raise| raise, |value| Raise::new(Signal::Ok, value))
}

/// One wait of one task. It lapses as soon as anything schedules that task.
#[derive(Clone, Copy)]
pub(crate) struct Waiting {
    pub task: Fiber,
    sched_id: u32,
}

impl Waiting {
    #[inline]
    pub fn of(task: Fiber) -> Self {
        Self { task, sched_id: task.sched_id.get() }
    }

    #[inline]
    pub fn has_lapsed(self) -> bool {
        self.task.sched_id.get() != self.sched_id || !self.task.can_resume()
    }

    /// Schedules the task, unless the wait has lapsed.
    pub fn wake(self, input: Res) {
        if !self.has_lapsed() {
            schedule(self.task, input);
        }
    }
}

/// The outermost running fiber.
#[inline]
pub(crate) fn current_task() -> Fiber {
    vm().root_fiber.get().expect("a fiber is running")
}

/// What a native function returns to leave its task waiting.
#[inline]
pub(crate) fn suspend() -> Res {
    Err(Raise::new(Signal::Await, Value::NIL))
}

/// Queues `task` to be resumed with `input`, in place of any earlier wake-up but a cancellation.
#[inline(always)]
pub(crate) fn schedule(task: Fiber, input: Res) {
    let scheduler = scheduler();
    if let Some(turn) = scheduler.admit(task, as_signal(input)) {
        scheduler.ready.borrow_mut().push_back(turn);
    }
}

/// As [`schedule`], ahead of every other task.
pub(crate) fn schedule_first(task: Fiber, input: Res) {
    if let Some(turn) = scheduler().admit(task, as_signal(input)) {
        scheduler().ready.borrow_mut().push_front(turn);
    }
}

/// As [`schedule_first`], in place of any turn that `task` is waiting for.
pub(super) fn preempt(task: Fiber, input: Res) {
    scheduler().ready.borrow_mut().remove(task);
    task.header.clear(Fiber::CANCELED);
    schedule_first(task, input);
}

/// Queues `error` to be raised where `task` stopped.
pub(crate) fn cancel(task: Fiber, error: Value) -> Res<()> {
    if !task.header.has(Fiber::TASK) {
        bail!("cannot cancel non-task fiber");
    }
    schedule(task, Err(Raise::error(error)));
    Ok(())
}

/// Gives the running task `result` once the tasks that are ready have had their turn. With none
/// ready and nothing to see the suspension, there is no need to leave the task at all.
#[inline]
pub(super) fn after_others(result: Res) -> Res {
    let task = current_task();
    if scheduler().ready.borrow().is_empty() && suspension_is_unseen(task) {
        task.sched_id.set(task.sched_id.get().wrapping_add(1));
        return result;
    }
    schedule(task, result);
    suspend()
}

fn suspension_is_unseen(task: Fiber) -> bool {
    let mut chain = std::iter::successors(Some(task), |fiber| fiber.child.get());
    let running = vm().fiber.get();
    // Native code that calls Janet would turn the signal into an error.
    let sees_it = |fiber: Fiber| fiber.catches(Signal::Await) || fiber.is_calling_back();
    let stop = chain.find(|&fiber| sees_it(fiber) || Some(fiber) == running);
    stop.is_some_and(|fiber| !sees_it(fiber)) && task.header.has(Fiber::TASK)
}

/// Keeps the loop going until [`release`] has been called as often.
pub(crate) fn hold() {
    scheduler().holds.update(|holds| holds + 1);
}

pub(crate) fn release() {
    scheduler().holds.update(|holds| holds - 1);
}

/// Ends every task where it stands, without running any more of it.
pub(crate) fn abandon_tasks() {
    scheduler().ready.take();
    for task in listed_tasks() {
        let_go(task);
        task.sched_id.set(task.sched_id.get().wrapping_add(1));
        task.lineage().into_iter().for_each(|fiber| fiber.status.set(crate::vm::Status::ERROR));
    }
    // Drops the timers that have just become moot, with their watchdogs.
    timers::until_next();
}

pub(super) fn all_tasks() -> Vec<Fiber> {
    listed_tasks().into_iter().filter(|task| task.header.has(Fiber::TASK)).collect()
}

/// Has the loop stop waiting for `fiber` if that is collected, as it does for any new task.
pub(crate) fn notice_loss_of(fiber: Fiber) {
    enlist(fiber);
}

pub(crate) fn supervisor(task: Fiber) -> Option<Handle<Channel>> {
    task.supervisor.get().object()?.downcast()
}

pub(super) fn set_supervisor(task: Fiber, channel: Option<Handle<Channel>>) {
    task.set_supervisor(channel.map(Handle::erase));
}

/// Runs until there is nothing left to wait for. An interrupted task carries on.
pub(crate) fn run() {
    while !is_done() {
        if let Some(interrupted) = step() {
            schedule(interrupted, Ok(Value::NIL));
        }
        keyboard::serve();
    }
}

pub(crate) fn is_done() -> bool {
    scheduler().ready.borrow().is_empty() && !expects_events()
}

fn expects_events() -> bool {
    scheduler().holds.get() > 0 || !timers::is_empty() || mailbox::has_mail()
}

/// Fires due timers, runs every ready task, and then waits once for events. It stops early with
/// a task that was interrupted.
pub(crate) fn step() -> Option<Fiber> {
    let (scheduler, safepoint) = (scheduler(), &*heap().safepoint);
    // Once for all the tasks, which would otherwise each begin their own.
    let _stack = StackUse::begin();
    timers::fire_due();
    while !safepoint.is_interrupted() {
        let Some(turn) = scheduler.ready.borrow_mut().pop_front() else { break };
        if scheduler.run_task(turn) == Some(Signal::Interrupt) {
            return Some(turn.task);
        }
    }
    if safepoint.has(Request::Visit) {
        peers::serve_visit();
    }
    let timeout = timers::until_next();
    if timeout.is_none() && scheduler.holds.get() > 0 && !poller::can_wake() {
        // The wait would never end, unless the tasks that are left turn out to be garbage.
        catch_up_with_stock();
    }
    if expects_events() {
        // A listener may have asked for descriptors.
        collect_if_due();
        // Events are looked for after each little piece of work.
        let is_idle = timeout.is_none_or(|wait| wait >= Duration::from_millis(2))
            && tuning::heap::idle_collection()
            && !tuning::jit::deterministic();
        let is_busy = is_idle && collect_in_idle_time(Duration::from_micros(200));
        poller::wait(if is_busy { Some(Duration::ZERO) } else { timeout });
    }
    None
}

impl Scheduler {
    #[inline(always)]
    fn admit(&self, task: Fiber, Raise { signal, value }: Raise) -> Option<Turn> {
        if task.header.has(Fiber::CANCELED) {
            return None;
        }
        if !task.header.has(Fiber::TASK) {
            self.adopt(task);
        }
        if signal == Signal::Error {
            task.header.set(Fiber::CANCELED);
        }
        task.sched_id.set(task.sched_id.get().wrapping_add(1));
        Some(Turn { task, value, sched_id: task.sched_id.get(), signal })
    }

    #[inline(never)]
    fn adopt(&self, task: Fiber) {
        task.header.set(Fiber::TASK);
        enlist(task);
    }

    /// The signal that the task stopped with, unless a later wake-up has replaced this one.
    #[inline]
    fn run_task(&self, Turn { task, value, sched_id, signal }: Turn) -> Option<Signal> {
        if task.header.has(Fiber::SUSPENDED) {
            self.holds.update(|holds| holds - 1);
        }
        task.header.clear(Fiber::CANCELED | Fiber::SUSPENDED);
        if task.sched_id.get() != sched_id {
            return None;
        }
        let input = if signal == Signal::Ok { Ok(value) } else { Err(Raise::new(signal, value)) };
        let stop = as_signal(task.resume_with(input));
        let suspended = matches!(stop.signal, Signal::Await | Signal::Yield | Signal::Interrupt);
        if suspended {
            task.header.set(Fiber::SUSPENDED);
            self.holds.update(|holds| holds + 1);
        } else if !task.can_resume() {
            delist(task);
            listener::end_wait(task);
        }
        let reported = task.catches(stop.signal) && report_to_supervisor(task, stop.signal);
        if !reported && !suspended && stop.signal != Signal::Ok {
            (Services::get().print_stack_trace)(task, stop.value, Some(""));
        }
        Some(stop.signal)
    }
}

/// Says whether there was a supervisor, and it could be told.
fn report_to_supervisor(task: Fiber, signal: Signal) -> bool {
    let Some(supervisor) = supervisor(task) else { return false };
    let subject = if supervisor.is_threaded() { task.last_value.get() } else { task.into() };
    let id = task.env.get().map(|env| env.get(keyword!("task-id"))).into();
    let event = || Value::tuple(&[Value::keyword(signal.name()), subject, id]);
    guarded(|| supervisor.give_now(event())).is_ok()
}
