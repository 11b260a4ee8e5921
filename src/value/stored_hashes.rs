//! The hashes of a table's keys, stored in an array after its buckets.
//!
//! Comparing against a string, tuple or struct key means a cache miss, and stock's hashes cluster, so
//! a search passes many. With their hashes at hand, searches and growth touch only keys that match.

use std::cell::Cell;
use std::slice;

use super::{Bucket, Str, Table, Tuple, Type, TypeSet, Value};
use crate::heap::Header;
use crate::tuning::heap as tuning;

/// How many hashes are compared at once.
const GROUP: usize = 8;
/// Set in each stored hash, so that zero means an empty bucket. No index needs this bit.
const IS_USED: u32 = 1 << 31;

impl Table {
    /// The header flag of a table that stores hashes.
    pub(super) const HASHED: u32 = 0x2_0000;

    #[inline(always)]
    pub(super) fn is_hashed(self) -> bool {
        self.header.has(Self::HASHED)
    }

    /// Whether a table of `capacity` buckets should start storing hashes for the sake of `key`.
    #[inline(always)]
    pub(super) fn wants_hashes(self, key: Value, capacity: usize) -> bool {
        capacity >= tuning::min_hashed_capacity()
            && key.is_in(TypeSet::of(&[Type::String, Type::Tuple, Type::Struct]))
            && tuning::stored_hashes()
            && !self.header.has(Header::SHARED_WITH_C | Header::UNMANAGED)
    }

    /// One per bucket, or none. A removed entry keeps its own.
    #[inline(always)]
    pub(super) fn stored_hashes(&self) -> &[Cell<u32>] {
        let buckets = self.buckets().0;
        let count = if self.is_hashed() { buckets.len() } else { 0 };
        // SAFETY: with the flag set, the storage has an initialised hash for each bucket.
        unsafe { slice::from_raw_parts(buckets.as_ptr_range().end.cast(), count) }
    }

    #[inline(always)]
    pub(super) fn store_hash(self, bucket: &Bucket, hash: u32) {
        self.stored_hashes()[self.buckets().index_of(bucket)].set(hash | IS_USED);
    }

    /// As `Buckets::find`.
    #[inline(always)]
    pub(super) fn find_by_hash(&self, key: Value) -> &Bucket {
        key.to().map_or_else(|| self.find_other_by_hash(key), |text| self.find_string_by_hash(text))
    }

    #[inline(never)]
    fn find_string_by_hash(&self, text: Str) -> &Bucket {
        let key = Value::from(text);
        let same = |other: Str| other.has_same_bytes(text);
        self.probe_hashes(text.hash_code(), |other| other == key || other.to().is_some_and(same))
    }

    #[inline(never)]
    fn find_other_by_hash(&self, key: Value) -> &Bucket {
        if let Some(tuple) = key.to::<Tuple>() {
            let same = |other: Tuple| other.equals_same_hash(tuple);
            self.probe_hashes(tuple.hash_code(), |other| {
                other == key || other.to().is_some_and(same)
            })
        } else {
            self.probe_hashes(key.hash_code(), |other| !other.is_nil() && other.equals(key))
        }
    }

    /// The bucket with this hash whose key `matches`, or else the empty one that ends the search.
    #[inline(always)]
    fn probe_hashes(&self, hash: u32, matches: impl Fn(Value) -> bool) -> &Bucket {
        let (buckets, hashes, wanted) = (self.buckets().0, self.stored_hashes(), hash | IS_USED);
        let mut index = hash as usize & (hashes.len() - 1);
        crate::arch::prefetch(&buckets[index]);
        loop {
            // How long a search takes is as good as random, so most of it is done without a branch.
            if let Some(group) = hashes[index..].first_chunk::<GROUP>() {
                index += crate::arch::first_equal_or_zero(group, wanted);
            }
            let (stored, bucket) = (hashes[index].get(), &buckets[index]);
            if stored == 0 || (stored == wanted && matches(bucket.key.get())) {
                return bucket;
            }
            index = (index + 1) & (hashes.len() - 1);
        }
    }
}
