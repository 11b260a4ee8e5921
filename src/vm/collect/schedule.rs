//! When to collect, and how much.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::observers::Observers;
use super::weak::Weak;
use crate::heap::heap;
use crate::vm::native::foreign;

const MB: usize = 1 << 20;

/// The young generation mostly fits the processor's cache, unless the old heap dwarfs it.
const MIN_NURSERY: usize = 3 * MB / 2;
const MAX_NURSERY: usize = 2 * MB;
/// Where little survives, it may be as large as this, in memory that is mapped anyway. Pauses are then
/// rarer and no longer, and leave fewer survivors scattered over the pages.
const MAX_SPARSE_NURSERY: usize = 4 * MB;
/// The share of that memory which it counts on. The rest is in cells of the wrong sizes.
const USABLE_SPARE: (usize, usize) = (3, 5);
const SURVIVORS_PER_PAUSE: usize = MB;
/// Roots and changed objects are scanned in every pause. Allocating this many bytes for each of
/// their values keeps that a small share of the time.
const BYTES_PER_OVERHEAD: usize = 24;

/// The old heap is collected once it has grown by the first of these shares. But while the program
/// has not run for ten times as long as marking takes, it may grow by one of the others.
const MIN_GROWTH: (usize, usize) = (1, 5);
const USUAL_GROWTH: (usize, usize) = (1, 3);
const LARGE_HEAP_GROWTH: (usize, usize) = (2, 3);
/// A small heap that kept most of what it last grew by is being filled, and may double.
const FILLING_GROWTH: (usize, usize) = (1, 1);
const FILLING_REST_FACTOR: u32 = 5;
/// Marking this much misses the cache at every object, and is worth more memory to put off.
const LARGE_HEAP: usize = 48 * MB;
/// The old heap is left alone up to this size, which many a script never reaches.
const UNCOLLECTED: usize = 2 * MB;
const REST_PER_MB: Duration = Duration::from_millis(5);
/// With less than this alive, a whole collection takes about as long as two slices, and keeps none
/// of the garbage that a cycle would.
const SMALL_HEAP: usize = 8 * MB;
/// The work of one slice, which takes under a millisecond.
const SLICE: usize = 150_000;
/// While a cycle is under way, a slice follows about this many surviving bytes.
const SURVIVORS_PER_SLICE: usize = MB / 10;

/// Stock collects every 4 MB or more. Collections that a program can observe are no closer than this.
const DEFAULT_MIN_INTERVAL: usize = 8 * MB;
const SMALL_HEAP_ALLOWANCE: usize = 10 * MB;
/// With this many new resources and handles, those collections come as often as stock's do.
const MANY_RESOURCES: usize = 64;
/// What a new resource counts for. Compiled code allocates far less than stock would have, so the bytes
/// alone would let descriptors run out.
const RESOURCE_WEIGHT: usize = 32 << 10;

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
    rested: Cell<Option<Instant>>,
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
            min_interval: Cell::new(DEFAULT_MIN_INTERVAL),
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
        // This much fits the memory that is mapped anyway, and sees many a script to its end.
        self.set_nursery(5 * MB / 2);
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
        let growth = (live + SMALL_HEAP_ALLOWANCE.min(3 * live)).min(self.max_growth.get());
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
        let by_heap = (self.min_interval.get() / 2).max(self.live.get() / 8) / RESOURCE_WEIGHT;
        by_heap.max(self.observers.old_resources() / 2).max(1)
    }

    /// Whether so many resources and handles are new that it is time to close the dropped ones.
    pub fn have_resources_piled_up(&self) -> bool {
        let (resources, handles) = (self.observers.new_resources(), self.observers.new_handles());
        resources >= self.resource_limit()
            || (resources + handles >= MANY_RESOURCES
                && self.unobserved_bytes() >= self.stock_interval())
    }

    /// Whether the program may be waiting for the old heap to be collected, and has for long enough.
    pub fn is_awaited(&self) -> bool {
        let is_overdue = |times: usize| self.unobserved_bytes() / times >= self.interval();
        self.have_resources_piled_up() || self.observers.patience().is_some_and(is_overdue)
    }

    /// What a collection of the old heap that began now would do about weak references.
    pub fn weak(&self) -> Weak {
        let is_due = self.unobserved_bytes() >= self.min_interval.get().min(self.room());
        if is_due || self.have_resources_piled_up() { Weak::Clear } else { Weak::Keep }
    }

    pub fn plan(&self, is_idle: bool) -> Plan {
        let (heap, stress) = (heap(), self.stress.get());
        let (allocated, weak, is_awaited) =
            (heap.allocated_bytes(), self.weak(), self.is_awaited());
        if heap.in_use() > self.live.get() + self.room() {
            return Plan::Full(Weak::Clear);
        }
        if foreign::has_run() {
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
            () if self.live.get() < SMALL_HEAP && heap.old_bytes() < SMALL_HEAP * 3 / 2 => {
                Plan::Full(weak)
            }
            () => Plan::BeginCycle(weak),
        }
    }

    /// The size of the old heap once it has grown by a `share` of what was live.
    fn grown_by(&self, (parts, whole): (usize, usize)) -> usize {
        let live = self.live.get();
        let least = MB.max(UNCOLLECTED.saturating_sub(live));
        live + (live / whole * parts).max(least).min(self.max_growth.get())
    }

    fn most_growth(&self) -> (usize, usize) {
        match self.live.get() {
            _ if self.is_filling.get() => FILLING_GROWTH,
            ..LARGE_HEAP => USUAL_GROWTH,
            _ => LARGE_HEAP_GROWTH,
        }
    }

    fn has_grown(&self) -> bool {
        let is_rested = || self.rested.get().is_none_or(|time| time <= Instant::now());
        // A whole collection takes the place of a young one, so what that would keep counts too.
        let expected = heap().old_bytes() + self.last_promoted.get() / 2;
        expected >= self.grown_by(self.most_growth()) || (self.is_worth_a_cycle() && is_rested())
    }

    /// Whether the old heap has grown enough to be collected, given time to spare.
    pub fn is_worth_a_cycle(&self) -> bool {
        heap().old_bytes() >= self.grown_by(MIN_GROWTH)
    }

    /// Counts the young generation, which is about to be collected. Says whether to check that.
    pub fn begin_pause(&self) -> bool {
        let allocated = heap().allocated_bytes();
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
            Stress::None => SLICE * (promoted / MAX_NURSERY).max(overshoot),
            Stress::Often => (heap().old_bytes() / 128).max(promoted / 2),
            Stress::Always => (heap().old_bytes() / 4096).max(promoted / 2).max(100),
        }
    }

    /// Follows a collection of the old heap.
    pub fn end_old(&self, follows_foreign_code: bool) {
        let live = heap().old_bytes();
        let was_live = self.live.replace(live);
        let grown = self.before.get().saturating_sub(was_live);
        self.is_filling.set(live < SMALL_HEAP && live > was_live + grown / 3 * 2);
        let rests =
            (live / MB) as u32 * if self.is_filling.get() { FILLING_REST_FACTOR } else { 1 };
        self.rested.set(Some(Instant::now() + REST_PER_MB * rests));
        let growth = self.grown_by(self.most_growth()) - live + MAX_SPARSE_NURSERY;
        heap().trim(if follows_foreign_code { self.interval() } else { growth });
    }

    /// Follows a pause in which `promoted` of `allocated` bytes survived.
    pub fn end_pause(&self, allocated: usize, promoted: usize, overhead: usize, is_idle: bool) {
        if allocated > 0 {
            self.last_allocated.set(allocated);
            self.last_promoted.set(promoted);
        }
        let nursery = self.next_nursery(heap().old_bytes(), heap().spare_bytes(), is_idle);
        self.set_nursery(nursery.max(overhead * BYTES_PER_OVERHEAD));
        if self.stress.get() == Stress::Often {
            heap().set_budget(self.stress.get().nursery().unwrap_or(0).max(overhead * 4));
        }
    }

    /// The size for the young generation, beside `old` bytes and `spare` ones that are mapped.
    fn next_nursery(&self, old: usize, spare: usize, is_idle: bool) -> usize {
        let usual = (old / 12).clamp(MIN_NURSERY, MAX_NURSERY);
        if !is_idle {
            return usual
                .min(self.allocation_leaving(SURVIVORS_PER_SLICE).max(SURVIVORS_PER_SLICE));
        }
        let room = (spare / USABLE_SPARE.1 * USABLE_SPARE.0).min(MAX_SPARSE_NURSERY);
        usual.max(room.min(self.allocation_leaving(SURVIVORS_PER_PAUSE)))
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
            schedule.last_allocated.set(MIN_NURSERY);
            schedule.last_promoted.set(promoted);
            schedule.next_nursery(4 * MB, spare, is_idle)
        };
        assert_eq!(nursery(0, 50 * MB, true), MAX_SPARSE_NURSERY);
        assert_eq!(nursery(0, 5 * MB, true), 3 * MB);
        assert_eq!(nursery(0, 0, true), MIN_NURSERY);
        assert_eq!(nursery(MIN_NURSERY / 2, 50 * MB, true), 2 * SURVIVORS_PER_PAUSE);
        assert_eq!(nursery(MIN_NURSERY, 50 * MB, true), MIN_NURSERY);
        assert_eq!(nursery(0, 50 * MB, false), MIN_NURSERY);
    }
}
