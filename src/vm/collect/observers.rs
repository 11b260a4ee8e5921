//! Whether the program may be waiting for a weak reference to be cleared or a resource closed.

use std::cell::Cell;

/// Resources that were open at the last collection are mostly open for good, as a script's own file is.
const PATIENCE_WITH_OLD_RESOURCES: usize = 8;

/// What has happened since the last collection that the program could observe.
#[derive(Default)]
pub(super) struct Observers {
    has_weak_containers: Cell<bool>,
    has_opened: Cell<bool>,
    /// The files, streams and processes that a collection would close if they were dropped, and the
    /// fewest that there have been.
    open: Cell<usize>,
    fewest_open: Cell<usize>,
}

impl Observers {
    pub fn note_weak_containers(&self, exist: bool) {
        self.has_weak_containers.update(|has| has || exist);
    }

    pub fn note_opened(&self) {
        self.has_opened.set(true);
        self.open.update(|open| open + 1);
    }

    pub fn note_closed(&self) {
        self.open.update(|open| open.saturating_sub(1));
        self.fewest_open.update(|fewest| fewest.min(self.open.get()));
    }

    pub fn note_collection(&self) {
        self.has_weak_containers.set(false);
        self.has_opened.set(false);
        self.fewest_open.set(self.open.get());
    }

    pub fn has_open_resources(&self) -> bool {
        self.open.get() > 0
    }

    /// How many of the usual intervals may pass before the next such collection, if one is needed.
    pub fn patience(&self) -> Option<usize> {
        if self.has_weak_containers.get() || self.open.get() > self.fewest_open.get() {
            return Some(1);
        }
        (self.has_opened.get() && self.has_open_resources()).then_some(PATIENCE_WITH_OLD_RESOURCES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_weak_containers_and_new_open_resources_are_impatient() {
        let observers = Observers::default();
        observers.note_opened();
        assert_eq!(observers.patience(), Some(1));
        observers.note_collection();
        assert_eq!(observers.patience(), None);
        observers.note_opened();
        observers.note_closed();
        assert_eq!(observers.patience(), Some(PATIENCE_WITH_OLD_RESOURCES));
        observers.note_closed();
        assert_eq!(observers.patience(), None);
        observers.note_opened();
        assert_eq!(observers.patience(), Some(1));
        observers.note_closed();
        observers.note_weak_containers(true);
        assert_eq!(observers.patience(), Some(1));
    }
}
