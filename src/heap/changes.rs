//! The remembered set: what the write barrier tells the collector of the old generation.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use super::{Header, Heap, Kind, Mark};

/// The work of fetching a remembered object, and that for each of its values.
const REMEMBERED_WORK: usize = 16;
const REMEMBERED_VALUE_WORK: usize = 4;

/// How far a marking has got through an object that is too large to scan at once.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    pub object: NonNull<Header>,
    /// The next of its values. For a fiber or a channel, the lowest position that has been scanned.
    pub position: usize,
    /// For a fiber, the base of the lowest frame to scan.
    pub floor: usize,
    /// Says which marking it belongs to.
    pub mark: Mark,
}

#[derive(Default)]
pub(crate) struct Changes {
    /// Old objects that may now refer to young ones. They are not watched until they are scanned.
    pub remembered: RefCell<Vec<NonNull<Header>>>,
    /// About how much more work those may come to before the next pause, if there is a limit.
    pub allowance: Cell<Option<usize>>,
    /// What the average one took in the last pause. Few objects tell the barrier their size.
    pub usual_work: Cell<usize>,
    /// Young objects that were made old on being stored, and have not been scanned.
    pub promoted: RefCell<Vec<NonNull<Header>>>,
    /// Objects that were marked as reached on being stored, and have not been scanned.
    pub shaded: RefCell<Vec<NonNull<Header>>>,
    /// Whether the old heap is being marked in slices.
    pub is_marking: Cell<bool>,
    /// The objects that are being scanned, those of a minor collection last, and the container whose
    /// weak references are being cleared.
    pub scanning: RefCell<Vec<Cursor>>,
    pub clearing: Cell<Option<Cursor>>,
    /// Counts collections, and wraps.
    pub epoch: Cell<u16>,
}

impl Heap {
    /// Whether the next pause has time to scan a remembered object with this many `values`.
    #[inline]
    pub fn may_remember(&self, values: usize) -> bool {
        self.changes.allowance.get().is_none_or(|left| values * REMEMBERED_VALUE_WORK < left)
    }

    /// Has the next collection scan the whole of `object`, which is watched and has about this many
    /// `values`.
    #[cold]
    pub fn remember(&self, object: &Header, values: usize) {
        object.clear(Header::WATCHED);
        if let Some(left) = self.changes.allowance.get() {
            let work = REMEMBERED_WORK + values * REMEMBERED_VALUE_WORK;
            let left = left.saturating_sub(work.max(self.changes.usual_work.get()));
            self.changes.allowance.set(Some(left));
            if left < REMEMBERED_WORK * REMEMBERED_WORK {
                self.request_collection();
            }
        }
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

    /// Whether a marking is partway through any object.
    #[inline]
    pub fn has_cursors(&self) -> bool {
        !self.changes.scanning.borrow().is_empty() || self.changes.clearing.get().is_some()
    }

    pub fn is_being_scanned(&self, container: &Header) -> bool {
        self.changes.scanning.borrow().iter().any(|cursor| cursor.object == container.into())
    }

    #[cold]
    pub fn move_cursors(&self, container: &Header, to: impl Fn(usize) -> usize) {
        let moved = |cursor: Cursor| match cursor.object == container.into() {
            true => Cursor { position: to(cursor.position), ..cursor },
            false => cursor,
        };
        self.changes.scanning.borrow_mut().iter_mut().for_each(|cursor| *cursor = moved(*cursor));
        self.changes.clearing.set(self.changes.clearing.get().map(moved));
    }
}
