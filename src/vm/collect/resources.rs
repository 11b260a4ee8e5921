//! Files, streams, children and modules' handles, which are scarcer than the memory that they take.

use std::cell::RefCell;
use std::io;

use super::{Cause, Collector, collect_for};
use crate::heap::heap;
use crate::tuning::heap as tuning;
use crate::value::Value;
use crate::vm::vm;

/// The slots among the roots of what has been opened lately.
#[derive(Default)]
pub(super) struct Kept {
    resources: RefCell<Vec<usize>>,
    children: RefCell<Vec<usize>>,
}

impl Collector {
    /// Keeps a new file or stream until stock would have collected, or until many have piled up.
    /// Programs drop these and count on their staying open for a while.
    pub fn keep_resource(&self, resource: Value) {
        self.kept.resources.borrow_mut().push(self.roots.insert(resource));
        self.note_resource_opened();
    }

    /// As `keep_resource`. Collecting a child kills it, so a pile of descriptors is no reason to.
    pub fn keep_child(&self, process: Value) {
        self.kept.children.borrow_mut().push(self.roots.insert(process));
        self.note_resource_opened();
    }

    fn note_resource_opened(&self) {
        let observers = &self.schedule.observers;
        observers.note_opened();
        // A finaliser that opens something finds the cycle borrowed.
        let is_slice_due = observers.new_resources().is_multiple_of(tuning::resources_per_slice())
            && self.cycle.try_borrow().is_ok_and(|cycle| !cycle.is_idle());
        if is_slice_due || self.schedule.have_resources_piled_up() {
            heap().request_collection();
        }
    }

    /// Follows the closing of one of those. While all are closed, no collection is due for their sake.
    pub fn note_resource_closed(&self) {
        self.schedule.observers.note_closed();
    }

    /// Follows the making of a native module's object that has a finaliser.
    pub fn note_handle(&self) {
        if self.schedule.observers.note_handle() && self.schedule.have_resources_piled_up() {
            heap().request_collection();
        }
    }

    /// Follows the finalising of one.
    pub fn note_handle_freed(&self) {
        self.schedule.observers.note_handle_freed();
    }

    /// C has scratch memory, which only an observable collection frees.
    pub fn note_scratch_memory(&self) {
        self.schedule.observers.note_scratch_memory();
    }

    /// Lets the collection that is beginning close what has been dropped. It `is_early` if stock
    /// might not have collected yet.
    pub(super) fn release_resources(&self, is_early: bool) {
        let Kept { resources, children } = &self.kept;
        resources.take().into_iter().for_each(|slot| self.roots.remove(slot));
        if !is_early || children.borrow().len() >= self.schedule.resource_limit() {
            children.take().into_iter().for_each(|slot| self.roots.remove(slot));
        }
    }
}

/// If `error` is a shortage of descriptors that a collection could relieve, has the next safepoint
/// collect, and says so. A server that really uses them all must not collect for each refusal.
pub(crate) fn request_descriptors(error: &io::Error) -> bool {
    let (collector, observers) = (&vm().collector, &vm().collector.schedule.observers);
    let may_help = crate::sys::is_out_of_handles(error)
        && (observers.new_resources() + observers.new_handles() >= tuning::resources_for_retry()
            || collector.schedule.has_allocated_enough());
    if may_help {
        collector.request_full(Cause::Descriptors);
    }
    may_help
}

/// Runs `open`, and once more after a collection if there was no descriptor for it. This is a
/// safepoint, so the caller must hold no object but its arguments.
pub(crate) fn with_descriptors<T>(mut open: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    match open() {
        Err(error) if request_descriptors(&error) => {
            collect_for(Cause::Descriptors);
            open()
        }
        result => result,
    }
}
