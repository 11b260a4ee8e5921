//! Finds a table's [`Coordinates`] keys by their place on the grid, with no hash and no search.
//!
//! The atlas follows the fingerprints, and has a place for each bucket. A key's place is next to
//! its neighbours', and holds the last key to be added there, with its bucket. A key whose place
//! another has taken is searched for as usual. A table where that is common does without an atlas.

use std::cell::Cell;
use std::slice;

use super::buckets::for_each_entry;
use super::coordinates::Coordinates;
use super::hashed::Fingerprint;
use super::{Bucket, Table, Value};

#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct Place {
    key: Fingerprint,
    bucket: u32,
}

impl Place {
    pub const UNUSED: Self = Self { key: Fingerprint::EMPTY, bucket: 0 };
}

/// What the atlas knows of a key.
pub(super) enum Sighting<'a> {
    Absent,
    In(&'a Bucket),
    Unknown,
}

impl Table {
    /// The header flag of a table that keeps an atlas. It keeps fingerprints too.
    pub(super) const HAS_ATLAS: u32 = 0x8_0000;

    #[inline(always)]
    pub fn has_atlas(self) -> bool {
        self.header.has(Self::HAS_ATLAS)
    }

    /// A place for each bucket, or none.
    #[inline(always)]
    pub(super) fn atlas(&self) -> &[Cell<Place>] {
        let count = if self.has_atlas() { self.capacity.get() as usize } else { 0 };
        // SAFETY: with the flag set, the storage has an initialised place for each bucket.
        unsafe { slice::from_raw_parts(self.fingerprints().as_ptr_range().end.cast(), count) }
    }

    #[inline(always)]
    fn place_of(&self, key: Coordinates) -> Option<&Cell<Place>> {
        // Rows that start at multiples of the golden ratio stay apart, however many there are.
        const GOLDEN: u32 = 0x9E37_79B9;
        let ((row, column), capacity) = (key.row_and_column(), self.capacity.get());
        let start = (u64::from(row.wrapping_mul(GOLDEN)) * u64::from(capacity)) >> u32::BITS;
        self.atlas().get(((start as u32 + column) & capacity.wrapping_sub(1)) as usize)
    }

    /// Notes that `key` is in the bucket at `index`, and says whether it took another's place.
    #[inline(always)]
    pub(super) fn chart(self, key: Coordinates, index: usize) -> bool {
        let taken = Place { key: key.into(), bucket: index as u32 };
        self.place_of(key).is_some_and(|place| place.replace(taken).key != Fingerprint::EMPTY)
    }

    /// Follows a rehash in which this many keys took another's place.
    pub(super) fn drop_atlas_if_crowded(self, clashes: usize) {
        // Of keys that are scattered at random, one in nine does.
        const KEYS_PER_CLASH: usize = 16;
        if clashes * KEYS_PER_CLASH > self.len() {
            self.header.clear(Self::HAS_ATLAS);
        }
    }

    #[inline(always)]
    pub(super) fn sight(&self, key: Coordinates) -> Sighting<'_> {
        match self.place_of(key).map(Cell::get) {
            Some(place) if place.key == key.into() => {
                // A removed key that had been added again would have moved this to its new bucket.
                let bucket = self.buckets().0.get(place.bucket as usize);
                bucket.filter(|it| it.is_occupied()).map_or(Sighting::Absent, Sighting::In)
            }
            Some(place) if place.key == Fingerprint::EMPTY => Sighting::Absent,
            _ => Sighting::Unknown,
        }
    }

    /// As `get`, if `key` is a pair and the atlas can tell.
    #[inline(always)]
    pub fn get_charted(self, key: Value) -> Option<Value> {
        match self.sight(Coordinates::of_pair(key.to().filter(|_| self.has_atlas())?)?) {
            Sighting::In(bucket) => Some(bucket.value.get()),
            Sighting::Absent if self.proto.get().is_none() => Some(Value::NIL),
            _ => None,
        }
    }

    /// Visits the entries of a table that has an atlas, with whether each key is `Coordinates`.
    #[inline(always)]
    pub fn for_each_charted_entry(self, mut visit: impl FnMut([Value; 2], bool)) {
        let fingerprints = self.fingerprints();
        for_each_entry(
            self.buckets().as_values(),
            #[inline(always)]
            |index, entry| visit(entry, fingerprints[index].get().coordinates().is_some()),
        );
    }
}
