//! When to collect, and how much.

use std::cell::Cell;
use std::time::Duration;

use super::observers::Observers;
use super::sizes::Sizes;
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

#[derive(Default)]
pub(super) struct Schedule {
    pub stress: Cell<Stress>,
    /// What `gcsetinterval` has asked for.
    min_interval: Cell<Option<usize>>,
    pub sizes: Sizes,
    /// The size of the old heap when its latest collection began.
    before: Cell<usize>,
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
    /// How many bounded pauses there have been.
    pauses: Cell<usize>,
    /// Bytes allocated since the old heap was last collected so that the program could observe it,
    /// and since a marking was last checked. The young generation is not counted yet.
    unobserved: Cell<usize>,
    unverified: Cell<usize>,
    pub observers: Observers,
    /// The most that the old heap may grow by, near the limit on recursion.
    pub max_growth: Cell<Option<usize>>,
}

impl Schedule {
    pub fn start(&self) {
        self.set_nursery(tuning::first_nursery());
    }

    /// Says whether it has grown.
    pub fn set_min_interval(&self, bytes: usize) -> bool {
        let has_grown = self.min_interval() < bytes;
        self.min_interval.set(Some(bytes));
        has_grown
    }

    fn min_interval(&self) -> usize {
        self.min_interval.get().unwrap_or_else(tuning::observable_interval)
    }

    fn limit_growth(&self, bytes: usize) -> usize {
        self.max_growth.get().map_or(bytes, |most| bytes.min(most))
    }

    pub fn unobserved_bytes(&self) -> usize {
        self.unobserved.get().saturating_add(heap().allocated_bytes())
    }

    /// What the heap may grow by before the limit on memory calls for a whole collection.
    fn room(&self) -> usize {
        heap().limit().saturating_sub(self.sizes.live()).max(heap().limit() / 8)
    }

    /// The allocation between two collections of the whole heap, where those must come regularly.
    /// Letting it double keeps the cost of marking in proportion. A small one may grow further.
    fn interval(&self) -> usize {
        let live = self.sizes.live();
        let growth = self.limit_growth(live + tuning::observable_allowance().min(3 * live));
        growth.max(self.min_interval()).min(self.room())
    }

    /// About what stock allocates between two collections.
    fn stock_interval(&self) -> usize {
        (self.min_interval() / 2).max(self.sizes.live() / 4).min(self.room())
    }

    /// Whether stock would have collected by now, going by the bytes alone.
    pub fn has_allocated_enough(&self) -> bool {
        self.unobserved_bytes() >= (self.min_interval() / 2).min(self.room())
    }

    /// How many new resources call for a collection by themselves. It grows with what a collection
    /// costs, and with the number that the program really uses.
    pub fn resource_limit(&self) -> usize {
        let by_heap =
            (self.min_interval() / 2).max(self.sizes.live() / 8) / tuning::bytes_per_resource();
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
        let is_due = self.unobserved_bytes() >= self.min_interval().min(self.room());
        let have_piled_up = self.have_resources_piled_up() || self.have_weak_entries_piled_up();
        if is_due || have_piled_up { Weak::Clear } else { Weak::Keep }
    }

    pub fn plan(&self, has_cycle: bool) -> Plan {
        let (heap, weak, small) = (heap(), self.weak(), tuning::small_heap());
        match () {
            () if heap.in_use() > self.sizes.live() + self.room() => {
                Plan::Full(Cause::Memory, Weak::Clear)
            }
            () if has_cycle => Plan::Young,
            () if self.stress.get() != Stress::None => Plan::BeginCycle(weak),
            () if !self.has_grown() && !self.is_awaited() => Plan::Young,
            () if !tuning::incremental() => Plan::Full(Cause::NotIncremental, weak),
            () if self.sizes.live() < small && heap.in_use() < 2 * small => {
                Plan::Full(Cause::SmallHeap, weak)
            }
            () => Plan::BeginCycle(weak),
        }
    }

    /// The size of the old heap once it has grown by `bytes`.
    fn grown_by(&self, bytes: usize) -> usize {
        let least = if self.keeps_all_young.get() { tuning::observable_interval() / 2 } else { 0 };
        self.sizes.live() + self.limit_growth(bytes.max(least))
    }

    /// The size at which the old heap is collected.
    fn threshold(&self) -> usize {
        self.grown_by(self.sizes.growth())
    }

    fn has_grown(&self) -> bool {
        // A whole collection takes the place of a young one, so what that would keep counts too.
        let kept = self.last_promoted.get();
        // What a call such as `unmarshal` has built in one go mostly survives, if it did last time.
        let expected = heap().overdue_bytes().clamp(kept / 2, kept);
        heap().old_bytes() + expected >= self.threshold()
    }

    /// Whether the old heap has grown enough to be collected, given time to spare.
    pub fn is_worth_a_cycle(&self) -> bool {
        heap().old_bytes() >= self.grown_by(self.sizes.least_growth())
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

    /// The budget of a pause, which may continue either collection.
    pub fn budget(&self, has_minor: bool, has_cycle: bool) -> Budget {
        let (in_use, number) = (heap().in_use(), self.pauses.replace(self.pauses.get() + 1));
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
            _ if number % 8 < 2 => Budget::of(number % 500),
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
        self.sizes.end_old(self.before.get(), heap().old_bytes());
        heap().keep_free(self.threshold() - self.sizes.live() + self.sizes.nursery() + 2 * MB);
    }

    /// Follows a minor collection in which `promoted` of `allocated` bytes survived.
    pub fn end_minor(&self, allocated: usize, promoted: usize) {
        if allocated > 0 {
            self.last_allocated.set(allocated);
            self.last_promoted.set(promoted);
            self.sizes.end_minor(allocated, promoted);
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
        let is_behind = heap.in_use() > self.threshold().max(tuning::small_heap());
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
        let usual = self.sizes.nursery();
        if is_idle {
            return usual;
        }
        // Slices come sooner where the cycle has fallen behind.
        let overshoot = 1 + old / (2 * self.threshold());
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
        let usual = self.limit_growth(bytes.min(share)).min(self.room() / 2);
        heap().set_budget(self.stress.get().nursery().unwrap_or(usual));
        heap().extend_budget(heap().allocated_bytes());
    }
}
