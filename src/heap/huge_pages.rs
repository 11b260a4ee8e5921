//! Transparent huge pages, which save most page faults and TLB misses. It is all only advice.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::pool::CHUNK;
use crate::sys::memory::{self, Advice};
use crate::tuning::heap as tuning;

/// Longer than the faults of ordinary pages would take. A virtual machine that has given its free
/// huge pages back to its host takes several times this long, and does for the next ones too.
const SLOW_TOUCH: Duration = Duration::from_millis(2);
static ARE_SLOW: AtomicBool = AtomicBool::new(false);

pub(super) fn are_slow() -> bool {
    ARE_SLOW.load(Relaxed)
}

pub(super) fn note_slow() {
    ARE_SLOW.store(true, Relaxed);
}

pub(super) fn advise(start: usize, len: usize) {
    if tuning::huge_pages() {
        memory::advise(Advice::HugePages, start, len);
    }
}

/// Has the memory brought in now.
pub(super) fn touch(start: usize, len: usize) {
    memory::advise(Advice::Touch, start, len);
}

/// Asks for huge pages in whole chunks, the first of which is needed now, unless they prove slow.
pub(super) fn bring_in(start: usize, len: usize) {
    if are_slow() || !tuning::huge_pages() {
        return;
    }
    advise(start, len);
    let before = Instant::now();
    touch(start, 1);
    if tuning::huge_page_timing() && before.elapsed() > SLOW_TOUCH {
        note_slow();
        memory::advise(Advice::OrdinaryPages, start + CHUNK, len - CHUNK);
    }
}

#[cfg(test)]
mod tests {
    use super::super::pool::map_chunks;
    use super::*;

    #[test]
    fn bringing_in_a_chunk_that_was_used_keeps_what_it_holds() {
        let start = map_chunks(2 * CHUNK).unwrap();
        // SAFETY: the mapping is this test's alone, and is never unmapped.
        let bytes = unsafe { std::slice::from_raw_parts_mut(start as *mut u8, 2 * CHUNK) };
        (bytes[0], bytes[CHUNK]) = (7, 9);
        bring_in(start, 2 * CHUNK);
        assert_eq!([bytes[0], bytes[1], bytes[CHUNK]], [7, 0, 9]);
    }
}
