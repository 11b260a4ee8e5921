//! The remembered set: what the write barrier tells the collector of the old generation.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use super::{Header, Heap, Kind, Mark};

/// How far a slice has got through a container that is too large for one.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    pub object: NonNull<Header>,
    /// The next of its values. For a fiber, the base of the lowest frame that has been scanned.
    pub position: usize,
}

#[derive(Default)]
pub(crate) struct Changes {
    /// Old objects that may now refer to young ones. They are not watched until they are scanned.
    pub remembered: RefCell<Vec<NonNull<Header>>>,
    /// Young objects that were made old on being stored, and have not been scanned.
    pub promoted: RefCell<Vec<NonNull<Header>>>,
    /// Objects that were marked as reached on being stored, and have not been scanned.
    pub shaded: RefCell<Vec<NonNull<Header>>>,
    /// Whether the old heap is being marked in slices.
    pub is_marking: Cell<bool>,
    /// The containers that are being scanned, and the one whose weak references are being cleared.
    pub scanning: RefCell<Vec<Cursor>>,
    pub clearing: Cell<Option<Cursor>>,
    /// Counts collections, and wraps.
    pub epoch: Cell<u16>,
}

impl Heap {
    /// Has the next collection scan the whole of `object`, which is watched.
    #[cold]
    pub fn remember(&self, object: &Header) {
        object.clear(Header::WATCHED);
        // A finaliser may change an object that is about to be freed.
        if !self.is_condemned(object) {
            self.changes.remembered.borrow_mut().push(object.into());
        }
    }

    /// Keeps `object` through the collections that are next, because an old one refers to it.
    #[inline]
    pub fn adopt(&self, object: &Header) {
        let has_references = !matches!(object.kind(), Kind::String | Kind::Symbol);
        if object.set_mark(Mark::Old) && has_references {
            self.changes.promoted.borrow_mut().push(object.into());
        }
        if self.changes.is_marking.get() && object.set_mark(Mark::Reached) && has_references {
            self.changes.shaded.borrow_mut().push(object.into());
        }
    }

    /// The values in `container` have moved toward its start by up to `distance`.
    #[cold]
    pub fn rewind_cursors(&self, container: &Header, distance: usize) {
        self.move_cursors(container, |position| position.saturating_sub(distance));
    }

    pub fn move_cursors(&self, container: &Header, to: impl Fn(usize) -> usize) {
        let moved = |cursor: Cursor| match cursor.object == container.into() {
            true => Cursor { position: to(cursor.position), ..cursor },
            false => cursor,
        };
        self.changes.scanning.borrow_mut().iter_mut().for_each(|cursor| *cursor = moved(*cursor));
        self.changes.clearing.set(self.changes.clearing.get().map(moved));
    }
}
