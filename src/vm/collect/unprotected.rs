//! The objects that C may write to, at any time and with no barrier.
//!
//! As in CRuby, an object loses the barrier's protection for good once C has had a writable pointer to
//! it. The old ones are listed here. While they are few, each pause that follows a run of C scans them
//! all again. That cannot be done in slices, since between two of them C could move a reference from
//! ahead of the scan to behind it.
//!
//! Where they are many, a minor collection that follows a run of C keeps every young object, and so need
//! not look. A cycle then finds what C has changed through [`super::dirty_pages`].

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ptr::NonNull;

use super::objects::{header, value_count};
use crate::heap::{Header, heap};
use crate::tuning::heap as tuning;

#[derive(Default)]
pub(super) struct Unprotected {
    old: RefCell<BTreeSet<NonNull<Header>>>,
    /// About what it takes to scan them.
    pub work: Cell<usize>,
}

/// About what it takes to scan `object`.
pub(super) fn work_of(object: NonNull<Header>) -> usize {
    16 + 3 * value_count(object)
}

impl Unprotected {
    pub fn count(&self) -> usize {
        self.old.borrow().len()
    }

    pub fn are_many(&self) -> bool {
        self.work.get() > tuning::max_unprotected_work()
    }

    /// For an object that has become old, or that is old and has just lost its protection.
    pub fn add(&self, object: NonNull<Header>) {
        heap().track(header(&object));
        if self.old.borrow_mut().insert(object) {
            self.work.update(|work| work + work_of(object));
        }
    }

    /// For an object that has died, or that C has finished with.
    #[inline]
    pub fn remove(&self, object: &Header) {
        if object.has(Header::UNPROTECTED) {
            self.old.borrow_mut().remove(&object.into());
        }
    }

    /// Those that no sweep is about to free.
    pub fn objects(&self) -> Vec<NonNull<Header>> {
        let old = self.old.borrow();
        old.iter().copied().filter(|object| !heap().is_condemned(header(object))).collect()
    }

    /// Gives the objects, if they are still few. Some may have grown.
    pub fn objects_if_few(&self) -> Option<Vec<NonNull<Header>>> {
        let objects = (!self.are_many()).then(|| self.objects())?;
        self.work.set(objects.iter().copied().map(work_of).sum());
        (!self.are_many()).then_some(objects)
    }

    /// Follows a full collection.
    pub fn recount(&self) {
        self.work.set(self.old.borrow().iter().copied().map(work_of).sum());
    }
}
