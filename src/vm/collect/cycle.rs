//! Collecting the old heap in slices.
//!
//! Each slice of marking follows that of the young generation, so all that it can reach is old. What the
//! program has changed meanwhile is looked at again. Marking is complete in any pause that traces
//! the roots and then runs out of work, and only such a pause clears weak references. The program
//! may still fetch one that is left, and a later pause then marks its object.

use std::ptr::NonNull;

use rustc_hash::FxHashSet;

use super::dirty_pages::DirtyPages;
use super::mark::Marker;
use super::marks::Reaching;
use super::objects::{Changed, header};
use super::pause::{self, Pause};
use super::release::{self, Release};
use super::weak::{self, Weak};
use super::{verify, vm};
use crate::heap::{Budget, Header, Mark, Nursery, heap};
use crate::sys::memory;
use crate::tuning::heap as tuning;
use crate::value::Symbols;

#[derive(Default)]
pub(super) enum Cycle {
    #[default]
    Idle,
    Marking(Box<Marking>),
    /// With how far the tasks have been checked.
    DroppingTasks(usize),
    Finalizing(Release),
    Freeing(Release),
    Sweeping,
}

#[derive(Default)]
pub(super) struct Marking {
    marker: Marker<Reaching>,
    /// What has been scanned, and has changed since.
    changed: Vec<Changed>,
    /// How far the roots and the tasks have been traced, and the names checked.
    next_root: usize,
    next_task: usize,
    next_symbol: usize,
    /// From when there are many unprotected objects.
    dirty_pages: Option<DirtyPages>,
    /// Until then, those that have been scanned.
    unprotected: FxHashSet<NonNull<Header>>,
    /// Under stress, each cycle is checked at least once.
    awaits_check: bool,
    /// Whether all else is marked, and compiled frames should leave before the roots are traced.
    awaits_precise_roots: bool,
    /// What it began as, and so the least that it has marked.
    weak_at_start: Weak,
}

impl Marking {
    /// Says whether every object that is left unmarked is garbage, to which nothing refers.
    fn advance(&mut self, pause: &Pause, budget: &mut Budget) -> bool {
        let (marker, collector, changes) = (&mut self.marker, &vm().collector, &heap().changes);
        while let Some(changed) = self.changed.pop_if(|_| !budget.is_spent()) {
            budget.spend(marker.measure(|marker| marker.rescan(changed)));
        }
        let keeps_tasks = marker.weak == Weak::Keep;
        loop {
            if !self.changed.is_empty() || !marker.work(budget) || budget.is_spent() {
                return false;
            }
            if !(collector.roots.trace_piece(&mut self.next_root, budget)
                || keeps_tasks && collector.tasks.trace_piece(&mut self.next_task, budget))
            {
                break;
            }
        }
        marker.add_marked(&mut changes.shaded.borrow_mut());
        if !marker.work(budget)
            || !self.dirty_pages.as_mut().is_none_or(|pages| pages.catch_up(marker, budget))
        {
            return false;
        }
        // A stale word in a compiled frame could keep a large structure, at every attempt to finish.
        if !self.awaits_precise_roots && pause.has_few_compiled_frames() {
            self.awaits_precise_roots = true;
            return false;
        }
        if !pause.finish_marking(marker, &changes.shaded, budget)
            || pause.add_running_code(Mark::Reached) && !marker.work(budget)
        {
            self.awaits_precise_roots = false;
            return false;
        }
        if pause.verifies || std::mem::take(&mut self.awaits_check) {
            verify::check(pause, Mark::Reached, self.weak_at_start);
        }
        heap().deciding_mark.set(Mark::Reached);
        if !weak::clear_some(&mut marker.with_weak_references, &changes.clearing, budget) {
            return false;
        }
        // Names go last. One that a weak container gave back must still be the only one so spelt.
        let rest = Symbols::current().forget_dead(self.next_symbol, budget);
        self.next_symbol = rest.unwrap_or(0);
        rest.is_none()
    }

    /// Ends a slice, by taking the objects that it has scanned and that C may write to.
    fn note_unprotected(&mut self, is_marked: bool, budget: &mut Budget) {
        let (marker, collector) = (&mut self.marker, &vm().collector);
        let Some(pages) = &mut self.dirty_pages else {
            let scanned =
                marker.unprotected.drain(..).chain(marker.rescanned_unprotected.drain(..));
            return self.unprotected.extend(scanned);
        };
        collector.is_over_budget.set(std::mem::take(&mut pages.is_over_budget));
        budget.spend(pages.file(&mut marker.unprotected, true));
        budget.spend(pages.file(&mut marker.rescanned_unprotected, false));
        if is_marked {
            collector.unprotected.work.set(pages.work);
            pages.stop_watching();
        }
    }
}

impl Cycle {
    pub fn begin(weak: Weak, awaits_check: bool) -> Self {
        heap().changes.is_marking.set(true);
        Self::Marking(Box::new(Marking {
            marker: Marker::new(weak),
            awaits_check,
            weak_at_start: weak,
            ..Marking::default()
        }))
    }

    pub fn is_idle(&self) -> bool {
        matches!(self, Self::Idle)
    }

    pub fn is_marking(&self) -> bool {
        matches!(self, Self::Marking(_))
    }

    pub fn awaits_precise_roots(&self) -> bool {
        matches!(self, Self::Marking(marking) if marking.awaits_precise_roots)
    }

    /// Has a marking that would have cleared weak references keep them after all.
    pub fn keep_weak_references(&mut self) {
        if let Self::Marking(marking) = self {
            marking.marker.weak = Weak::Keep;
            let unfinished = heap().changes.clearing.take().map(|cursor| cursor.object);
            let holders = marking.marker.with_weak_references.drain(..).chain(unfinished);
            marking.changed.extend(holders.map(Changed::whole));
        }
    }

    /// Has a marking find out for itself what C changes, and has changed since the last pause.
    pub fn watch_pages(&mut self, has_c_run: bool) {
        if let Self::Marking(marking) = self {
            let pages = marking.dirty_pages.get_or_insert_with(DirtyPages::new);
            let mut scanned: Vec<_> =
                std::mem::take(&mut marking.unprotected).into_iter().collect();
            marking.changed.extend(scanned.iter().copied().map(Changed::whole));
            pages.file(&mut scanned, true);
            pages.has_c_run |= has_c_run;
        }
    }

    /// Takes in what a collection of the young generation found changed.
    pub fn review(&mut self, changed: Changed) {
        if let Self::Marking(marking) = self
            && header(&changed.object).has_mark(Mark::Reached)
        {
            marking.changed.push(changed);
        }
    }

    /// Marks for as long as `budget` lasts, in a `pause` that has marked all of the young generation.
    /// Once the old one is marked too, its sweep takes `nursery` over.
    pub fn mark(
        &mut self,
        pause: &Pause,
        nursery: Nursery,
        budget: &mut Budget,
    ) -> Option<Nursery> {
        let Self::Marking(marking) = self else { return Some(nursery) };
        let is_marked = marking.advance(pause, budget);
        marking.marker.mark_queued();
        marking.note_unprotected(is_marked, budget);
        if !is_marked {
            return Some(nursery);
        }
        let (heap, marker) = (heap(), &marking.marker);
        heap.changes.is_marking.set(false);
        heap.merge_nursery(nursery);
        heap.begin_sweep(Mark::Reached, marker.outside_pages);
        vm().collector.schedule.observers.note_weak_containers(marker.met_weak_container);
        *self = Self::DroppingTasks(0);
        pause::forget_dead_old(Mark::Reached);
        None
    }

    /// Frees the dead for as long as `budget` lasts, if they are known. Says whether it just finished.
    pub fn sweep(&mut self, budget: &mut Budget) -> bool {
        let (heap, work) = (heap(), tuning::work_per_finalizer());
        if matches!(self, Self::Idle | Self::Marking(_)) {
            return false;
        }
        heap.deciding_mark.set(Mark::Reached);
        if let Self::DroppingTasks(position) = self
            && release::drop_dead_tasks(position, budget)
        {
            *self = Self::Finalizing(Release::default());
        }
        if let Self::Finalizing(release) = self
            && release.finalize(release::untrack_dead_old, work, budget)
        {
            release::after_finalizers();
            *self = Self::Freeing(std::mem::take(release));
        }
        if let Self::Freeing(release) = self {
            let is_freed = release.free(work, budget);
            memory::merge_freed_blocks();
            if is_freed {
                *self = Self::Sweeping;
            }
        }
        let is_done = matches!(self, Self::Sweeping) && heap.sweep_old(budget);
        if is_done {
            *self = Self::Idle;
        }
        is_done
    }

    /// Abandons marking, or else finishes the sweep, to make way for a full collection.
    pub fn stop(&mut self) {
        self.sweep(&mut Budget::unlimited());
        *self = Self::Idle;
    }
}
