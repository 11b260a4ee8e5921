//! Where a marker records what it has found.

use crate::heap::{Header, Mark};

/// How one kind of collection records what it has found.
pub(super) trait Marks: Default {
    /// The mark that it sets, if it leaves a large object to `Marker::work`, to be scanned in pieces.
    const SLICED: Option<Mark> = None;
    /// Whether the objects that it scans are old afterwards.
    const PROMOTES: bool = false;

    /// Says whether `object` was unmarked.
    fn mark(&mut self, object: &Header) -> bool;
    /// For an object that refers to nothing.
    fn mark_leaf(&mut self, leaf: &Header);
    fn mark_storage(&mut self, cell: usize);
}

/// Sets [`Mark::Reached`], or else [`Mark::Old`].
#[derive(Default)]
pub(super) struct InPages<const REACHED: bool>;
pub(super) type Promoting = InPages<false>;
pub(super) type Reaching = InPages<true>;

impl<const REACHED: bool> InPages<REACHED> {
    const MARK: Mark = if REACHED { Mark::Reached } else { Mark::Old };
}

impl<const REACHED: bool> Marks for InPages<REACHED> {
    const SLICED: Option<Mark> = Some(Self::MARK);
    const PROMOTES: bool = !REACHED;

    #[inline(always)]
    fn mark(&mut self, object: &Header) -> bool {
        object.set_mark(Self::MARK)
    }

    #[inline(always)]
    fn mark_leaf(&mut self, leaf: &Header) {
        leaf.set_mark_unread(Self::MARK);
    }

    #[inline(always)]
    fn mark_storage(&mut self, cell: usize) {
        Self::MARK.set_on_storage(cell);
    }
}
