//! Under stress, checks a marking against a trace of the whole heap, which needs no barrier. Each
//! container that the trace finds checks its own invariants.

use rustc_hash::FxHashSet;

use super::mark::Marker;
use super::marks::Marks;
use super::objects::container_at;
use super::pause::Pause;
use super::weak::Weak;
use crate::heap::{Header, Mark};
use crate::value::Value;

#[derive(Default)]
struct Checking {
    expected: Mark,
    seen: FxHashSet<usize>,
}

impl Checking {
    fn fail(&self, what: impl std::fmt::Debug) -> ! {
        let mark = self.expected;
        abort(&format!(
            "a reachable {what:?} is not marked {mark:?}, so a write barrier is missing"
        ))
    }
}

/// An error could be caught, and the heap cannot be used any more.
fn abort(fault: &str) -> ! {
    eprintln!("JAMJIT_STRESS: {fault}");
    std::process::abort()
}

fn check_invariants(object: &Header) {
    if let Some(Err(fault)) = container_at(object.into()).map(Value::check_invariants) {
        abort(&format!("a {:?} is damaged: {fault}", object.kind()));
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
        let is_new = self.seen.insert(object.address());
        if is_new {
            check_invariants(object);
        }
        is_new
    }

    fn mark_leaf(&mut self, leaf: &Header) {
        if !leaf.has_mark(self.expected) {
            self.fail(leaf.kind());
        }
        check_invariants(leaf);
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
