//! The hash in the head of a string, tuple or struct.

use std::cell::Cell;

/// A hash that is computed on first use, since most values never become keys. No method gives the
/// bare word, so a reader cannot mistake "not computed yet" for a hash.
#[repr(transparent)]
pub(crate) struct LazyHash(Cell<u32>);

impl LazyHash {
    /// A hash that really is this word is computed again at each use.
    const UNSET: u32 = 0;

    #[inline(always)]
    pub fn cached(&self) -> Option<u32> {
        Some(self.0.get()).filter(|&hash| hash != Self::UNSET)
    }

    #[inline(always)]
    pub(super) fn get_or(&self, compute: impl FnOnce() -> u32) -> u32 {
        self.cached().unwrap_or_else(|| self.fill(compute()))
    }

    #[inline(always)]
    pub(super) fn fill(&self, hash: u32) -> u32 {
        self.0.set(hash);
        hash
    }

    /// For a new object, or one whose content C has just written.
    #[inline(always)]
    pub fn reset(&self) {
        self.0.set(Self::UNSET);
    }
}
