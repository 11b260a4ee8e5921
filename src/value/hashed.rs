//! A table's optional copy of its keys' hashes.
//!
//! Comparing against a string, tuple or struct key means a cache miss, and stock's hashes
//! cluster, so a search passes many. A larger table with such keys therefore keeps each bucket's
//! hash in an array after the buckets. Searches and growth then touch only the keys that match.

use std::cell::Cell;
use std::slice;

use super::string::same_bytes;
use super::{Bucket, Str, Table, Tuple, Type, TypeSet, Value};

const MIN_CAPACITY: usize = 32;

/// Has its top bit set, so that zero can mean an empty bucket. No index needs the bit.
#[inline(always)]
pub(super) fn stored_hash(hash: u32) -> u32 {
    hash | 1 << 31
}

impl Table {
    /// The header flag of a table that keeps hashes.
    pub(super) const HASHED: u32 = 0x2_0000;

    #[inline(always)]
    pub(super) fn is_hashed(self) -> bool {
        self.header.has(Self::HASHED)
    }

    /// Whether a table of `capacity` buckets should start keeping hashes for the sake of `key`.
    #[inline(always)]
    pub(super) fn deserves_hashes(key: Value, capacity: usize) -> bool {
        capacity >= MIN_CAPACITY
            && key.is_in(TypeSet::of(&[Type::String, Type::Tuple, Type::Struct]))
    }

    /// One per bucket, or none. A removed entry keeps its hash.
    #[inline(always)]
    pub(super) fn hashes<'a>(self) -> &'a [Cell<u32>] {
        let buckets = self.buckets().0;
        let count = if self.is_hashed() { buckets.len() } else { 0 };
        // SAFETY: with the flag set, the storage has an initialised hash for each bucket.
        unsafe { slice::from_raw_parts(buckets.as_ptr_range().end.cast(), count) }
    }

    /// Notes the hash of the key just put in `bucket`, if the table keeps them.
    #[inline(always)]
    pub(super) fn note_hash(self, bucket: &Bucket, hash: impl FnOnce() -> u32) {
        self.hashes()
            .get(self.buckets().index_of(bucket))
            .inspect(|stored| stored.set(stored_hash(hash())));
    }

    /// As `Buckets::find`.
    pub(super) fn find_by_hash<'a>(self, key: Value) -> &'a Bucket {
        if let Some(text) = key.to::<Str>() {
            let same = |other: Str| same_bytes(other.as_bytes(), text.as_bytes());
            self.probe_hashes(text.hash_code(), |other| {
                other == key || other.to().is_some_and(same)
            })
        } else if let Some(tuple) = key.to::<Tuple>() {
            let same = |other: Tuple| other.equals(tuple);
            self.probe_hashes(key.hash_code(), |other| other == key || other.to().is_some_and(same))
        } else {
            self.probe_hashes(key.hash_code(), |other| !other.is_nil() && other.equals(key))
        }
    }

    /// The bucket with this hash whose key `matches`, or else the empty one that ends the search.
    #[inline(always)]
    fn probe_hashes<'a>(self, hash: u32, matches: impl Fn(Value) -> bool) -> &'a Bucket {
        let (buckets, hashes, hash) = (self.buckets().0, self.hashes(), stored_hash(hash));
        let mut index = hash as usize & (hashes.len() - 1);
        crate::heap::prefetch(&buckets[index]);
        loop {
            let (stored, bucket) = (hashes[index].get(), &buckets[index]);
            if stored == 0 || (stored == hash && matches(bucket.key.get())) {
                return bucket;
            }
            index = (index + 1) & (hashes.len() - 1);
        }
    }
}
