//! Finalising dead objects, and freeing what they hold outside the heap's pages.

use std::ptr::NonNull;

use super::super::{Fiber, vm};
use super::objects::{abstract_at, block_of, header};
use crate::bytecode::DefHead;
use crate::heap::{Budget, Header, Kind, heap};
use crate::tuning::heap as tuning;

/// The dead objects whose storage waits for the last finaliser.
///
/// Finalisers run newest first, as on stock. One may then use whatever is older than its own object.
#[derive(Default)]
pub(super) struct Release(Vec<NonNull<Header>>);

impl Release {
    /// Runs finalisers for as long as `budget` lasts, and says whether that was all. `untrack` looks at
    /// about so many tracked objects, at `work` each, and gives their number and the dead ones.
    pub fn finalize(
        &mut self,
        mut untrack: impl FnMut(usize) -> Option<(usize, Vec<NonNull<Header>>)>,
        work: usize,
        budget: &mut Budget,
    ) -> bool {
        while let Some((seen, dead)) = untrack(1 + budget.left() / work) {
            for object in dead {
                match abstract_at(object) {
                    Some(object) => _ = object.ty().finalize.inspect(|hook| hook(object)),
                    None => self.0.push(object),
                }
            }
            budget.spend(seen * work);
            if budget.is_spent() {
                return false;
            }
        }
        true
    }

    /// Follows `finalize`, in the same way.
    pub fn free(&mut self, work: usize, budget: &mut Budget) -> bool {
        let count = self.0.len().min(1 + budget.left() / work);
        self.0.drain(self.0.len() - count..).for_each(free_storage);
        budget.spend(count * work);
        self.0.is_empty()
    }
}

/// The `untrack` of [`Release::finalize`] for the old generation.
pub(super) fn untrack_dead_old(count: usize) -> Option<(usize, Vec<NonNull<Header>>)> {
    let (seen, dead) = heap().untrack_dead_old(count)?;
    dead.iter().for_each(|object| vm().collector.unprotected.remove(header(object)));
    Some((seen, dead))
}

/// Tells the event loop of the condemned tasks from `*position` on, for as long as `budget` lasts. Says
/// whether that was all. It comes before any finaliser.
pub(super) fn drop_dead_tasks(position: &mut usize, budget: &mut Budget) -> bool {
    while let Some(task) = vm().collector.tasks.get(*position) {
        *position += 1;
        budget.spend(tuning::work_per_task());
        if let Some(task) = task.to::<Fiber>().filter(|task| heap().is_condemned(&task.header)) {
            vm().hooks.lose_task.get().inspect(|hook| hook(task));
        }
        if budget.is_spent() {
            return false;
        }
    }
    true
}

pub(super) fn after_finalizers() {
    vm().hooks.after_finalizers.get().inspect(|hook| hook());
}

fn free_storage(object: NonNull<Header>) {
    // SAFETY: the object is intact until the sweep, its kind says what it is, and it has left the
    // heap's list, so that this happens once.
    unsafe {
        match block_of(object) {
            // C may have freed the storage, and left the capacity.
            Some((storage, size)) if !storage.is_null() => heap().free_dead_block(storage, size),
            _ if header(&object).kind() == Kind::FuncDef => {
                object.cast::<DefHead>().drop_in_place()
            }
            _ => {}
        }
    }
}
