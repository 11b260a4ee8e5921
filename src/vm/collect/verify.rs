//! Under stress, checks a marking against a trace of the whole heap, which needs no barrier.

use rustc_hash::FxHashSet;

use super::mark::Marker;
use super::marks::Marks;
use super::pause::Pause;
use super::weak::Weak;
use crate::heap::{Header, Mark};

#[derive(Default)]
struct Checking {
    expected: Mark,
    seen: FxHashSet<usize>,
}

impl Checking {
    fn fail(&self, what: impl std::fmt::Debug) -> ! {
        eprintln!(
            "JAMJIT_STRESS: a reachable {what:?} is not marked {:?}, so a write barrier is missing",
            self.expected
        );
        // An error could be caught, and the heap cannot be used any more.
        std::process::abort()
    }
}

impl Marks for Checking {
    fn mark(&mut self, object: &Header) -> bool {
        if object.has(Header::UNMANAGED) {
            return object.is_threaded_abstract();
        }
        if !object.has_mark(self.expected) {
            self.fail(object.kind());
        }
        self.seen.insert(object.address())
    }

    fn mark_leaf(&mut self, leaf: &Header) {
        if !leaf.has_mark(self.expected) {
            self.fail(leaf.kind());
        }
    }

    fn mark_storage(&mut self, cell: usize) {
        if !self.expected.is_on_storage(cell) {
            self.fail(format_args!("container's storage"));
        }
    }
}

/// Ends the process unless every reachable object has the `expected` mark.
pub(super) fn check(pause: &Pause, expected: Mark, weak: Weak) {
    let mut marker = Marker::with_marks(Checking { expected, ..Checking::default() }, weak);
    pause.add_roots(&mut marker, weak);
    marker.finish();
}
