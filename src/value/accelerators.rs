//! The one path by which what speeds up a table's lookups learns of a change, and the one by which it
//! is copied. The only such accelerator is the Bloom filter.
//!
//! Compiled code has its own form of `Adding` and `Removing` for a keyword, in `jit/lower/fields.rs`.

use super::{KeywordFilter, Table, Value};
use crate::heap::Header;

/// What is about to happen to a table. Replacing a value is of no concern to any accelerator.
#[derive(Clone, Copy)]
pub(crate) enum TableChange {
    Adding(Value),
    /// The key is nil if the collector has cleared it.
    Removing(Value),
    Clearing,
    /// C keeps no accelerator up to date, so the table gives them up.
    SharingWithC,
}

impl Table {
    #[inline(always)]
    pub fn note_change(self, change: TableChange) {
        match change {
            TableChange::Adding(key) => self.set_filter(self.filter().with(key)),
            TableChange::Removing(key) => self.set_filter(self.filter().without(key)),
            TableChange::Clearing if !self.header.has(Header::SHARED_WITH_C) => {
                self.set_filter(KeywordFilter::default());
            }
            TableChange::Clearing => {}
            TableChange::SharingWithC => self.set_filter(KeywordFilter::FULL),
        }
    }

    /// For a new table with the buckets of `original`.
    pub(super) fn note_copy_of(self, original: Table) {
        self.set_filter(original.filter());
    }
}
