//! Keeps the heap clear of a cap on the process's memory, such as `ulimit -v`.
//!
//! A refused Janet allocation is an error that the program can catch, but a refused Rust one ends
//! the process. So under a cap the heap stops early, and leaves room for the collector's lists.

use std::cell::Cell;
use std::sync::OnceLock;

use crate::libc_safe::resource_limit;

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
    let is_limited = |resource| resource_limit(resource as _).is_some();
    *CAPPED.get_or_init(|| [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(is_limited))
}

/// Under a cap, stops glibc's `malloc` from reserving 64 MB for each thread, and from holding on to
/// large blocks. It changes the whole process, so it is for the command and not the library.
pub(crate) fn spare_address_space() {
    #[cfg(target_env = "gnu")]
    if is_capped() {
        // SAFETY: the calls take no pointer.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
            libc::mallopt(libc::M_MMAP_THRESHOLD, (STRIDE / 2) as i32);
        }
    }
}

fn can_map(size: usize) -> bool {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: maps fresh memory, and unmaps only that.
    unsafe {
        let mapping = libc::mmap(std::ptr::null_mut(), size, access, flags, -1, 0);
        mapping != libc::MAP_FAILED && libc::munmap(mapping, size) == 0
    }
}
