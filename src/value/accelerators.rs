//! The one path by which what speeds up a table's lookups learns of a change, and the one by which it
//! is copied. There are two such accelerators: stored hashes and the Bloom filter.
//!
//! Compiled code has its own form of `Adding` and `Removing` for a keyword, in `jit/lower/fields.rs`.
//! It leaves a table with any of [`Table::INSERTS_SLOWLY`] to this.

use super::{Bucket, KeywordFilter, Table, Value};
use crate::heap::Header;

/// What is about to happen to a table. Replacing a value is of no concern to any accelerator.
#[derive(Clone, Copy)]
pub(crate) enum TableChange<'a> {
    /// A key goes into this bucket, or else into one that a rehash or C will choose.
    Adding(Value, Option<&'a Bucket>),
    /// The key is nil if the collector has cleared it.
    Removing(Value),
    Clearing,
    /// C keeps no accelerator up to date, so the table gives them up.
    SharingWithC,
}

impl Table {
    /// With any of these header flags, adding a key takes more than filling a bucket.
    pub const INSERTS_SLOWLY: u32 = Self::HASHED | Header::WATCHED;

    #[inline(always)]
    pub fn note_change(self, change: TableChange) {
        match change {
            TableChange::Adding(key, bucket) => {
                self.set_filter(self.filter().with(key));
                if let Some(bucket) = bucket.filter(|_| self.is_hashed()) {
                    self.store_hash(bucket, key.hash_code());
                }
            }
            TableChange::Removing(key) => self.set_filter(self.filter().without(key)),
            TableChange::Clearing if !self.header.has(Header::SHARED_WITH_C) => {
                self.set_filter(KeywordFilter::default());
            }
            TableChange::Clearing => {}
            TableChange::SharingWithC => {
                self.header.clear(Self::HASHED);
                self.set_filter(KeywordFilter::FULL);
            }
        }
    }

    /// For a new table with the buckets of `original`. It stores no hashes until it next grows.
    pub(super) fn note_copy_of(self, original: Table) {
        self.set_filter(original.filter());
    }
}
