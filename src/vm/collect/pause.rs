//! The roots as they are during one pause, and the collections that begin and end within it.

use std::ptr::NonNull;

use super::super::{Assumption, VmState, assumptions, stack_scan, vm};
use super::mark::Marker;
use super::marks::{Marks, Promoting};
use super::objects::Changed;
use super::weak::{self, Weak};
use super::{release, verify};
use crate::heap::{Header, Mark, Nursery, heap};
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

/// What a collection of the young generation found.
pub(super) struct Survivors {
    pub changed: Vec<Changed>,
    /// The work that went into the roots and `changed`, however few objects survived.
    pub overhead: usize,
    pub work: usize,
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
fn forget_dead(mark: Mark) {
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
        let vm = vm();
        marker.add(&self.pinned);
        marker.work += self.depth + self.stack.len() * 8;
        Symbols::current().trace_pinned();
        let fibers = [vm.fiber.get(), vm.root_fiber.get()].map(Value::from);
        let others = [vm.top_dyns.get().into(), vm.collector.out_of_memory.get()];
        fibers.into_iter().chain(others).for_each(Value::trace);
        vm.collector.roots.borrow().trace();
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

    /// Frees the young objects that nothing reaches, and makes the rest old.
    pub fn collect_young(&self) -> Survivors {
        let (heap, mut marker) = (heap(), Marker::<Promoting>::new(Weak::Keep));
        // No barrier sees the stack of a fiber while it runs.
        vm().fiber.get().inspect(|fiber| fiber.header.note_change());
        let nursery = close_nursery();
        let changed: Vec<_> =
            heap.changes.remembered.borrow_mut().drain(..).map(Changed::of).collect();
        changed.iter().for_each(|&changed| marker.rescan(changed));
        self.add_roots(&mut marker, Weak::Keep);
        let overhead = marker.work + heap.grey.borrow().len();
        marker.add_marked(&mut heap.changes.promoted.borrow_mut());
        marker.finish();
        if self.verifies {
            verify::check(self, Mark::Old, Weak::Keep);
        }
        assumptions::note_complete_marking();
        heap.add_old_storage(marker.outside_pages);
        vm().collector.schedule.observers.note_weak_containers(marker.met_weak_container);

        heap.deciding_mark.set(Mark::Old);
        weak::clear(&marker.with_weak_references);
        Symbols::current().forget_dead_young();
        let dead = heap.untrack_dead_young();
        forget_dead(Mark::Old);
        release::finalize(dead).into_iter().for_each(release::free_storage);
        heap.sweep_nursery(nursery);
        Survivors { changed, overhead, work: marker.work }
    }

    /// Frees every object that nothing reaches. No cycle may be under way.
    pub fn collect_all(&self, weak: Weak) {
        let mut marker = Marker::<Promoting>::new(weak);
        unmark_all();
        self.add_roots(&mut marker, weak);
        marker.finish();
        self.add_running_code(Mark::Old);
        marker.finish();
        assumptions::note_complete_marking();
        vm().collector.schedule.observers.note_weak_containers(marker.met_weak_container);
        sweep_unmarked(marker);
    }
}

fn close_nursery() -> Nursery {
    Assumption::CachedObjectsAreAlive.invalidate();
    heap().close_nursery()
}

fn unmark_all() {
    let heap = heap();
    heap.clear_marks(close_nursery());
    heap.changes.remembered.take();
    heap.changes.promoted.take();
}

fn sweep_unmarked(marker: Marker<Promoting>) {
    let heap = heap();
    heap.deciding_mark.set(Mark::Old);
    weak::clear(&marker.with_weak_references);
    Symbols::current().forget_dead(0, usize::MAX);
    heap.begin_sweep(Mark::Old, marker.outside_pages);
    forget_dead_old(Mark::Old);
    let dead = heap.untrack_dead_old(usize::MAX).unwrap_or_default();
    release::finalize(dead).into_iter().for_each(release::free_storage);
    release::after_finalizers();
    heap.sweep_old(usize::MAX);
}

/// Frees every object but the pinned names. No cycle may be under way.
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
