//! The collector: a generational, incremental mark-and-sweep that moves nothing.
//!
//! Mark bits are sticky: an object that survives a collection keeps its mark, and is old. A *minor*
//! collection marks only young objects, from the roots and the remembered set. The old generation gets
//! a *full* collection while it is small, and otherwise a [`cycle`] of incremental *slices*, which mark
//! with a second bit. [`schedule`] decides which comes when.
//!
//! Invariants, which `JAMJIT_STRESS=gc` checks against a trace of the whole heap:
//! - A collection runs only at a safepoint. Fibers are traced precisely, and the native stack
//!   conservatively while compiled code is on it.
//! - Each reference from an old object to a young one is in the remembered set. During a cycle, so is
//!   each one stored in an object that has been scanned.
//! - C has no write barrier, so once any has run the next collection is a full one.
//! - Only an *observable* collection clears weak references or closes resources. See [`observers`].

mod cycle;
mod graph;
mod mark;
mod marks;
mod objects;
mod observers;
mod pause;
mod precise;
mod release;
mod resources;
mod roots;
mod schedule;
mod stats;
mod verify;
mod weak;

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use cycle::Cycle;
pub(crate) use graph::{HeapGraph, ObjectId};
use pause::Pause;
pub(crate) use resources::{request_descriptors, with_descriptors};
pub(crate) use roots::{GcLock, Root};
pub(crate) use schedule::Stress;
use schedule::{Plan, Schedule};
pub(crate) use stats::{CollectorStats, PauseKind, Pauses};
use weak::Weak;

use super::{Assumption, descent, vm};
use crate::heap::{Request, heap};
use crate::tuning::heap as tuning;
use crate::value::{Raise, Res, Value};

#[derive(Default)]
pub(crate) struct Collector {
    /// Collections wait while this is above zero.
    pub locks: Cell<u32>,
    pub stats: Cell<CollectorStats>,
    /// True during a pause.
    pub running: Cell<bool>,
    roots: RefCell<roots::Roots>,
    schedule: Schedule,
    cycle: RefCell<Cycle>,
    precision: precise::Precision,
    /// Whether the next collection is to free all that it can.
    must_free_all: Cell<bool>,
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
        self.schedule.set_min_interval(bytes);
    }

    /// Has the next safepoint collect the whole heap.
    pub fn request_full(&self) {
        self.must_free_all.set(true);
        heap().request_collection();
    }

    fn begin_old(&self, weak: Weak) {
        let is_early = !self.must_free_all.get() && !self.schedule.has_allocated_enough();
        if weak == Weak::Clear {
            self.release_resources(is_early);
            self.may_have_missed.set(true);
        }
        self.schedule.begin_old(weak, is_early);
    }

    fn collect_all(&self, weak: Weak) {
        let follows_foreign_code = !Assumption::BarrierSawEveryStore.holds();
        self.cycle.borrow_mut().stop();
        self.schedule.begin_pause();
        self.begin_old(weak);
        self.must_free_all.set(false);
        Pause::begin(false).collect_all(weak);
        self.end_old(follows_foreign_code);
        self.schedule.end_pause(0, 0, 0, true);
        if heap().old_bytes() > heap().limit() {
            heap().safepoint.request(Request::OutOfMemory);
        } else if heap().has_reserve() {
            heap().safepoint.clear(Request::Overdrawn);
        }
    }

    /// Collects the young generation, and then a slice of the cycle if there is one. `begins` one
    /// first. `work` is that of the slice, given the bytes that survived.
    fn collect_young(&self, begins: Option<Weak>, work: impl FnOnce(usize) -> usize) {
        let (heap, cycle) = (heap(), &mut *self.cycle.borrow_mut());
        let (allocated, before) = (heap.allocated_bytes(), heap.old_bytes());
        if !self.schedule.observers.has_open_resources() {
            self.roots.borrow_mut().release_resources();
        }
        let pause = Pause::begin(self.schedule.begin_pause());
        let survivors = pause.collect_young();
        let promoted = heap.old_bytes().saturating_sub(before);
        cycle.review(&survivors.changed);
        if let Some(weak) = begins {
            self.begin_old(weak);
            *cycle = Cycle::begin(weak, self.schedule.stress.get() != Stress::None);
        }
        if cycle.is_idle() {
            self.schedule.max_growth.set(descent::measure());
        } else {
            // A finaliser may have allocated, or run C code.
            let is_quiet = !heap.has_young_objects()
                && heap.changes.remembered.borrow().is_empty()
                && Assumption::BarrierSawEveryStore.holds();
            // The slice has to get through what has just survived before it gains any ground.
            cycle.advance(is_quiet.then_some(&pause), work(promoted) + survivors.work * 5 / 4);
            match cycle.is_idle() {
                true => self.end_old(false),
                false => self.schedule.max_growth.set(descent::measure()),
            }
        }
        self.schedule.end_pause(allocated, promoted, survivors.overhead, cycle.is_idle());
    }

    fn end_old(&self, follows_foreign_code: bool) {
        self.schedule.max_growth.set(descent::measure());
        self.schedule.end_old(follows_foreign_code);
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

    /// Does `work` as one pause, unless the collector is locked.
    fn pause(&self, kind: PauseKind, work: impl FnOnce()) {
        if self.is_locked() {
            return heap().postpone_collection();
        }
        let (start, _lock) = (Instant::now(), GcLock::new());
        self.running.set(true);
        work();
        self.running.set(false);
        self.stats.set(self.stats.get().with(kind, start.elapsed()));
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
    let is_idle = collector.cycle.borrow().is_idle();
    let plan = match collector.must_free_all.get() || heap().safepoint.has(Request::Overdrawn) {
        true => Plan::Full(Weak::Clear),
        false => collector.schedule.plan(is_idle),
    };
    if collector.precision.defers(plan, &collector.schedule, &collector.cycle.borrow()) {
        return;
    }
    let young = |kind: PauseKind, begins: Option<Weak>| {
        let slice = |promoted: usize| collector.schedule.slice(promoted);
        collector.pause(kind, || collector.collect_young(begins, slice));
    };
    match plan {
        Plan::Wait => heap().postpone_collection(),
        Plan::Young => young(if is_idle { PauseKind::Young } else { PauseKind::Slice }, None),
        Plan::BeginCycle(weak) => young(PauseKind::Slice, Some(weak)),
        Plan::Full(weak) => collector.pause(PauseKind::Full, || collector.collect_all(weak)),
    }
}

/// Uses time that the program has no need of, up to about `time`, and says whether any work is
/// left that would be worth more.
pub(crate) fn collect_in_idle_time(time: Duration) -> bool {
    let (collector, start) = (&vm().collector, Instant::now());
    let is_idle = || collector.cycle.borrow().is_idle();
    let wants_cycle = || collector.schedule.is_worth_a_cycle() || collector.schedule.is_awaited();
    let has_work = || {
        !collector.is_locked()
            && Assumption::BarrierSawEveryStore.holds()
            && (!is_idle() || heap().is_half_due() || wants_cycle())
    };
    while has_work() {
        if start.elapsed() >= time {
            return true;
        }
        let begins = (is_idle() && wants_cycle()).then(|| collector.schedule.weak());
        collector.pause(PauseKind::Idle, || {
            collector.collect_young(begins, |_| tuning::idle_slice_work())
        });
    }
    false
}

/// Collects if stock, whose collections are exact and 4 MB apart, may have found more garbage.
pub(crate) fn catch_up_with_stock() {
    let collector = &vm().collector;
    if collector.may_have_missed.get() || collector.schedule.unobserved_bytes() >= 2 << 20 {
        collect();
    }
}

/// The collector's part of the interpreter's safepoint.
pub(super) fn poll() -> Res<()> {
    let (heap, collector) = (heap(), &vm().collector);
    collector.precision.poll()?;
    match heap.safepoint.has(Request::OutOfMemory) {
        true => collect(),
        false => collect_if_due(),
    }
    if heap.safepoint.has(Request::OutOfMemory) {
        if collector.is_locked() || heap.old_bytes() > heap.limit() || !heap.has_reserve() {
            collector.request_full();
            return Err(out_of_memory_error());
        }
        heap.safepoint.clear(Request::OutOfMemory);
    }
    Ok(())
}

/// Collects the whole heap now, unless the collector is locked.
#[cold]
pub(crate) fn collect() {
    let collector = &vm().collector;
    collector.pause(PauseKind::Full, || {
        collector.must_free_all.set(true);
        collector.collect_all(Weak::Clear);
        collector.may_have_missed.set(false);
    });
}

/// Treats every object as dead.
pub(crate) fn finalize_all() {
    let (collector, _lock) = (&vm().collector, GcLock::new());
    collector.cycle.borrow_mut().stop();
    collector.roots.borrow_mut().release_resources();
    pause::free_all();
}

/// Runs the finalisers of abstract values, and frees nothing else. The process must then end.
pub(crate) fn finalize_before_exit() {
    std::mem::forget(GcLock::new());
    // The cycle is borrowed if a finaliser is what ends the process.
    if let Ok(mut cycle) = vm().collector.cycle.try_borrow_mut() {
        cycle.stop();
    }
    release::finalize(heap().tracked_objects().into_iter().rev().collect());
    release::after_finalizers();
}
