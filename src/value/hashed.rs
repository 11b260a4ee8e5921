//! A table's optional fingerprints of its keys.
//!
//! Comparing against a string, tuple or struct key means a cache miss, and stock's hashes
//! cluster, so a search passes many. A larger table with such keys therefore keeps each key's
//! hash in an array after the buckets. Searches and growth then touch only the keys that match. For
//! [`Coordinates`] it keeps those instead, and touches no key at all.

use std::cell::Cell;
use std::slice;

use super::atlas::Sighting;
use super::coordinates::Coordinates;
use super::{Bucket, Str, Table, Tuple, Type, TypeSet, Value};
use crate::heap::Header;
use crate::tuning::heap as tuning;

/// How many fingerprints are compared at once.
const GROUP: usize = 8;

/// A key's hash with the top bit set, which no index needs, or else its [`Coordinates`].
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Fingerprint(u32);

impl Fingerprint {
    pub const EMPTY: Self = Self(0);
    const IS_HASH: u32 = 1 << 31;

    #[inline(always)]
    pub fn of(key: Value) -> Self {
        Coordinates::of(key).map_or_else(|| Self::from_hash(key.hash_code()), Self::from)
    }

    #[inline(always)]
    fn from_hash(hash: u32) -> Self {
        Self(hash | Self::IS_HASH)
    }

    /// The key's hash, apart from the top bit.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        self.coordinates().map_or(self.0, Coordinates::hash_code)
    }

    /// The position of the first in `group` that is `wanted` or empty, or else of the last.
    #[inline(always)]
    fn first_stop(group: &[Cell<Self>; GROUP], wanted: Self) -> usize {
        // SAFETY: a fingerprint is laid out as a `u32`, and may have any bits.
        let words = unsafe { &*std::ptr::from_ref(group).cast::<[Cell<u32>; GROUP]>() };
        crate::arch::first_equal_or_zero(words, wanted.0)
    }

    #[inline(always)]
    pub fn coordinates(self) -> Option<Coordinates> {
        (1..Self::IS_HASH).contains(&self.0).then_some(Coordinates(self.0))
    }
}

impl From<Coordinates> for Fingerprint {
    #[inline(always)]
    fn from(Coordinates(bits): Coordinates) -> Self {
        Self(bits)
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
    pub(super) fn deserves_hashes(self, key: Value, capacity: usize) -> bool {
        capacity >= tuning::min_hashed_capacity()
            && key.is_in(TypeSet::of(&[Type::String, Type::Tuple, Type::Struct]))
            && tuning::stored_hashes()
            && !self.header.has(Header::SHARED_WITH_C | Header::UNMANAGED)
    }

    /// One per bucket, or none. A removed entry keeps its own.
    #[inline(always)]
    pub(super) fn fingerprints(&self) -> &[Cell<Fingerprint>] {
        let buckets = self.buckets().0;
        let count = if self.is_hashed() { buckets.len() } else { 0 };
        // SAFETY: with the flag set, the storage has an initialised fingerprint for each bucket.
        unsafe { slice::from_raw_parts(buckets.as_ptr_range().end.cast(), count) }
    }

    /// Notes the key that has just been put in `bucket` of a table that keeps fingerprints. Says whether
    /// it took another's place in the atlas.
    #[inline(always)]
    pub(super) fn note_fingerprint(self, bucket: &Bucket, fingerprint: Fingerprint) -> bool {
        let index = self.buckets().index_of(bucket);
        self.fingerprints()[index].set(fingerprint);
        fingerprint.coordinates().is_some_and(|key| self.chart(key, index))
    }

    /// As `raw_get`.
    pub(super) fn get_by_hash(self, key: Value) -> Value {
        match Coordinates::of(key).map(|key| (key, self.sight(key))) {
            Some((_, Sighting::Absent)) => Value::NIL,
            Some((_, Sighting::In(bucket))) => bucket.value.get(),
            Some((key, Sighting::Unknown)) => self.find_coordinates(key).value.get(),
            None => self.find_plain_by_hash(key).value.get(),
        }
    }

    /// As `Buckets::find`.
    pub(super) fn find_by_hash(&self, key: Value) -> &Bucket {
        match Coordinates::of(key).map(|key| (key, self.sight(key))) {
            Some((_, Sighting::In(bucket))) => bucket,
            Some((key, _)) => self.find_coordinates(key),
            None => self.find_plain_by_hash(key),
        }
    }

    #[inline(never)]
    fn find_coordinates(&self, key: Coordinates) -> &Bucket {
        self.probe_fingerprints(key.hash_code(), key.into(), |other| !other.is_nil())
    }

    /// For a key that is not `Coordinates`.
    #[inline(always)]
    fn find_plain_by_hash(&self, key: Value) -> &Bucket {
        if let Some(text) = key.to::<Str>() {
            let same = |other: Str| other.has_same_bytes(text);
            self.probe_hashes(text.hash_code(), |other| {
                other == key || other.to().is_some_and(same)
            })
        } else {
            self.find_other_by_hash(key)
        }
    }

    #[inline(never)]
    fn find_other_by_hash(&self, key: Value) -> &Bucket {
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
    fn probe_hashes(&self, hash: u32, matches: impl Fn(Value) -> bool) -> &Bucket {
        self.probe_fingerprints(hash, Fingerprint::from_hash(hash), matches)
    }

    /// The bucket with the `wanted` fingerprint whose key `matches`, or else the empty one that ends
    /// the search.
    #[inline(always)]
    fn probe_fingerprints(
        &self,
        hash: u32,
        wanted: Fingerprint,
        matches: impl Fn(Value) -> bool,
    ) -> &Bucket {
        let (buckets, fingerprints) = (self.buckets().0, self.fingerprints());
        let mut index = hash as usize & (fingerprints.len() - 1);
        crate::arch::prefetch(&buckets[index]);
        loop {
            // How long a search takes is as good as random, so most of it is done without a branch.
            if let Some(group) = fingerprints[index..].first_chunk::<GROUP>() {
                index += Fingerprint::first_stop(group, wanted);
            }
            let (stored, bucket) = (fingerprints[index].get(), &buckets[index]);
            if stored == Fingerprint::EMPTY || (stored == wanted && matches(bucket.key.get())) {
                return bucket;
            }
            index = (index + 1) & (fingerprints.len() - 1);
        }
    }
}
