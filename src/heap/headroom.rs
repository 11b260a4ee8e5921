//! Keeps the heap clear of a cap on the process's memory, such as `ulimit -v`.
//!
//! A refused Janet allocation is an error that the program can catch, but a refused Rust one ends
//! the process. So under a cap the heap stops early, and leaves room for the collector's lists.

use std::cell::Cell;
use std::sync::OnceLock;

/// Growth between two checks. It is also what is left for everything but the collector.
const STRIDE: usize = 2 << 20;

pub(crate) const MAX_QUEUED_REFERENCES: usize = 1 << 21;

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
        // Marking queues references up to a bound, and then objects, in lists that double.
        let for_marking = self.checked.get().min(8 * MAX_QUEUED_REFERENCES) + paged / 2;
        can_map(growth.saturating_add(2 * STRIDE + for_marking))
    }
}

pub(super) fn is_capped() -> bool {
    static CAPPED: OnceLock<bool> = OnceLock::new();
    *CAPPED.get_or_init(|| {
        [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
            let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            // SAFETY: the call is given a live record of the type that it expects.
            unsafe { libc::getrlimit(resource, &mut limit) };
            limit.rlim_cur != libc::RLIM_INFINITY
        })
    })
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
