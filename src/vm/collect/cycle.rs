//! Collecting the old heap in slices.
//!
//! Each slice follows a collection of the young generation, so it sees only old objects. What the
//! program has changed meanwhile is looked at again. Marking is complete in any pause that traces
//! the roots and then runs out of work, and only such a pause clears weak references. The program
//! may still fetch one that is left, and a later pause then marks its object.

use std::ptr::NonNull;

use super::mark::Marker;
use super::marks::Reaching;
use super::objects::{Changed, fiber_at, header};
use super::pause::{self, Pause};
use super::weak::{self, Weak};
use super::{release, verify};
use crate::heap::{Header, Mark, heap};
use crate::tuning::heap as tuning;
use crate::value::Symbols;

#[derive(Default)]
pub(super) enum Cycle {
    #[default]
    Idle,
    Marking(Box<Marking>),
    /// With the dead objects whose storage waits for the last finaliser.
    Finalizing(Vec<NonNull<Header>>),
    Freeing(Vec<NonNull<Header>>),
    Sweeping,
}

pub(super) struct Marking {
    marker: Marker<Reaching>,
    weak: Weak,
    /// How far the names have been checked.
    next_symbol: usize,
    /// Under stress, each cycle is checked at least once.
    awaits_check: bool,
}

impl Marking {
    /// Says whether every object that is left unmarked is garbage, to which nothing refers.
    fn advance(&mut self, pause: &Pause, work: usize) -> bool {
        let Self { marker, weak, next_symbol, awaits_check } = self;
        let limit = marker.work.saturating_add(work);
        marker.add_marked(&mut heap().changes.shaded.borrow_mut());
        if !marker.work_for(limit) {
            return false;
        }
        let before_roots = marker.work;
        pause.add_roots(marker, *weak);
        // However many roots there are, there is time left for what they lead to.
        let roots = marker.work - before_roots + 16 * heap().grey.borrow().len();
        if !marker.work_for(limit.saturating_add(roots)) {
            return false;
        }
        if pause.add_running_code(Mark::Reached) && !marker.work_for(limit.saturating_add(roots)) {
            return false;
        }
        if pause.verifies || std::mem::take(awaits_check) {
            verify::check(pause, Mark::Reached, *weak);
        }
        heap().deciding_mark.set(Mark::Reached);
        if !weak::clear_some(&mut marker.with_weak_references, work) {
            return false;
        }
        // Names go last. One that a weak container gave back must still be the only one so spelt.
        let rest =
            Symbols::current().forget_dead(*next_symbol, 1 + work / tuning::work_per_symbol());
        *next_symbol = rest.unwrap_or(0);
        rest.is_none()
    }
}

impl Cycle {
    pub fn begin(weak: Weak, awaits_check: bool) -> Self {
        heap().changes.is_marking.set(true);
        Self::Marking(Box::new(Marking {
            marker: Marker::new(weak),
            weak,
            next_symbol: 0,
            awaits_check,
        }))
    }

    pub fn is_idle(&self) -> bool {
        matches!(self, Self::Idle)
    }

    pub fn is_marking(&self) -> bool {
        matches!(self, Self::Marking(_))
    }

    /// Takes in what a collection of the young generation found changed.
    pub fn review(&mut self, changed: &[Changed]) {
        let Self::Marking(marking) = self else { return };
        for &changed in changed.iter().filter(|c| header(&c.object).has_mark(Mark::Reached)) {
            marking.marker.rescan(changed);
            if fiber_at(changed.object).is_some() {
                // The frames that a piece would have gone on from may be gone.
                heap().move_cursors(header(&changed.object), |base| base.min(changed.floor));
            }
        }
    }

    /// Does about `work`. Marking needs a `pause` in which there are no young objects.
    pub fn advance(&mut self, pause: Option<&Pause>, work: usize) {
        let heap = heap();
        if let Self::Marking(marking) = self {
            if !pause.is_some_and(|pause| marking.advance(pause, work)) {
                return;
            }
            heap.changes.is_marking.set(false);
            heap.begin_sweep(Mark::Reached, marking.marker.outside_pages);
            super::vm()
                .collector
                .schedule
                .observers
                .note_weak_containers(marking.marker.met_weak_container);
            *self = Self::Finalizing(Vec::new());
            pause::forget_dead_old(Mark::Reached);
        }
        let objects = 1 + work / tuning::work_per_finalizer();
        if let Self::Finalizing(waiting) = self {
            waiting.extend(release::finalize(heap.untrack_dead_old(objects).unwrap_or_default()));
            if heap.untrack_dead_old(0).is_some() {
                return;
            }
            release::after_finalizers();
            *self = Self::Freeing(std::mem::take(waiting));
        }
        if let Self::Freeing(waiting) = self {
            waiting.drain(waiting.len().saturating_sub(objects)..).for_each(release::free_storage);
            if !waiting.is_empty() {
                return;
            }
            *self = Self::Sweeping;
        }
        if matches!(self, Self::Sweeping) && heap.sweep_old(1 + work / tuning::work_per_page()) {
            *self = Self::Idle;
        }
    }

    /// Abandons marking, or else finishes the sweep, to make way for a whole collection.
    pub fn stop(&mut self) {
        if let Self::Marking(_) = self {
            let changes = &heap().changes;
            changes.is_marking.set(false);
            (_, _, _) = (changes.shaded.take(), changes.scanning.take(), changes.clearing.take());
            *self = Self::Idle;
        }
        self.advance(None, usize::MAX / 2);
    }
}
