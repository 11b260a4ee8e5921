//! When to collect, and how much.

use std::cell::Cell;
use std::time::Duration;

use super::observers::Observers;
use super::stats::Cause;
use super::weak::Weak;
use crate::heap::{Budget, Heap, heap};
use crate::tuning::{clock, heap as tuning};

const MB: usize = 1 << 20;

/// How hard `JAMJIT_STRESS` drives the collector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stress {
    #[default]
    None,
    /// Collects every few pages, and checks against a whole trace as often as is affordable.
    Often,
    /// Collects at every safepoint that follows an allocation, and checks every few kilobytes.
    Always,
}

impl Stress {
    fn nursery(self) -> Option<usize> {
        match self {
            Self::None => None,
            Self::Often => Some((heap().old_bytes() / 64).max(48 << 10)),
            Self::Always => Some(1),
        }
    }
}

/// What to do about a collection that has fallen due.
#[derive(Clone, Copy)]
pub(super) enum Plan {
    /// With a slice of the cycle, if one is under way.
    Young,
    BeginCycle(Weak),
    Full(Cause, Weak),
}

/// What the next pause can expect.
#[derive(Default)]
pub(super) struct Outlook {
    /// Whether each collection is under way.
    pub has_minor: bool,
    pub has_cycle: bool,
    /// The work of scanning the native stack.
    pub overhead: usize,
}

pub(super) struct Schedule {
    pub stress: Cell<Stress>,
    min_interval: Cell<usize>,
    /// The size of the old heap when it was last collected, and the time from which it may be again.
    pub live: Cell<usize>,
    rested: Cell<Option<Duration>>,
    /// Its size when that collection began, and whether most of its growth then survived.
    before: Cell<usize>,
    is_filling: Cell<bool>,
    /// Whether dead weak entries were piling up when it began, as they will until it ends.
    is_for_weak_entries: Cell<bool>,
    /// Whether garbage may become old too, for C's sake.
    keeps_all_young: Cell<bool>,
    /// The size of the young generation when it was last collected, and what survived.
    last_allocated: Cell<usize>,
    last_promoted: Cell<usize>,
    /// The bytes in use when the collections that are under way began.
    in_use_at_start: Cell<usize>,
    /// How much too late this pause has come, because much was allocated between two safepoints.
    overdue: Cell<usize>,
    /// How many pauses have been missed that way, where that left much to mark.
    debt: Cell<usize>,
    times_outrun: Cell<u32>,
    /// Bytes allocated since the old heap was last collected so that the program could observe it,
    /// and since a marking was last checked. The young generation is not counted yet.
    unobserved: Cell<usize>,
    unverified: Cell<usize>,
    pub observers: Observers,
    /// The most that the old heap may grow by, near the limit on recursion.
    pub max_growth: Cell<usize>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            stress: Cell::default(),
            min_interval: Cell::new(tuning::observable_interval()),
            live: Cell::new(0),
            rested: Cell::new(None),
            before: Cell::new(0),
            is_filling: Cell::new(false),
            is_for_weak_entries: Cell::new(false),
            keeps_all_young: Cell::new(false),
            last_allocated: Cell::new(0),
            last_promoted: Cell::new(0),
            in_use_at_start: Cell::new(0),
            overdue: Cell::new(0),
            debt: Cell::new(0),
            times_outrun: Cell::new(0),
            unobserved: Cell::new(0),
            unverified: Cell::new(0),
            observers: Observers::default(),
            max_growth: Cell::new(usize::MAX),
        }
    }
}

impl Schedule {
    pub fn start(&self) {
        self.set_nursery(tuning::first_nursery());
    }

    /// Says whether it has grown.
    pub fn set_min_interval(&self, bytes: usize) -> bool {
        self.min_interval.replace(bytes) < bytes
    }

    pub fn unobserved_bytes(&self) -> usize {
        self.unobserved.get().saturating_add(heap().allocated_bytes())
    }

    /// What the heap may grow by before the limit on memory calls for a whole collection.
    fn room(&self) -> usize {
        heap().limit().saturating_sub(self.live.get()).max(heap().limit() / 8)
    }

    /// The allocation between two collections of the whole heap, where those must come regularly.
    /// Letting it double keeps the cost of marking in proportion. A small one may grow further.
    fn interval(&self) -> usize {
        let live = self.live.get();
        let growth =
            (live + tuning::observable_allowance().min(3 * live)).min(self.max_growth.get());
        growth.max(self.min_interval.get()).min(self.room())
    }

    /// About what stock allocates between two collections.
    fn stock_interval(&self) -> usize {
        (self.min_interval.get() / 2).max(self.live.get() / 4).min(self.room())
    }

    /// Whether stock would have collected by now, going by the bytes alone.
    pub fn has_allocated_enough(&self) -> bool {
        self.unobserved_bytes() >= (self.min_interval.get() / 2).min(self.room())
    }

    /// How many new resources call for a collection by themselves. It grows with what a collection
    /// costs, and with the number that the program really uses.
    pub fn resource_limit(&self) -> usize {
        let by_heap =
            (self.min_interval.get() / 2).max(self.live.get() / 8) / tuning::bytes_per_resource();
        by_heap.max(self.observers.old_resources() / 2).max(1)
    }

    /// Whether so many resources and handles are new that it is time to close the dropped ones.
    pub fn have_resources_piled_up(&self) -> bool {
        let (resources, handles) = (self.observers.new_resources(), self.observers.new_handles());
        resources >= self.resource_limit()
            || (resources + handles >= tuning::many_resources()
                && self.unobserved_bytes() >= self.stock_interval())
    }

    fn have_weak_entries_piled_up(&self) -> bool {
        self.observers.expect_dead_entries() && self.unobserved_bytes() >= self.stock_interval()
    }

    /// Whether the program may be waiting for the old heap to be collected, and has for long enough.
    pub fn is_awaited(&self) -> bool {
        let is_overdue = |times: usize| self.unobserved_bytes() / times >= self.interval();
        self.have_resources_piled_up()
            || self.have_weak_entries_piled_up()
            || self.observers.interval_factor().is_some_and(is_overdue)
    }

    /// What a collection of the old heap that began now would do about weak references.
    pub fn weak(&self) -> Weak {
        let is_due = self.unobserved_bytes() >= self.min_interval.get().min(self.room());
        let have_piled_up = self.have_resources_piled_up() || self.have_weak_entries_piled_up();
        if is_due || have_piled_up { Weak::Clear } else { Weak::Keep }
    }

    pub fn plan(&self, has_cycle: bool) -> Plan {
        let (heap, weak, small) = (heap(), self.weak(), tuning::small_heap());
        match () {
            () if heap.in_use() > self.live.get() + self.room() => {
                Plan::Full(Cause::Memory, Weak::Clear)
            }
            () if has_cycle => Plan::Young,
            () if self.stress.get() != Stress::None => Plan::BeginCycle(weak),
            () if !self.has_grown() && !self.is_awaited() => Plan::Young,
            () if !tuning::incremental() => Plan::Full(Cause::NotIncremental, weak),
            () if self.live.get() < small && heap.in_use() < 2 * small => {
                Plan::Full(Cause::SmallHeap, weak)
            }
            () => Plan::BeginCycle(weak),
        }
    }

    /// The size of the old heap once it has grown by a share of what was live.
    fn grown_by(&self, percent: usize) -> usize {
        let live = self.live.get();
        let least = match self.keeps_all_young.get() {
            true => tuning::observable_interval() / 2,
            false => MB.max(tuning::min_old_size().saturating_sub(live)),
        };
        live + (live / 100 * percent).max(least).min(self.max_growth.get())
    }

    fn most_growth(&self) -> usize {
        match self.live.get() {
            _ if self.is_filling.get() => tuning::filling_growth_percent(),
            live if live < tuning::large_heap() => tuning::max_growth_percent(),
            _ => tuning::large_growth_percent(),
        }
    }

    fn has_grown(&self) -> bool {
        let is_rested = || self.rested.get().is_none_or(|time| time <= clock::now());
        // A whole collection takes the place of a young one, so what that would keep counts too.
        let expected = heap().old_bytes() + self.last_promoted.get() / 2;
        expected >= self.grown_by(self.most_growth()) || (self.is_worth_a_cycle() && is_rested())
    }

    /// Whether the old heap has grown enough to be collected, given time to spare.
    pub fn is_worth_a_cycle(&self) -> bool {
        heap().old_bytes() >= self.grown_by(tuning::min_growth_percent())
    }

    /// Whether the next marking is to be checked.
    pub fn verifies(&self) -> bool {
        let unverified = self.unverified.get().saturating_add(heap().allocated_bytes());
        match self.stress.get() {
            Stress::None => false,
            Stress::Often => unverified >= heap().old_bytes() / 2,
            Stress::Always => unverified >= heap().old_bytes() / 256,
        }
    }

    /// Counts the `allocated` bytes of a young generation that has been closed.
    pub fn count_young(&self, allocated: usize, is_verified: bool) {
        clock::advance(Duration::from_nanos(allocated as u64));
        self.unobserved.update(|bytes| bytes.saturating_add(allocated));
        self.unverified
            .update(|bytes| if is_verified { 0 } else { bytes.saturating_add(allocated) });
    }

    /// The budget of a pause, which has this `number` and may continue either collection.
    pub fn budget(&self, number: u64, has_minor: bool, has_cycle: bool) -> Budget {
        let in_use = heap().in_use();
        self.overdue.set(heap().overdue_bytes());
        if !has_minor && !has_cycle {
            self.in_use_at_start.set(in_use);
        }
        // A program may give a pause more to do than it gets done, as by allocating a great deal between
        // two safepoints. Memory must not grow without end.
        let is_outrun = in_use > 2 * self.in_use_at_start.get() + tuning::large_heap();
        self.times_outrun.update(|times| if is_outrun { times + 1 } else { 0 });
        match self.stress.get() {
            Stress::None => Budget::of(tuning::pause_work() << self.times_outrun.get().min(20)),
            // Some minor collections are then cut short.
            _ if number % 8 < 2 => Budget::of(number as usize % 500),
            _ => Budget::unlimited(),
        }
    }

    /// One that `is_early` is for the sake of resources, and does not stand for one of stock's.
    pub fn begin_old(&self, weak: Weak, is_early: bool) {
        self.before.set(heap().old_bytes());
        self.is_for_weak_entries.set(self.observers.expect_dead_entries());
        if weak == Weak::Clear {
            self.unobserved.update(|bytes| if is_early { bytes } else { 0 });
            self.observers.note_collection();
        }
    }

    /// The most work for a slice, after this many bytes have been `allocated`.
    pub fn slice(&self, allocated: usize) -> usize {
        match self.stress.get() {
            Stress::None => usize::MAX,
            Stress::Often => (heap().old_bytes() / 128).max(allocated / 2),
            Stress::Always => (heap().old_bytes() / 4096).max(allocated / 2).max(100),
        }
    }

    /// Follows a collection of the old heap.
    pub fn end_old(&self, keeps_all_young: bool) {
        self.keeps_all_young.set(keeps_all_young);
        let live = heap().old_bytes();
        let was_live = self.live.replace(live);
        let grown = self.before.get().saturating_sub(was_live);
        self.is_filling.set(live < tuning::small_heap() && live > was_live + grown / 3 * 2);
        let rests = (live / MB) as u32
            * if self.is_filling.get() { tuning::filling_time_factor() } else { 1 };
        self.rested.set(Some(clock::now() + tuning::time_between_per_mb() * rests));
        let growth = self.grown_by(self.most_growth()) - live + 2 * tuning::max_nursery();
        heap().keep_free(growth);
    }

    /// Follows a minor collection in which `promoted` of `allocated` bytes survived.
    pub fn end_minor(&self, allocated: usize, promoted: usize) {
        if allocated > 0 {
            self.last_allocated.set(allocated);
            self.last_promoted.set(promoted);
        }
    }

    /// Sets when the next pause comes.
    pub fn end_pause(&self, Outlook { has_minor, has_cycle, overhead }: Outlook) {
        let (heap, old) = (heap(), heap().old_bytes());
        // The barrier must not add work faster than the pauses do it.
        heap.changes.allowance.set((has_minor || has_cycle).then(|| tuning::pause_work() / 6));
        let nursery = match has_minor {
            true => tuning::survivors_per_slice(),
            false => self.next_nursery(old, !has_cycle),
        };
        self.set_nursery(nursery.max(overhead * tuning::nursery_per_root()));
        let missed = self.overdue.take() / tuning::survivors_per_slice();
        self.debt.update(|debt| debt + if has_minor { missed } else { 0 });
        let is_behind = heap.in_use() > self.grown_by(self.most_growth()).max(tuning::small_heap());
        if !is_behind && !has_minor && !has_cycle {
            self.debt.set(0);
        } else if is_behind && self.debt.get() > 0 && self.stress.get() == Stress::None {
            self.debt.update(|debt| debt - 1);
            heap.request_collection();
        }
        if self.stress.get() == Stress::Often {
            heap.extend_budget(overhead * 4);
        }
    }

    /// The size for the young generation, beside `old` bytes.
    fn next_nursery(&self, old: usize, is_idle: bool) -> usize {
        let usual = (old / 12).min(tuning::max_nursery()).max(tuning::min_nursery());
        if is_idle {
            return usual;
        }
        // Slices come sooner where the cycle has fallen behind.
        let overshoot = 1 + old / (2 * self.grown_by(self.most_growth()));
        let survivors = tuning::survivors_per_slice();
        let is_urgent = self.is_for_weak_entries.get() || self.observers.expect_dead_entries();
        let most = if is_urgent { 2 * survivors } else { usual };
        most.min(self.allocation_leaving(survivors).max(survivors)) / overshoot
    }

    /// How much may be allocated for about this many bytes to survive.
    fn allocation_leaving(&self, survivors: usize) -> usize {
        survivors.saturating_mul(self.last_allocated.get()) / self.last_promoted.get().max(1)
    }

    fn set_nursery(&self, bytes: usize) {
        // Many threads share one allowance for their young generations.
        let share =
            (tuning::all_nurseries() / Heap::count()).max(heap().old_bytes() / 4).max(MB / 4);
        let usual = bytes.min(share).min(self.max_growth.get()).min(self.room() / 2);
        heap().set_budget(self.stress.get().nursery().unwrap_or(usual));
        heap().extend_budget(heap().allocated_bytes());
    }
}
