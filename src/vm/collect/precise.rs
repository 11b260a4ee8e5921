//! Collections with precise roots.
//!
//! Compiled frames are scanned conservatively, and running code keeps all its constants. So they can
//! keep a dead object for as long as a loop runs, and that loop may be waiting for the object to leave
//! a weak table. Where the program could tell, a collection is put off until every compiled frame has
//! been handed to the interpreter. So is a slice that may end a marking, to spare memory.

use std::cell::Cell;

use super::cycle::Cycle;
use super::schedule::{Plan, Schedule};
use super::weak::Weak;
use crate::heap::{Request, heap};
use crate::tuning::heap as tuning;
use crate::value::Res;
use crate::vm::call::request_rebuild;
use crate::vm::vm;

/// How far a collection has been put off.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    NotAtAll,
    Requested,
    /// Frames beneath a callback from native code cannot leave, so this is tried only once.
    Unwound,
}

#[derive(Default)]
pub(super) struct Precision {
    stage: Cell<Stage>,
    /// Whether the last collection of the old heap to begin needed precise roots.
    is_needed: Cell<bool>,
}

fn is_compiled_code_running() -> bool {
    vm().unwinder.entry_top.get() != 0
}

impl Precision {
    /// Whether to put `plan` off. If so, the collection falls due again in the interpreter.
    pub fn defers(&self, plan: Plan, schedule: &Schedule, cycle: &Cycle) -> bool {
        let is_needed = match plan {
            Plan::Full(_, weak) | Plan::BeginCycle(weak) => {
                self.is_needed.set(weak == Weak::Clear && schedule.observers.need_precise_roots());
                self.is_needed.get()
            }
            Plan::Young => {
                self.is_needed.get() && cycle.is_marking() || cycle.awaits_precise_roots()
            }
        };
        if self.stage.take() != Stage::NotAtAll || !is_needed || !is_compiled_code_running() {
            return false;
        }
        self.stage.set(Stage::Requested);
        heap().postpone_collection();
        heap().set_budget(heap().allocated_bytes() + tuning::unwind_allowance());
        heap().safepoint.request(Request::PreciseCollection);
        true
    }

    /// Has the compiled frames of every fiber leave, and then makes the collection due.
    pub fn poll(&self) -> Res<()> {
        if !heap().safepoint.has(Request::PreciseCollection) {
            return Ok(());
        }
        if self.stage.get() == Stage::Requested && is_compiled_code_running() {
            self.stage.set(Stage::Unwound);
            return Err(request_rebuild(vm().current_fiber()));
        }
        heap().safepoint.clear(Request::PreciseCollection);
        if self.stage.get() != Stage::NotAtAll {
            heap().request_collection();
        }
        Ok(())
    }
}
