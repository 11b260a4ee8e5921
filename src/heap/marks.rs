//! The two marks that an object can have.

use super::page::Page;
use super::size_class::GRANULE;
use super::{Header, Kind, heap};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mark {
    /// The object has survived a collection. This sticks until the old heap is next collected.
    #[default]
    Old,
    /// The cycle that is marking the old heap in slices has found the object.
    Reached,
}

impl Mark {
    #[inline(always)]
    fn flag(self) -> u32 {
        match self {
            Self::Old => Header::OLD,
            Self::Reached => Header::REACHED,
        }
    }

    /// Marks a cell that holds an object's elements.
    #[inline(always)]
    pub fn set_on_storage(self, cell: usize) {
        Page::containing(cell).set(self, cell);
    }

    pub fn is_on_storage(self, cell: usize) -> bool {
        Page::containing(cell).has(self, cell)
    }
}

impl Header {
    /// Marks the object, and says whether it was unmarked.
    #[inline(always)]
    pub fn set_mark(&self, mark: Mark) -> bool {
        if !self.has(Header::LARGE | Header::UNMANAGED) {
            return Page::containing(self.address()).set(mark, self.address());
        }
        let unmarked = !self.has(mark.flag() | Header::UNMANAGED);
        if unmarked {
            self.set(mark.flag());
        }
        unmarked || self.is_threaded_abstract()
    }

    /// Marks a string or a tuple. Unless it is large, it is not read, which spares a cache miss.
    #[inline(always)]
    pub fn set_mark_unread(&self, mark: Mark) {
        match self.address().is_multiple_of(GRANULE) {
            true => Page::containing(self.address()).set(mark, self.address()),
            false => self.set_mark(mark),
        };
    }

    /// Whether a string, a tuple or a struct is known to be old without reading it.
    #[inline(always)]
    pub fn is_old_unread(&self) -> bool {
        self.address().is_multiple_of(GRANULE)
            && Page::containing(self.address()).has(Mark::Old, self.address())
    }

    #[inline]
    pub fn has_mark(&self, mark: Mark) -> bool {
        if self.has(Header::LARGE | Header::UNMANAGED) {
            self.has(mark.flag() | Header::UNMANAGED) && !self.is_threaded_abstract()
        } else {
            Page::containing(self.address()).has(mark, self.address())
        }
    }

    /// Whether the object survives the collection that has just finished marking.
    #[inline]
    pub fn is_marked(&self) -> bool {
        self.has_mark(heap().deciding_mark.get())
    }

    /// Threads share these, so they have no mark. Their `trace` hook hears of every reference.
    #[inline]
    pub fn is_threaded_abstract(&self) -> bool {
        self.has(Header::UNMANAGED) && self.kind() == Kind::Abstract
    }
}
