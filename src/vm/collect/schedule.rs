//! When to collect, and how much.

use std::cell::Cell;
use std::time::Duration;

use super::observers::Observers;
use super::weak::Weak;
use crate::heap::heap;
use crate::tuning::{clock, heap as tuning};
use crate::vm::Assumption;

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
    Wait,
    /// With a slice of the cycle, if one is under way.
    Young,
    BeginCycle(Weak),
    Full(Weak),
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
    /// The size of the young generation when it was last collected, and what survived.
    last_allocated: Cell<usize>,
    last_promoted: Cell<usize>,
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
            last_allocated: Cell::new(0),
            last_promoted: Cell::new(0),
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

    pub fn set_min_interval(&self, bytes: usize) {
        self.min_interval.set(bytes);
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

    pub fn plan(&self, is_idle: bool) -> Plan {
        let (heap, stress) = (heap(), self.stress.get());
        let (allocated, weak, is_awaited) =
            (heap.allocated_bytes(), self.weak(), self.is_awaited());
        if heap.in_use() > self.live.get() + self.room() {
            return Plan::Full(Weak::Clear);
        }
        if !Assumption::BarrierSawEveryStore.holds() {
            let wait = if stress == Stress::None { self.interval() } else { 0 };
            let growth = heap.old_bytes().saturating_sub(self.live.get());
            if allocated + growth >= wait || is_awaited {
                return Plan::Full(weak);
            }
            // By the next look, resources may have piled up.
            heap.set_budget(allocated + MB);
            return Plan::Wait;
        }
        match () {
            () if !is_idle => Plan::Young,
            () if stress != Stress::None => Plan::BeginCycle(weak),
            () if !self.has_grown() && !is_awaited => Plan::Young,
            () if !tuning::incremental() => Plan::Full(weak),
            () if self.live.get() < tuning::small_heap()
                && heap.old_bytes() < tuning::small_heap() * 3 / 2 =>
            {
                Plan::Full(weak)
            }
            () => Plan::BeginCycle(weak),
        }
    }

    /// The size of the old heap once it has grown by a share of what was live.
    fn grown_by(&self, percent: usize) -> usize {
        let live = self.live.get();
        let least = MB.max(tuning::min_old_size().saturating_sub(live));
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

    /// Counts the young generation, which is about to be collected. Says whether to check that.
    pub fn begin_pause(&self) -> bool {
        let allocated = heap().allocated_bytes();
        clock::advance(Duration::from_nanos(allocated as u64));
        self.unobserved.set(self.unobserved_bytes());
        let unverified = self.unverified.get().saturating_add(allocated);
        let verifies = match self.stress.get() {
            Stress::None => false,
            Stress::Often => unverified >= heap().old_bytes() / 2,
            Stress::Always => unverified >= heap().old_bytes() / 256,
        };
        self.unverified.set(if verifies { 0 } else { unverified });
        verifies
    }

    /// One that `is_early` is for the sake of resources, and does not stand for one of stock's.
    pub fn begin_old(&self, weak: Weak, is_early: bool) {
        self.before.set(heap().old_bytes());
        if weak == Weak::Clear {
            self.unobserved.update(|bytes| if is_early { bytes } else { 0 });
            self.observers.note_collection();
        }
    }

    /// The work for a slice, after `promoted` bytes have survived. It must outrun the program.
    pub fn slice(&self, promoted: usize) -> usize {
        let overshoot = 1 + heap().old_bytes() / (2 * self.grown_by(self.most_growth()));
        match self.stress.get() {
            Stress::None => {
                tuning::slice_work() * (promoted / tuning::max_nursery()).max(overshoot)
            }
            Stress::Often => (heap().old_bytes() / 128).max(promoted / 2),
            Stress::Always => (heap().old_bytes() / 4096).max(promoted / 2).max(100),
        }
    }

    /// Follows a collection of the old heap.
    pub fn end_old(&self, follows_foreign_code: bool) {
        let live = heap().old_bytes();
        let was_live = self.live.replace(live);
        let grown = self.before.get().saturating_sub(was_live);
        self.is_filling.set(live < tuning::small_heap() && live > was_live + grown / 3 * 2);
        let rests = (live / MB) as u32
            * if self.is_filling.get() { tuning::filling_time_factor() } else { 1 };
        self.rested.set(Some(clock::now() + tuning::time_between_per_mb() * rests));
        let growth = self.grown_by(self.most_growth()) - live + tuning::max_adaptive_nursery();
        heap().trim(if follows_foreign_code { self.interval() } else { growth });
    }

    /// Follows a pause in which `promoted` of `allocated` bytes survived.
    pub fn end_pause(&self, allocated: usize, promoted: usize, overhead: usize, is_idle: bool) {
        if allocated > 0 {
            self.last_allocated.set(allocated);
            self.last_promoted.set(promoted);
        }
        let nursery = self.next_nursery(heap().old_bytes(), heap().spare_bytes(), is_idle);
        self.set_nursery(nursery.max(overhead * tuning::nursery_per_root()));
        if self.stress.get() == Stress::Often {
            heap().set_budget(self.stress.get().nursery().unwrap_or(0).max(overhead * 4));
        }
    }

    /// The size for the young generation, beside `old` bytes and `spare` ones that are mapped.
    fn next_nursery(&self, old: usize, spare: usize, is_idle: bool) -> usize {
        let usual = (old / 12).min(tuning::max_nursery()).max(tuning::min_nursery());
        if !tuning::adaptive_nursery() && is_idle {
            return usual;
        }
        if !is_idle {
            return usual.min(
                self.allocation_leaving(tuning::survivors_per_slice())
                    .max(tuning::survivors_per_slice()),
            );
        }
        let room =
            (spare * tuning::usable_spare_percent() / 100).min(tuning::max_adaptive_nursery());
        usual.max(room.min(self.allocation_leaving(tuning::survivors_per_pause())))
    }

    /// How much may be allocated for about this many bytes to survive.
    fn allocation_leaving(&self, survivors: usize) -> usize {
        survivors.saturating_mul(self.last_allocated.get()) / self.last_promoted.get().max(1)
    }

    fn set_nursery(&self, bytes: usize) {
        let usual = bytes.min(self.max_growth.get()).min(self.room() / 2);
        heap().set_budget(self.stress.get().nursery().unwrap_or(usual));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nursery_grows_only_into_spare_memory_and_while_pauses_stay_short() {
        let nursery = |promoted: usize, spare: usize, is_idle: bool| {
            let schedule = Schedule::default();
            schedule.last_allocated.set(tuning::min_nursery());
            schedule.last_promoted.set(promoted);
            schedule.next_nursery(4 * MB, spare, is_idle)
        };
        assert_eq!(nursery(0, 50 * MB, true), tuning::max_adaptive_nursery());
        assert_eq!(nursery(0, 5 * MB, true), 3 * MB);
        assert_eq!(nursery(0, 0, true), tuning::min_nursery());
        assert_eq!(
            nursery(tuning::min_nursery() / 2, 50 * MB, true),
            2 * tuning::survivors_per_pause()
        );
        assert_eq!(nursery(tuning::min_nursery(), 50 * MB, true), tuning::min_nursery());
        assert_eq!(nursery(0, 50 * MB, false), tuning::min_nursery());
    }
}
