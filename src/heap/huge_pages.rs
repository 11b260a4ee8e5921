//! Transparent huge pages, which save most page faults and TLB misses.

use crate::sys::memory;
use crate::tuning::heap as tuning;

/// Asks for huge pages in this range. It is only advice.
pub(super) fn advise(start: usize, len: usize) {
    if tuning::huge_pages() {
        memory::prefer_huge_pages(start, len);
    }
}
