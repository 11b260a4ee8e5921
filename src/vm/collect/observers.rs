//! What the program may be waiting for a collection to do: clear a weak reference, or close a
//! resource. A *resource* is a file, a stream or a child process. A *handle* is an object of a native
//! module that has a finaliser, and may stand for anything.

use crate::tuning::heap as tuning;
use std::cell::Cell;

/// What has happened since the last collection that the program could observe.
#[derive(Default)]
pub(super) struct Observers {
    has_weak_containers: Cell<bool>,
    /// Whether that collection took nothing out of them, and nothing has been put in since.
    are_weak_containers_settled: Cell<bool>,
    /// Whether running code was all that kept some object alive.
    has_stale_code: Cell<bool>,
    has_scratch_memory: Cell<bool>,
    has_opened: Cell<bool>,
    /// The resources that a collection would close if they were dropped, and the fewest that there
    /// have been.
    open: Cell<usize>,
    fewest_open: Cell<usize>,
    handles: Cell<Handles>,
}

#[derive(Clone, Copy, Default)]
struct Handles {
    made: usize,
    freed: usize,
    next_count: usize,
    /// How many descriptors the process had when they were first counted, and how many more now.
    first_count: Option<usize>,
    new_descriptors: usize,
}

impl Observers {
    pub fn note_weak_containers(&self, exist: bool) {
        self.has_weak_containers.update(|has| has || exist);
    }

    /// Follows a minor collection, which has met a weak container if one `is_new_or_changed`.
    pub fn note_weak_stores(&self, is_new_or_changed: bool) {
        self.note_weak_containers(is_new_or_changed);
        self.are_weak_containers_settled.update(|settled| settled && !is_new_or_changed);
    }

    pub fn note_weak_entry_cleared(&self) {
        self.are_weak_containers_settled.set(false);
    }

    /// Whether dead entries are likely to be piling up in weak containers.
    pub fn expect_dead_entries(&self) -> bool {
        self.has_weak_containers.get() && !self.are_weak_containers_settled.get()
    }

    pub fn note_stale_code(&self) {
        self.has_stale_code.set(true);
    }

    pub fn note_opened(&self) {
        self.has_opened.set(true);
        self.open.update(|open| open + 1);
    }

    pub fn note_closed(&self) {
        self.open.update(|open| open.saturating_sub(1));
        self.fewest_open.update(|fewest| fewest.min(self.open.get()));
    }

    /// Says whether it has counted the descriptors, which is the only way to see those of a module.
    pub fn note_handle(&self) -> bool {
        let mut handles = self.handles.get();
        handles.made += 1;
        let counts = handles.made >= handles.next_count.max(tuning::handles_per_count());
        if counts {
            handles.next_count = handles.made + tuning::handles_per_count().max(handles.made / 8);
            if let Some(count) = crate::sys::handle::count_open() {
                let first = *handles.first_count.get_or_insert(count);
                handles.new_descriptors = count.saturating_sub(first);
            }
        }
        self.handles.set(handles);
        counts
    }

    pub fn note_handle_freed(&self) {
        self.handles
            .update(|handles| Handles { freed: handles.made.min(handles.freed + 1), ..handles });
    }

    pub fn note_scratch_memory(&self) {
        self.has_scratch_memory.set(true);
    }

    pub fn note_collection(&self) {
        self.are_weak_containers_settled.set(self.has_weak_containers.take());
        self.has_stale_code.set(false);
        self.has_scratch_memory.set(false);
        self.has_opened.set(false);
        self.fewest_open.set(self.open.get());
        self.handles.take();
    }

    pub fn has_open_resources(&self) -> bool {
        self.open.get() > 0
    }

    /// The resources that have been open all along.
    pub fn old_resources(&self) -> usize {
        self.fewest_open.get()
    }

    /// How many more are open than that, counting the descriptors of modules.
    pub fn new_resources(&self) -> usize {
        (self.open.get() - self.fewest_open.get()).max(self.handles.get().new_descriptors)
    }

    pub fn new_handles(&self) -> usize {
        self.handles.get().made - self.handles.get().freed
    }

    /// Whether the program could tell if compiled frames kept a single dead object alive.
    pub fn need_precise_roots(&self) -> bool {
        self.has_weak_containers.get() || self.has_stale_code.get()
    }

    /// How many of the usual intervals may pass before the next such collection, if one is needed.
    pub fn interval_factor(&self) -> Option<usize> {
        let is_leaking =
            self.has_scratch_memory.get() || self.new_resources() + self.new_handles() > 0;
        if self.need_precise_roots() || is_leaking {
            return Some(1);
        }
        (self.has_opened.get() && self.has_open_resources())
            .then_some(tuning::old_resource_factor())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_weak_containers_and_new_open_resources_shorten_the_interval() {
        let observers = Observers::default();
        observers.note_opened();
        assert_eq!(observers.interval_factor(), Some(1));
        observers.note_collection();
        assert_eq!(observers.interval_factor(), None);
        observers.note_opened();
        observers.note_closed();
        assert_eq!(observers.interval_factor(), Some(tuning::old_resource_factor()));
        observers.note_closed();
        assert_eq!(observers.interval_factor(), None);
        observers.note_opened();
        assert_eq!(observers.interval_factor(), Some(1));
        observers.note_closed();
        observers.note_weak_containers(true);
        assert_eq!(observers.interval_factor(), Some(1));
    }
}
