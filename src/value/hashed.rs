//! A table's optional fingerprints of its keys.
//!
//! Comparing against a string, tuple or struct key means a cache miss, and stock's hashes
//! cluster, so a search passes many. A larger table with such keys therefore keeps each key's
//! hash in an array after the buckets. Searches and growth then touch only the keys that match. For
//! [`Coordinates`] it keeps those instead, and touches no key at all.

use std::cell::Cell;
use std::slice;

use super::coordinates::Coordinates;
use super::{Bucket, Str, Table, Tuple, Type, TypeSet, Value};

const MIN_CAPACITY: usize = 32;

/// A key's hash with the top bit set, which no index needs, or else its [`Coordinates`].
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Fingerprint(u32);

impl Fingerprint {
    pub const EMPTY: Self = Self(0);
    const IS_HASH: u32 = 1 << 31;

    #[inline(always)]
    pub fn of(key: Value) -> Self {
        match key.to().and_then(Coordinates::of) {
            Some(Coordinates(bits)) => Self(bits),
            None => Self::from_hash(key.hash_code()),
        }
    }

    #[inline(always)]
    fn from_hash(hash: u32) -> Self {
        Self(hash | Self::IS_HASH)
    }

    /// The key's hash, apart from the top bit.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        if self.0 & Self::IS_HASH != 0 { self.0 } else { Coordinates(self.0).hash_code() }
    }
}

impl Table {
    /// The header flag of a table that keeps fingerprints.
    pub(super) const HASHED: u32 = 0x2_0000;

    #[inline(always)]
    pub(super) fn is_hashed(self) -> bool {
        self.header.has(Self::HASHED)
    }

    /// Whether a table of `capacity` buckets should start keeping fingerprints for the sake of `key`.
    #[inline(always)]
    pub(super) fn deserves_hashes(key: Value, capacity: usize) -> bool {
        capacity >= MIN_CAPACITY
            && key.is_in(TypeSet::of(&[Type::String, Type::Tuple, Type::Struct]))
    }

    /// One per bucket, or none. A removed entry keeps its own.
    #[inline(always)]
    pub(super) fn fingerprints<'a>(self) -> &'a [Cell<Fingerprint>] {
        let buckets = self.buckets().0;
        let count = if self.is_hashed() { buckets.len() } else { 0 };
        // SAFETY: with the flag set, the storage has an initialised fingerprint for each bucket.
        unsafe { slice::from_raw_parts(buckets.as_ptr_range().end.cast(), count) }
    }

    /// Notes that `key` has just been put in `bucket`, if the table keeps fingerprints.
    #[inline(always)]
    pub(super) fn note_fingerprint(self, bucket: &Bucket, key: Value) {
        let place = self.fingerprints().get(self.buckets().index_of(bucket));
        place.inspect(|place| place.set(Fingerprint::of(key)));
    }

    /// As `Buckets::find`.
    pub(super) fn find_by_hash<'a>(self, key: Value) -> &'a Bucket {
        if let Some(tuple) = key.to::<Tuple>()
            && let Some(Coordinates(bits)) = Coordinates::of(tuple)
        {
            self.probe_fingerprints(tuple.hash_code(), Fingerprint(bits), |other| !other.is_nil())
        } else if let Some(text) = key.to::<Str>() {
            let same = |other: Str| other.has_same_bytes(text);
            self.probe_hashes(text.hash_code(), |other| {
                other == key || other.to().is_some_and(same)
            })
        } else {
            self.find_other_by_hash(key)
        }
    }

    #[inline(never)]
    fn find_other_by_hash<'a>(self, key: Value) -> &'a Bucket {
        if let Some(tuple) = key.to::<Tuple>() {
            let same = |other: Tuple| other.equals(tuple);
            self.probe_hashes(tuple.hash_code(), |other| {
                other == key || other.to().is_some_and(same)
            })
        } else {
            self.probe_hashes(key.hash_code(), |other| !other.is_nil() && other.equals(key))
        }
    }

    #[inline(always)]
    fn probe_hashes<'a>(self, hash: u32, matches: impl Fn(Value) -> bool) -> &'a Bucket {
        self.probe_fingerprints(hash, Fingerprint::from_hash(hash), matches)
    }

    /// The bucket with the `wanted` fingerprint whose key `matches`, or else the empty one that ends
    /// the search.
    #[inline(always)]
    fn probe_fingerprints<'a>(
        self,
        hash: u32,
        wanted: Fingerprint,
        matches: impl Fn(Value) -> bool,
    ) -> &'a Bucket {
        let (buckets, fingerprints) = (self.buckets().0, self.fingerprints());
        let mut index = hash as usize & (fingerprints.len() - 1);
        crate::heap::prefetch(&buckets[index]);
        loop {
            let (stored, bucket) = (fingerprints[index].get(), &buckets[index]);
            if stored == Fingerprint::EMPTY || (stored == wanted && matches(bucket.key.get())) {
                return bucket;
            }
            index = (index + 1) & (fingerprints.len() - 1);
        }
    }
}
