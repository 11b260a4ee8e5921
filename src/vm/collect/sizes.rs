//! How large each generation may grow before it is collected.
//!
//! Twice the room halves the time spent marking, so room is worth most where collecting takes a large
//! share of the time. Each generation gets as much as makes the last percent of the process's memory save
//! `memory_price` hundredths of a percent of its time. That is a square root, as in MemBalancer
//! (Kirisame, Shenoy and Panchekha, 2022).

use std::cell::Cell;
use std::time::Duration;

use crate::heap::Heap;
use crate::tuning::{clock, heap as tuning};

#[derive(Default)]
pub(super) struct Sizes {
    young: Generation,
    old: Generation,
    /// What survived the last collection of the old generation.
    live: Cell<usize>,
}

#[derive(Default)]
struct Generation {
    collected_at: Cell<Option<Duration>>,
    room: Cell<usize>,
}

impl Generation {
    /// The best room, given that a collection has `marked` so much after the generation had `grown`.
    fn balance(&self, grown: usize, marked: usize, live: usize) -> usize {
        let now = clock::now();
        let last = self.collected_at.replace(Some(now)).filter(|_| tuning::balanced_sizes());
        let Some(elapsed) = last.map(|last| now.saturating_sub(last)) else { return 0 };
        let marking = tuning::marking_per_kb().mul_f64(marked as f64 / 1024.0);
        let share = marking.div_duration_f64(elapsed).min(1.0);
        let process = live + tuning::process_size() / Heap::count();
        (share * grown as f64 * process as f64 * 100.0 / tuning::memory_price() as f64).sqrt()
            as usize
    }
}

impl Sizes {
    /// Follows a minor collection in which `promoted` of `allocated` bytes survived.
    pub fn end_minor(&self, allocated: usize, promoted: usize) {
        let best = self.young.balance(allocated, promoted, self.live.get());
        // One collection is a small sample.
        self.young.room.update(|room| (3 * room + best) / 4);
    }

    /// Follows a collection of the old generation, which had grown to `before` bytes.
    pub fn end_old(&self, before: usize, live: usize) {
        let grown = before.saturating_sub(self.live.replace(live));
        self.old.room.set(self.old.balance(grown, live, live));
    }

    pub fn live(&self) -> usize {
        self.live.get()
    }

    pub fn nursery(&self) -> usize {
        self.young.room.get().max(tuning::min_nursery()).min(tuning::max_nursery())
    }

    /// What the old generation may grow by.
    pub fn growth(&self) -> usize {
        let small = self.live.get().min(tuning::large_heap());
        let most = small / 100 * tuning::growth_percent()
            + (self.live.get() - small) / 100 * tuning::large_growth_percent();
        let most = most.max(tuning::max_small_growth());
        self.old.room.get().min(most).max(self.least_growth())
    }

    /// The growth that is worth a collection, given time to spare.
    pub fn least_growth(&self) -> usize {
        let live = self.live.get();
        let least = tuning::min_growth().max(tuning::min_old_size().saturating_sub(live));
        least.max(live / 100 * tuning::growth_percent())
    }
}
