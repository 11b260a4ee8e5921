//! Lets compiled code jump over the buckets of removed entries.
//!
//! Stock never reuses such a bucket, so a key that comes and goes lands one further on each time. The
//! processor cannot predict how long the search for it then is. A small table therefore has a bit for
//! each bucket in [`Header::extra`](crate::heap::Header), which is set only if its entry was removed.
//! Compiled code sets it only for a key that wanders, so a clear bit says nothing.

use super::{Bucket, Keyword, Table};

impl Keyword {
    /// A header flag, which is only a hint.
    const WANDERS: u32 = 0x1_0000;

    /// Whether it has been removed from a bucket that it reached by way of a removed entry.
    pub fn wanders(self) -> bool {
        self.header.has(Self::WANDERS)
    }
}

impl Table {
    /// In a table of more buckets, the write barrier has the word for itself.
    pub const MAX_MAPPED: usize = super::barrier::SMALL / 2;

    /// Goes with making any bucket empty.
    #[inline(always)]
    pub(super) fn forget_tombstones(self) {
        self.header.extra.set(0);
    }

    /// Must precede the removal of the entry in one of this table's occupied buckets.
    #[inline(always)]
    pub(super) fn expect_tombstone(self, bucket: &Bucket) {
        let buckets = self.buckets();
        let (index, last) = (buckets.index_of(bucket), buckets.0.len() - 1);
        let Some(name) = bucket.key.get().to::<Keyword>().filter(|_| last < Self::MAX_MAPPED)
        else {
            return;
        };
        let (map, is_displaced) =
            (self.header.extra.get(), index != name.hash_code() as usize & last);
        if is_displaced && map >> (index.wrapping_sub(1) & last) & 1 != 0 {
            name.header.set(Keyword::WANDERS);
        }
        self.header.extra.set(map | 1 << index);
    }
}
