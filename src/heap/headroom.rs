//! Keeps the heap clear of a cap on the process's memory, such as `ulimit -v`.
//!
//! A refused Janet allocation is an error that the program can catch, but a refused Rust one ends
//! the process. So under a cap the heap stops early, and leaves room for the collector's lists.

use std::cell::Cell;
use std::sync::OnceLock;

use crate::sys::memory::{self, can_map};

/// Growth between two checks. It is also what is left for everything but the collector.
const STRIDE: usize = 2 << 20;

pub(crate) const MAX_QUEUED_REFERENCES: usize = 1 << 18;
/// The list of marked objects grows by this fraction of itself, since doubling would need more room.
pub(crate) const MARK_LIST_GROWTH_DIVISOR: usize = 8;

#[derive(Default)]
pub(super) struct Headroom {
    unchecked: Cell<usize>,
    checked: Cell<usize>,
}

impl Headroom {
    /// Whether a heap with `paged` bytes of small objects may take `growth` more.
    pub fn allows(&self, growth: usize, paged: usize) -> bool {
        self.unchecked.set(self.unchecked.get().saturating_add(growth));
        if self.unchecked.get() < STRIDE || !is_capped() {
            return true;
        }
        self.checked.set(self.checked.get().saturating_add(self.unchecked.take()));
        // Marking queues references up to a bound, and then lists objects. One of those takes at
        // least 32 bytes of a page, and the reference that led to it 8 more bytes somewhere.
        let objects = (paged / 32).min(self.checked.get() / 40);
        let entries = MAX_QUEUED_REFERENCES + objects + objects / MARK_LIST_GROWTH_DIVISOR;
        can_map(growth.saturating_add(2 * STRIDE + entries * size_of::<usize>()))
    }
}

pub(super) fn is_capped() -> bool {
    static CAPPED: OnceLock<bool> = OnceLock::new();
    *CAPPED.get_or_init(memory::is_capped)
}

/// Under a cap, has `malloc` reserve less. It changes the whole process, so it is for the command and
/// not the library.
pub(crate) fn spare_address_space() {
    if is_capped() {
        memory::use_less_address_space(STRIDE / 2);
    }
}
