//! The collector: a generational, incremental mark-and-sweep that moves nothing.
//!
//! Mark bits are sticky: an object that survives a collection keeps its mark, and is old. A [`minor`]
//! collection marks only young objects, from the roots and the remembered set. The old generation gets
//! a *full* collection while it is small, and otherwise a [`cycle`] of incremental *slices*, which mark
//! with a second bit. Every pause but a full collection has a budget of work, and leaves the rest to the
//! next. [`schedule`] decides which comes when, given the [`sizes`] of the generations.
//!
//! Invariants, which `JAMJIT_STRESS=gc` checks against a trace of the whole heap:
//! - A collection runs only at a safepoint. Fibers are traced precisely, and the native stack
//!   conservatively while compiled code is on it.
//! - Each reference from a scanned object to one that the same marking has not found is in the
//!   remembered set, unless C has stored it in an [`unprotected`] object.
//! - Only an *observable* collection clears weak references or closes resources. See [`observers`].

mod cycle;
mod dirty_pages;
mod graph;
mod mark;
mod marks;
mod minor;
mod objects;
mod observers;
mod page_index;
mod pause;
mod precise;
mod release;
mod resources;
mod roots;
mod schedule;
mod sizes;
mod stats;
mod unprotected;
mod verify;
mod weak;

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use cycle::Cycle;
pub(crate) use graph::{HeapGraph, ObjectId};
pub(super) use mark::PIECE;
use minor::Minor;
use pause::Pause;
pub(crate) use resources::{request_descriptors, with_descriptors};
pub(crate) use roots::{GcLock, Root};
pub(crate) use schedule::Stress;
use schedule::{Outlook, Plan, Schedule};
pub(crate) use stats::{Cause, CollectorStats, PauseKind, Pauses};
use weak::Weak;

use super::{assumptions, descent, vm};
use crate::heap::{Budget, Header, Request, heap};
use crate::tuning::heap as tuning;
use crate::value::{Raise, Res, Value};

#[derive(Default)]
pub(crate) struct Collector {
    /// Collections wait while this is above zero.
    pub locks: Cell<u32>,
    pub stats: Cell<CollectorStats>,
    /// True during a pause.
    pub running: Cell<bool>,
    pub roots: roots::RootTable,
    /// The event loop's tasks. They are roots, except in an observable collection.
    pub tasks: roots::RootTable,
    pins: roots::Pins,
    kept: resources::Kept,
    unprotected: unprotected::Unprotected,
    schedule: Schedule,
    minor: RefCell<Minor>,
    cycle: RefCell<Cycle>,
    precision: precise::Precision,
    /// Whether this pause has been lengthened for C's sake.
    is_over_budget: Cell<bool>,
    /// The sizes of the young generation that is being swept, and of the old one beside it.
    swept_sizes: Cell<(usize, usize)>,
    /// Why the next collection is to free all that it can, if it is.
    must_free_all: Cell<Option<Cause>>,
    /// Whether stock may have found garbage that is still here. Only `collect` finds it all.
    may_have_missed: Cell<bool>,
    /// The smallest old heap since compiled code was last made to leave.
    low_water: Cell<usize>,
    /// Made in advance, since there may be no room for it when it is needed.
    out_of_memory: Cell<Value>,
}

impl Collector {
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.locks.get() > 0
    }

    pub(super) fn prepare(&self) {
        self.schedule.start();
        self.out_of_memory.set(Value::string("out of memory"));
    }

    /// Whether `error` is the VM's own `out of memory`, and not a string that reads the same.
    pub fn is_out_of_memory(&self, error: Value) -> bool {
        error == self.out_of_memory.get()
    }

    pub fn set_stress(&self, stress: Stress) {
        self.schedule.stress.set(stress);
        heap().stress(if stress == Stress::Always { 1 } else { 1 << 10 });
        self.schedule.start();
    }

    /// Caps the live heap at `bytes`.
    pub fn set_limit(&self, bytes: usize) {
        heap().set_limit(bytes);
        self.schedule.start();
    }

    /// Sets the least allocation between two collections that a program can observe.
    pub fn set_min_interval(&self, bytes: usize) {
        // A finaliser finds the cycle borrowed, but that has finished marking.
        if self.schedule.set_min_interval(bytes)
            && let Ok(mut cycle) = self.cycle.try_borrow_mut()
        {
            cycle.keep_weak_references();
        }
    }

    /// Has the next safepoint free all that it can.
    pub fn request_memory(&self) {
        self.request_full(Cause::Memory);
    }

    fn request_full(&self, cause: Cause) {
        self.must_free_all.set(Some(cause));
        heap().request_collection();
    }

    /// C has finished filling `object` in, so that the barrier can answer for it again.
    pub fn protect(&self, object: &Header) {
        if object.has(Header::TRACKED) {
            self.unprotected.remove(object);
        }
        object.clear(Header::UNPROTECTED);
        object.note_change();
    }

    /// Brings the collections that are under way to where a full one can begin.
    fn stop(&self) {
        // They are borrowed if a finaliser is what ends the process.
        if let (Ok(mut minor), Ok(mut cycle)) =
            (self.minor.try_borrow_mut(), self.cycle.try_borrow_mut())
        {
            minor.stop();
            cycle.stop();
        }
    }

    fn is_under_way(&self) -> bool {
        !self.minor.borrow().is_idle() || !self.cycle.borrow().is_idle()
    }

    fn begin_old(&self, weak: Weak) {
        let is_early = self.must_free_all.get().is_none() && !self.schedule.has_allocated_enough();
        if weak == Weak::Clear {
            self.release_resources(is_early);
            self.may_have_missed.set(true);
        }
        self.schedule.begin_old(weak, is_early);
    }

    fn collect_all(&self, cause: Cause, weak: Weak) {
        self.pause(|| {
            self.stop();
            self.schedule.count_young(heap().allocated_bytes(), false);
            self.begin_old(weak);
            self.must_free_all.set(None);
            Pause::begin(false).collect_all(weak);
            self.end_old();
            heap().trim(&mut Budget::unlimited());
            self.schedule.end_pause(Outlook::default());
            if heap().old_bytes() > heap().limit() {
                heap().safepoint.request(Request::OutOfMemory);
            } else if heap().has_reserve() {
                heap().safepoint.clear(Request::Overdrawn);
            }
            (PauseKind::Full(cause), 0)
        });
    }

    /// Takes the minor collection further, and then the cycle if there is one. `begins` one first.
    fn collect_some(&self, begins: Option<Weak>, is_idle_time: bool) {
        self.pause(|| {
            let (minor, cycle) = (&mut *self.minor.borrow_mut(), &mut *self.cycle.borrow_mut());
            let mut budget = self.schedule.budget(!minor.is_idle(), !cycle.is_idle());
            if is_idle_time {
                budget.cap(tuning::idle_pause_work());
            }
            let overhead =
                if minor.is_sweeping() { 0 } else { self.mark(minor, cycle, begins, &mut budget) };
            let (allocated, old) = self.swept_sizes.get();
            if minor.sweep(&mut budget) {
                self.schedule.end_minor(allocated, heap().old_bytes().saturating_sub(old));
            }
            let had_cycle = !cycle.is_idle();
            budget.cap(self.schedule.slice(allocated));
            match minor.is_idle() && cycle.sweep(&mut budget) {
                true => self.end_old(),
                false => self.schedule.max_growth.set(Some(descent::measure())),
            }
            if minor.is_idle() {
                heap().trim(&mut budget);
            }
            let (has_minor, has_cycle) = (!minor.is_idle(), !cycle.is_idle());
            self.schedule.end_pause(Outlook { has_minor, has_cycle, overhead });
            let kind = match () {
                () if self.is_over_budget.take() => return (PauseKind::Unprotected, 0),
                () if is_idle_time => PauseKind::Idle,
                () if had_cycle => PauseKind::Slice,
                () => PauseKind::Young,
            };
            (kind, budget.spent())
        });
    }

    /// The marking of one pause, in which no finaliser runs. Gives the work of scanning the native stack.
    fn mark(
        &self,
        minor: &mut Minor,
        cycle: &mut Cycle,
        begins: Option<Weak>,
        budget: &mut Budget,
    ) -> usize {
        if !self.schedule.observers.has_open_resources() {
            self.release_resources(false);
        }
        let (pause, old) = (Pause::begin(self.schedule.verifies()), heap().old_bytes());
        let allocated = heap().allocated_bytes();
        if let Some(nursery) = minor.mark(&pause, cycle, budget) {
            self.schedule.count_young(allocated, pause.verifies);
            self.swept_sizes.set((allocated, old));
            if let Some(weak) = begins {
                self.begin_old(weak);
                *cycle = Cycle::begin(weak, self.schedule.stress.get() != Stress::None);
            }
            if self.unprotected.are_many() {
                cycle.watch_pages(false);
            }
            // The rest is for the sweep of the young generation.
            let mut slice = Budget::of(self.schedule.slice(allocated).min(budget.left() / 8 * 7));
            if let Some(nursery) = cycle.mark(&pause, nursery, &mut slice) {
                *minor = Minor::Sweeping(nursery, release::Release::default());
            }
            budget.spend(slice.spent());
        }
        assumptions::note_complete_marking();
        pause.overhead()
    }

    fn end_old(&self) {
        self.schedule.max_growth.set(Some(descent::measure()));
        self.schedule.end_old(self.unprotected.are_many());
        // Stale words in compiled frames, above all those of tail calls, may be what keeps the heap
        // growing, and so may a recursion that the fiber does not show yet. Leaving once per doubling
        // bounds both those and the cost of leaving.
        let (live, low_water) = (heap().old_bytes(), &self.low_water);
        low_water.set(low_water.get().min(live));
        if vm().unwinder.entry_top.get() != 0 && live > (2 * low_water.get()).max(32 << 20) {
            low_water.set(live);
            heap().safepoint.request(Request::LeaveCompiledCode);
        }
    }

    /// Does `work` as one pause, unless the collector is locked. It says what it was, and has spent.
    fn pause(&self, work: impl FnOnce() -> (PauseKind, usize)) {
        heap().postpone_collection();
        if self.is_locked() {
            return;
        }
        let (start, _lock) = (Instant::now(), GcLock::new());
        self.running.set(true);
        let (kind, spent) = work();
        self.running.set(false);
        self.stats.set(self.stats.get().with(kind, start.elapsed(), spent));
        vm().hooks.after_pause.get().inspect(|hook| hook(kind, start));
    }
}

/// This answers any pending request too, which would otherwise strike the error's handler.
pub(crate) fn out_of_memory_error() -> Raise {
    heap().safepoint.clear(Request::OutOfMemory);
    Raise::error(vm().collector.out_of_memory.get())
}

/// The safepoint of compiled code, which it reaches before it allocates.
#[inline(always)]
pub(crate) fn collect_if_due() {
    if heap().collection_is_due() {
        collect_as_planned();
    }
}

/// A safepoint for a native function that is about to make one object of this many `bytes`. If that
/// would bring on a collection, it comes now. The object can then reuse the memory of the last such
/// one, and may die young instead of being scanned and kept at the very next safepoint.
#[inline(always)]
pub(crate) fn collect_ahead_of(bytes: usize) {
    if bytes >= tuning::large_object() && tuning::collect_before_large() {
        make_room_for(bytes);
    }
}

#[cold]
fn make_room_for(bytes: usize) {
    // Under a limit on memory, the object must count at once.
    if vm().collector.is_locked() || heap().in_use().saturating_add(bytes) > heap().limit() / 2 {
        return;
    }
    if heap().is_half_due() {
        collect_as_planned();
    }
    heap().extend_budget(bytes);
}

#[cold]
fn collect_as_planned() {
    let collector = &vm().collector;
    if collector.is_locked() {
        return heap().postpone_collection();
    }
    let overdrawn = heap().safepoint.has(Request::Overdrawn).then_some(Cause::Memory);
    let plan = match collector.must_free_all.get().or(overdrawn) {
        Some(cause) => Plan::Full(cause, Weak::Clear),
        None => collector.schedule.plan(!collector.cycle.borrow().is_idle()),
    };
    if collector.precision.defers(plan, &collector.schedule, &collector.cycle.borrow()) {
        return;
    }
    match plan {
        Plan::Young => collector.collect_some(None, false),
        Plan::BeginCycle(weak) => collector.collect_some(Some(weak), false),
        Plan::Full(cause, weak) => collector.collect_all(cause, weak),
    }
}

/// Uses time that the program has no need of, up to about `time`, and says whether any work is
/// left that would be worth more.
pub(crate) fn collect_in_idle_time(time: Duration) -> bool {
    let (collector, start) = (&vm().collector, Instant::now());
    let wants_cycle = || {
        collector.cycle.borrow().is_idle()
            && (collector.schedule.is_worth_a_cycle() || collector.schedule.is_awaited())
    };
    while !collector.is_locked()
        && (collector.is_under_way() || heap().is_half_due() || wants_cycle())
    {
        if start.elapsed() >= time {
            return true;
        }
        collector.collect_some(wants_cycle().then(|| collector.schedule.weak()), true);
    }
    false
}

/// Collects if stock, whose collections are exact and 4 MB apart, may have found more garbage.
pub(crate) fn catch_up_with_stock() {
    let collector = &vm().collector;
    if collector.may_have_missed.get() || collector.schedule.unobserved_bytes() >= 2 << 20 {
        collect_for(Cause::Deadlock);
    }
}

/// The collector's part of the interpreter's safepoint.
pub(super) fn poll() -> Res<()> {
    let (heap, collector) = (heap(), &vm().collector);
    collector.precision.poll()?;
    match heap.safepoint.has(Request::OutOfMemory) {
        true => collect_for(Cause::Memory),
        false => collect_if_due(),
    }
    if heap.safepoint.has(Request::OutOfMemory) {
        if collector.is_locked() || heap.old_bytes() > heap.limit() || !heap.has_reserve() {
            collector.request_memory();
            return Err(out_of_memory_error());
        }
        heap.safepoint.clear(Request::OutOfMemory);
    }
    Ok(())
}

/// Collects the whole heap now, unless the collector is locked.
pub(crate) fn collect() {
    collect_for(Cause::Requested);
}

#[cold]
fn collect_for(cause: Cause) {
    let collector = &vm().collector;
    if !collector.is_locked() {
        collector.must_free_all.set(Some(cause));
        collector.collect_all(cause, Weak::Clear);
        collector.may_have_missed.set(false);
    }
}

/// Treats every object as dead.
pub(crate) fn finalize_all() {
    let (collector, _lock) = (&vm().collector, GcLock::new());
    collector.stop();
    collector.release_resources(false);
    pause::free_all();
}

/// Runs the finalisers of abstract values, and frees nothing else. The process must then end.
pub(crate) fn finalize_before_exit() {
    std::mem::forget(GcLock::new());
    vm().collector.stop();
    let mut all = Some(heap().tracked_objects().into_iter().rev().collect());
    release::Release::default().finalize(|_| Some((0, all.take()?)), 1, &mut Budget::unlimited());
    release::after_finalizers();
}
