//! A table's Bloom filter, with one hash function, of the keywords among its keys.
//!
//! Each keyword has one of 64 bits. With them, the search for a method or a dynamic binding passes
//! most tables on the way up without probing, and so does one for a field that has been removed.

use super::{Keyword, Table, Value};
use crate::tuning::heap as tuning;

/// A filter, and those of its bits, modulo 32, that two keys may share. Only the rest can be cleared.
#[derive(Clone, Copy)]
pub(crate) struct KeywordFilter {
    pub present: u64,
    pub shared: u32,
}

impl Default for KeywordFilter {
    #[inline(always)]
    fn default() -> Self {
        if tuning::keyword_filter() { Self { present: 0, shared: 0 } } else { Self::FULL }
    }
}

impl KeywordFilter {
    /// Lets every keyword through, and no removal changes that.
    pub const FULL: Self = Self { present: u64::MAX, shared: u32::MAX };

    /// The number of the bit for a keyword with this hash.
    #[inline(always)]
    pub fn position(hash: u32) -> u32 {
        hash % u64::BITS
    }

    #[inline(always)]
    pub fn with(self, key: Value) -> Self {
        let Some(name) = key.to::<Keyword>() else { return self };
        let position = Self::position(name.hash_code());
        let is_taken = (self.present >> position) as u32 & 1;
        Self {
            present: self.present | 1 << position,
            shared: self.shared | is_taken << (position % u32::BITS),
        }
    }

    #[inline(always)]
    pub(super) fn without(self, key: Value) -> Self {
        let Some(name) = key.to::<Keyword>() else { return self };
        let position = Self::position(name.hash_code());
        let is_alone = !self.shared >> (position % u32::BITS) & 1;
        Self { present: self.present & !(u64::from(is_alone) << position), ..self }
    }
}

impl Table {
    #[inline(always)]
    pub(super) fn filter(self) -> KeywordFilter {
        KeywordFilter { present: self.keywords.get(), shared: self.shared_keywords.get() }
    }

    #[inline(always)]
    pub(super) fn set_filter(self, filter: KeywordFilter) {
        self.keywords.set(filter.present);
        self.shared_keywords.set(filter.shared);
    }

    #[inline(always)]
    pub fn may_have(self, name: Keyword) -> bool {
        self.keywords.get() >> KeywordFilter::position(name.hash_code()) & 1 != 0
    }
}
