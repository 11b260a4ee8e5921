//! Collecting the young generation, in as many pauses as that takes. Mostly it takes one.
//!
//! What it has marked is old at once, and the barrier watches what it has scanned. So the program may
//! run between two pauses, and what it allocates meanwhile joins the same young generation.

use std::ptr::NonNull;

use super::cycle::Cycle;
use super::mark::Marker;
use super::marks::Promoting;
use super::objects::{Changed, fiber_at, header, size_outside_pages};
use super::pause::{self, Pause};
use super::release::Release;
use super::weak::{self, Weak};
use super::{verify, vm};
use crate::arch::prefetch;
use crate::heap::{Budget, Header, Mark, Nursery, Promotion, heap};
use crate::tuning::heap as tuning;
use crate::value::Symbols;
use crate::vm::Assumption;

#[derive(Default)]
pub(super) enum Minor {
    #[default]
    Idle,
    /// With how far it has got, if it keeps every young object.
    Marking(Box<Marker<Promoting>>, Option<Promotion>),
    /// Nothing is marked meanwhile, since a stale word on the stack could lead to a dead object.
    Sweeping(Nursery, Release),
}

impl Minor {
    pub fn is_idle(&self) -> bool {
        matches!(self, Self::Idle)
    }

    pub fn is_sweeping(&self) -> bool {
        matches!(self, Self::Sweeping(..))
    }

    /// Marks for as long as `budget` lasts, and tells `cycle` what has changed. Once all is marked it
    /// gives what is to be swept, and is idle.
    pub fn mark(
        &mut self,
        pause: &Pause,
        cycle: &mut Cycle,
        budget: &mut Budget,
    ) -> Option<Nursery> {
        let (mut marker, mut promotion) = match std::mem::take(self) {
            Self::Marking(marker, promotion) => (marker, promotion),
            _ => (Box::new(Marker::minor()), None),
        };
        let collector = &vm().collector;
        if !Assumption::BarrierSawEveryStore.holds()
            && !rescan_unprotected(&mut marker, cycle, budget)
        {
            promotion.get_or_insert_default();
        }
        let is_promoted = promotion.as_mut().is_none_or(|promotion| promote_all(promotion, budget));
        // No barrier sees the stack of a fiber while it runs.
        vm().fiber.get().inspect(|fiber| fiber.header.note_change());
        let is_marked = is_promoted
            && collector.roots.adopt_recent(budget)
            && collector.tasks.adopt_recent(budget)
            && rescan_remembered(&mut marker, cycle, budget)
            && pause.finish_marking(&mut marker, &heap().changes.promoted, budget);
        marker.mark_queued();
        marker.scanned_fibers.drain(..).for_each(|fiber| cycle.review(fiber));
        marker.unprotected.drain(..).for_each(|object| collector.unprotected.add(object));
        if is_marked && pause.verifies {
            verify::check(pause, Mark::Old, Weak::Keep);
        }
        Assumption::CachedObjectsAreAlive.invalidate();
        heap().deciding_mark.set(Mark::Old);
        // Only definitions have weak references that this clears, and each is a single piece.
        if !is_marked
            || !weak::clear_some(&mut marker.with_weak_references, &Default::default(), budget)
            || !Symbols::current().forget_dead_young(budget)
        {
            *self = Self::Marking(marker, promotion);
            return None;
        }
        heap().add_old_storage(marker.outside_pages);
        collector.schedule.observers.note_weak_stores(marker.met_weak_container);
        let nursery = heap().close_nursery();
        pause::forget_dead(Mark::Old);
        Some(nursery)
    }

    /// Frees the dead for as long as `budget` lasts, if they are known. Says whether it just finished.
    pub fn sweep(&mut self, budget: &mut Budget) -> bool {
        let Self::Sweeping(nursery, release) = self else { return false };
        heap().deciding_mark.set(Mark::Old);
        let work = tuning::work_per_young_finalizer();
        let is_done = release.finalize(|count| nursery.untrack_dead(count), work, budget)
            && release.free(work, budget)
            && heap().sweep_nursery(nursery, budget);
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

/// The marker reports a fiber by itself, once it knows how much of it has changed.
fn review(object: NonNull<Header>, cycle: &mut Cycle) {
    if fiber_at(object).is_none() {
        cycle.review(Changed::whole(object));
    }
}

/// Looks again at all that C may have written to, and says whether that was few enough.
fn rescan_unprotected(
    marker: &mut Marker<Promoting>,
    cycle: &mut Cycle,
    budget: &mut Budget,
) -> bool {
    let Some(objects) = vm().collector.unprotected.objects_if_few() else {
        cycle.watch_pages(true);
        return false;
    };
    let work =
        marker.measure(|marker| objects.iter().for_each(|&object| marker.rescan_now(object)));
    objects.into_iter().for_each(|object| review(object, cycle));
    // A module's `gcmark` hook may report any number of values.
    if work > 3 * tuning::max_unprotected_work() {
        vm().collector.unprotected.work.set(work);
        vm().collector.is_over_budget.set(true);
        budget.extend(work);
    }
    budget.spend(work);
    true
}

/// Makes young objects old without scanning them, and says whether that was all.
fn promote_all(promotion: &mut Promotion, budget: &mut Budget) -> bool {
    heap().promote_young(promotion, budget, |object| {
        header(&object).set(Header::WATCHED);
        heap().add_old_storage(size_outside_pages(object));
        let is_weak = header(&object).has(Header::WEAK_KEYS | Header::WEAK_VALUES);
        vm().collector.schedule.observers.note_weak_stores(is_weak);
        let is_unprotected = header(&object).has(Header::UNPROTECTED);
        is_unprotected.then(|| vm().collector.unprotected.add(object));
        if is_unprotected { 32 } else { 2 }
    })
}

/// Says whether it got through them all. No piece of a fiber may be scanned until then.
fn rescan_remembered(
    marker: &mut Marker<Promoting>,
    cycle: &mut Cycle,
    budget: &mut Budget,
) -> bool {
    let remembered = &heap().changes.remembered;
    let (before, mut count) = (budget.spent(), 0);
    while !budget.is_spent() {
        let Some(object) = remembered.borrow_mut().pop() else { break };
        remembered.borrow().iter().nth_back(8).inspect(|later| prefetch(later.as_ptr()));
        budget.spend(marker.measure(|marker| marker.rescan(Changed::whole(object))));
        review(object, cycle);
        count += 1;
    }
    heap().changes.usual_work.set((budget.spent() - before) / count.max(1));
    remembered.borrow().is_empty()
}
