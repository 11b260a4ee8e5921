//! Moves a table's entries to new buckets in the order of the old ones, as stock does.

use super::buckets::for_each_entry;
use super::{Buckets, Table, Value};
use crate::heap::{Header, heap};

impl Table {
    /// Switches to `capacity` buckets, and adds a key that is not there. The caller counts it.
    #[inline(never)]
    pub(super) fn rehash_and_insert(self, capacity: usize, key: Value, value: Value) {
        let old = self.buckets();
        let from_malloc = self.header.has(Header::STORAGE_MALLOC);
        self.allocate_buckets(capacity);
        let buckets = self.buckets();
        if capacity <= SmallFiller::MAX_BUCKETS {
            let mut filler = SmallFiller::new(buckets);
            for_each_entry(old.as_values(), |[key, value]| filler.add(key, value));
            filler.add(key, value);
        } else {
            let place = |key: Value, value| buckets.first_vacant(key.hash_code()).fill(key, value);
            for_each_entry(old.as_values(), |[key, value]| place(key, value));
            place(key, value);
        }
        self.header.note_shift(usize::MAX);
        self.header.note_store(key);
        self.header.note_store(value);
        if from_malloc {
            // SAFETY: the table owned this block and no longer points to it.
            unsafe { heap().free_storage(old.0.as_ptr().cast_mut().cast()) };
        }
    }
}

/// Fills a few empty buckets. It knows which are taken by a bit each, so a collision costs no branch
/// and no key waits for the last to be stored.
struct SmallFiller<'a> {
    buckets: Buckets<'a>,
    vacant: u64,
}

impl<'a> SmallFiller<'a> {
    const MAX_BUCKETS: usize = u64::BITS as usize;

    #[inline(always)]
    fn new(buckets: Buckets<'a>) -> Self {
        Self { buckets, vacant: u64::MAX >> (Self::MAX_BUCKETS - buckets.0.len()) }
    }

    #[inline(always)]
    fn add(&mut self, key: Value, value: Value) {
        let home = key.hash_code() & (self.buckets.0.len() as u32 - 1);
        // The bits past the last bucket are clear, so the search wraps round through them.
        let index = (home + self.vacant.rotate_right(home).trailing_zeros()) % u64::BITS;
        self.vacant &= !(1 << index);
        self.buckets.0[index as usize].fill(key, value);
    }
}
