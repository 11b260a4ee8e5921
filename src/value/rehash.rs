//! Moves a table's entries to new buckets in the order of the old ones, as stock does.

use std::cell::Cell;

use super::buckets::for_each_entry;
use super::{Buckets, Table, Value};
use crate::heap::{Header, heap};
use crate::tuning::heap as tuning;

/// A table whose keys come and go is rebuilt every few insertions, at about the same size. Up to
/// this many buckets, that is done where they are.
const MAX_REUSED: usize = 16;

impl Table {
    /// Switches to `capacity` buckets, and adds a key that is not there. The caller counts it.
    #[inline(always)]
    pub(super) fn rehash_and_insert(self, capacity: usize, key: Value, value: Value) {
        let old = self.capacity.get() as usize;
        let room = old << u32::from(self.header.has(Self::HAS_ROOM_TO_DOUBLE));
        let fits = tuning::rehash_in_place()
            && room <= MAX_REUSED
            && capacity <= room
            && 2 * self.len() <= MAX_REUSED;
        if fits && !self.header.has(Header::STORAGE_MALLOC | Self::HASHED) {
            self.header.clear(Self::HAS_ROOM_TO_DOUBLE);
            self.header.set(if capacity < room { Self::HAS_ROOM_TO_DOUBLE } else { 0 });
            self.rehash_in_place(capacity, key, value);
        } else {
            self.rehash_elsewhere(capacity, key, value);
        }
        self.header.note_store(key);
        self.header.note_store(value);
    }

    #[inline(never)]
    fn rehash_in_place(self, capacity: usize, key: Value, value: Value) {
        let (mut entries, mut count) = ([(key, value); MAX_REUSED / 2 + 1], 0);
        for_each_entry(self.buckets().as_values(), |_, [key, value]| {
            entries[count] = (key, value);
            count += 1;
        });
        self.adopt(self.data.get(), capacity);
        let mut filler = SmallFiller::new(self.buckets());
        entries[..=count].iter().for_each(|&(key, value)| filler.add(key, value));
    }

    #[inline(never)]
    fn rehash_elsewhere(self, capacity: usize, key: Value, value: Value) {
        let (old, old_hashes) = (self.buckets(), self.stored_hashes());
        let from_malloc = self.header.has(Header::STORAGE_MALLOC);
        self.allocate_storage(capacity, self.is_hashed() || self.wants_hashes(key, capacity));
        let buckets = self.buckets();
        if self.is_hashed() {
            let place = |key: Value, value, known: Option<u32>| {
                let hash = known.unwrap_or_else(|| key.hash_code());
                let bucket = buckets.first_vacant(hash);
                bucket.fill(key, value);
                self.store_hash(bucket, hash);
            };
            for_each_entry(
                old.as_values(),
                #[inline(always)]
                |index, [key, value]| place(key, value, old_hashes.get(index).map(Cell::get)),
            );
            place(key, value, None);
        } else if capacity <= SmallFiller::MAX_BUCKETS {
            let mut filler = SmallFiller::new(buckets);
            for_each_entry(old.as_values(), |_, [key, value]| filler.add(key, value));
            filler.add(key, value);
        } else {
            let place = |key: Value, value| buckets.first_vacant(key.hash_code()).fill(key, value);
            for_each_entry(old.as_values(), |_, [key, value]| place(key, value));
            place(key, value);
        }
        self.header.note_shift(usize::MAX);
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
