//! The roots as they are during one pause, and the full collection, which begins and ends within it.

use std::cell::RefCell;
use std::ptr::NonNull;

use super::super::{Assumption, VmState, assumptions, stack_scan, vm};
use super::mark::Marker;
use super::marks::{Marks, Promoting};
use super::release::{self, Release};
use super::schedule::Stress;
use super::weak::{self, Weak};
use crate::heap::{Budget, Header, Mark, heap};
use crate::tuning::heap as tuning;
use crate::value::{Symbols, Value};

/// Fibers and the VM's tables are traced exactly. Compiled frames have no maps, so while any is
/// running, every word of the native stack that points into an object keeps it alive.
pub(super) struct Pause {
    stack: Vec<usize>,
    /// How many words those were chosen from.
    depth: usize,
    pinned: Vec<NonNull<Header>>,
    /// Whether to check each marking against a trace of the whole heap.
    pub verifies: bool,
}

/// A word may be a value or a bare pointer.
fn address_in(word: usize) -> usize {
    // SAFETY: the value is only taken apart, and never followed.
    let value = unsafe { Value::from_bits(word as u64) };
    if value.is_number() { word } else { value.address() }
}

/// The payload of an empty tuple is one past its end, where the next cell begins.
fn possible_addresses(word: usize) -> impl Iterator<Item = usize> {
    let address = address_in(word);
    std::iter::once(address).chain(address.is_multiple_of(16).then(|| address - 1))
}

/// A filter that drops numbers, and most repeats, which are nearly all of a deep recursion's words.
fn possible_references() -> impl FnMut(usize) -> bool {
    let mut recent = [0; 256];
    move |word| {
        let slot = &mut recent[(word >> 4 ^ word >> 12) % 256];
        (1 << 12..1 << 52).contains(&address_in(word)) && std::mem::replace(slot, word) != word
    }
}

/// `visit` may add states.
fn for_each_state(visit: impl Fn(&dyn VmState)) {
    let state = |index: usize| vm().states.borrow().get(index).map(|entry| &raw const *entry.1);
    // SAFETY: a state stays where it is until the VM is freed.
    (0..).map_while(state).for_each(|state| visit(unsafe { &*state }));
}

/// Has the layers above let go of the objects that lack `mark`.
pub(super) fn forget_dead(mark: Mark) {
    heap().deciding_mark.set(mark);
    for_each_state(|state| state.forget_dead());
}

/// As `forget_dead`, once the whole heap has been marked.
pub(super) fn forget_dead_old(mark: Mark) {
    forget_dead(mark);
    Assumption::ConstantsAreAlive.invalidate();
}

impl Pause {
    pub fn begin(verifies: bool) -> Self {
        let unwinder = &vm().unwinder;
        let (stack, depth) = match unwinder.entry_top.get() {
            0 => (Vec::new(), 0),
            _ => stack_scan::live_words(unwinder.end_of_compiled_frames(), possible_references()),
        };
        let pinned = heap().objects_at(stack.iter().flat_map(|&word| possible_addresses(word)));
        Self { stack, depth, pinned, verifies }
    }

    pub fn add_roots<M: Marks>(&self, marker: &mut Marker<M>, weak: Weak) {
        let collector = &vm().collector;
        collector.roots.values().for_each(Value::trace);
        if weak == Weak::Keep {
            collector.tasks.values().for_each(Value::trace);
        }
        self.add_unwatched_roots(marker, weak);
    }

    /// Marks for as long as `budget` lasts, and says whether all is marked. `marker` has been told of
    /// every change but those to the unwatched roots, and the objects that the barrier has `adopted`.
    pub fn finish_marking<M: Marks>(
        &self,
        marker: &mut Marker<M>,
        adopted: &RefCell<Vec<NonNull<Header>>>,
        budget: &mut Budget,
    ) -> bool {
        marker.add_marked(&mut adopted.borrow_mut());
        if !marker.work(budget) {
            return false;
        }
        let weak = marker.weak;
        let roots = marker.measure(|marker| self.add_unwatched_roots(marker, weak));
        // These cannot be taken in pieces, and there must be time left for what they lead to.
        budget.extend(roots);
        budget.spend(roots);
        marker.work(budget)
    }

    /// Whether there are some, and handing them to the interpreter would take little time.
    pub fn has_few_compiled_frames(&self) -> bool {
        // Stress ends a marking at nearly every safepoint, and must find compiled frames there.
        (1..=tuning::max_unwound_words()).contains(&self.depth)
            && tuning::precise_cycles()
            && vm().collector.schedule.stress.get() == Stress::None
    }

    /// The work of scanning the native stack.
    pub fn overhead(&self) -> usize {
        self.depth + self.stack.len() * 8
    }

    /// The roots that no barrier watches. There are never very many.
    fn add_unwatched_roots<M: Marks>(&self, marker: &mut Marker<M>, weak: Weak) {
        let vm = vm();
        marker.add(&self.pinned);
        Symbols::current().trace_pinned();
        let fibers = [vm.fiber.get(), vm.root_fiber.get()].map(Value::from);
        let others = [vm.top_dyns.get().into(), vm.collector.out_of_memory.get()];
        fibers.into_iter().chain(others).for_each(Value::trace);
        for_each_state(|state| state.trace());
        if weak == Weak::Keep {
            for_each_state(|state| state.trace_weak());
        }
        let addresses: Vec<_> = self.stack.iter().map(|&word| address_in(word)).collect();
        for_each_state(|state| state.trace_pointed_to(&addresses));
        if let Some(compiler) = vm.compiler.get() {
            compiler.trace(&self.stack, weak == Weak::Keep);
        }
    }

    /// Follows the marking of all else with `mark`. Reports what running code refers to, if any of that
    /// is unmarked, and says whether it was.
    pub fn add_running_code(&self, mark: Mark) -> bool {
        heap().deciding_mark.set(mark);
        let is_stale = vm().compiler.get().is_some_and(|it| it.trace_stale_code(&self.stack));
        if is_stale {
            vm().collector.schedule.observers.note_stale_code();
        }
        is_stale
    }

    /// Frees every object that nothing reaches. No other collection may be under way.
    pub fn collect_all(&self, weak: Weak) {
        let mut marker = Marker::<Promoting>::new(weak);
        unmark_all();
        self.add_roots(&mut marker, weak);
        marker.finish();
        self.add_running_code(Mark::Old);
        marker.finish();
        assumptions::note_complete_marking();
        marker.unprotected.drain(..).for_each(|object| vm().collector.unprotected.add(object));
        vm().collector.schedule.observers.note_weak_containers(marker.met_weak_container);
        sweep_unmarked(marker);
        vm().collector.unprotected.recount();
    }
}

fn unmark_all() {
    let (heap, changes) = (heap(), &heap().changes);
    Assumption::CachedObjectsAreAlive.invalidate();
    heap.merge_nursery(heap.close_nursery());
    heap.clear_marks();
    changes.is_marking.set(false);
    (_, _, _) = (changes.remembered.take(), changes.promoted.take(), changes.shaded.take());
    (_, _) = (changes.scanning.take(), changes.clearing.take());
}

fn sweep_unmarked(marker: Marker<Promoting>) {
    let (heap, budget, mut release) = (heap(), &mut Budget::unlimited(), Release::default());
    heap.deciding_mark.set(Mark::Old);
    weak::clear(&marker.with_weak_references);
    Symbols::current().forget_dead(0, budget);
    heap.begin_sweep(Mark::Old, marker.outside_pages);
    forget_dead_old(Mark::Old);
    release::drop_dead_tasks(&mut 0, budget);
    release.finalize(release::untrack_dead_old, 1, budget);
    release.free(1, budget);
    release::after_finalizers();
    heap.sweep_old(budget);
}

/// Frees every object but the pinned names. No other collection may be under way.
pub(super) fn free_all() {
    // What a finaliser allocates is left for another round.
    loop {
        let mut marker = Marker::<Promoting>::new(Weak::Clear);
        unmark_all();
        Symbols::current().trace_pinned();
        marker.finish();
        sweep_unmarked(marker);
        if !heap().has_young_objects() {
            break;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::cycle::Cycle;
    use super::*;
    use crate::value::Array;
    use crate::vm::Vm;

    /// Whether a cycle keeps an old object that only a word in compiled frames of this `depth` refers to.
    fn keeps_what_a_stale_word_refers_to(depth: usize) -> bool {
        Vm::install();
        let array = Array::with_capacity(0);
        let pause = |depth, pinned| Pause { stack: Vec::new(), depth, pinned, verifies: false };
        let stale = pause(depth, vec![NonNull::from(&array.header)]);
        stale.collect_all(Weak::Clear);
        let (mut cycle, budget) = (Cycle::begin(Weak::Clear, false), &mut Budget::unlimited());
        if let Some(nursery) = cycle.mark(&stale, heap().close_nursery(), budget) {
            assert!(cycle.awaits_precise_roots());
            assert!(cycle.mark(&pause(0, Vec::new()), nursery, budget).is_none());
        }
        let is_kept = array.header.has_mark(Mark::Reached);
        cycle.stop();
        // SAFETY: no value is used afterwards.
        unsafe { Vm::uninstall() };
        is_kept
    }

    #[test]
    fn a_marking_ends_without_compiled_frames_unless_they_are_deep() {
        assert!(!keeps_what_a_stale_word_refers_to(100));
        assert!(keeps_what_a_stale_word_refers_to(tuning::max_unwound_words() + 1));
    }
}
