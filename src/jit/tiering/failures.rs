//! Learns from failed guards, and replaces or drops the code that keeps failing.
//!
//! Code never becomes wrong, since its guards check all that it assumes. So code that keeps
//! failing stays in use until its replacement is ready.

use super::Jit;
use crate::bytecode::{Decoded, Function, Observed};
use crate::jit::Mode;
use crate::jit::deopt::ExitRecord;
use crate::jit::ir::{ExitKind, Origin, Reason};
use crate::jit::unit::{DefState, Unit};
use crate::tuning::{clock, jit as tuning};
use crate::value::Value;

impl Jit {
    fn is_stress_failure(&self) -> bool {
        self.stress_countdown.get() == 0
    }

    /// Says whether stress caused this exit, and if so arranges the next.
    pub fn absorb_stress_failure(&self) -> bool {
        if !self.is_stress_failure() {
            return false;
        }
        // Uneven gaps reach every guard of a loop in turn.
        let failures = self.stats.borrow_mut().note_exit(Reason::Stress);
        self.stress_countdown.set(1 + crate::value::hash_word(failures) as u64 % 200);
        true
    }

    /// Given the innermost frame of a failed guard, which resumes at instruction `index`.
    pub fn inspect_failure(
        &self,
        unit: &Unit,
        exit: &ExitRecord,
        function: Function,
        index: usize,
        slots: &[Value],
    ) {
        if self.is_stress_failure() {
            return;
        }
        self.notify(|observer| observer.guard_failed(unit, exit, function, index, slots));
        let is_loop_variable =
            matches!(exit.kind, ExitKind::Retry { reason: Reason::LoopVariable, .. });
        let def = function.def();
        let Some(decoded) = def.decoded_if_run() else { return };
        // The interpreter may resume past the jump that would have noted this.
        decoded.insns[index].reached.set(true);
        if is_loop_variable {
            decoded.sample_loop(index.checked_sub(1).unwrap_or(Decoded::ENTRY_PROFILE), slots);
        }
    }

    pub fn guard_failed(&self, unit: &Unit, exit: &ExitRecord) {
        let ExitKind::Retry { reason, was_hoisted, .. } = exit.kind else { return };
        if self.absorb_stress_failure() {
            return;
        }
        self.stats.borrow_mut().note_exit(reason);
        let origin = unit.origins[exit.origin.index()];
        if reason == Reason::Unsupported {
            return self.count_unsupported_exit(unit, origin);
        }
        if let Some(decoded) = origin.def.decoded_if_run() {
            decoded.insns[origin.index as usize].observe(if was_hoisted {
                Observed::PINNED
            } else {
                reason.lesson()
            });
        }
        exit.failures.set(exit.failures.get().saturating_add(1));
        unit.failures.set(unit.failures.get().wrapping_add(1));
        // Waiting gathers more feedback, and waiting longer each time bounds the waste.
        let deoptimisation_limit = if self.options.mode == Mode::Eager {
            2
        } else {
            unit.deoptimisation_limit.get() << unit.generation.min(12)
        };
        if unit.failures.get().is_multiple_of(deoptimisation_limit) {
            self.recompile(unit);
        }
    }

    /// Counts an exit at bytecode that no compilation can handle. If those keep coming, the
    /// function that has it is no longer inlined, and its own code stays only if it does enough
    /// between them to pay for them.
    fn count_unsupported_exit(&self, unit: &Unit, origin: Origin) {
        unit.unsupported_exits.set(unit.unsupported_exits.get().wrapping_add(1));
        if !unit.unsupported_exits.get().is_multiple_of(tuning::unsupported_exits_per_review()) {
            return;
        }
        DefState::of(&origin.def).has_unsupported_code.set(true);
        if origin.caller.is_some() {
            return self.recompile(unit);
        }
        let last_review = unit.last_review.replace(Some(clock::now()));
        let are_frequent = last_review.is_some_and(|last| {
            clock::since(last)
                < tuning::cost_per_unsupported_exit() * tuning::unsupported_exits_per_review()
        });
        if are_frequent || !unit.has_loops {
            self.give_up(unit, "it kept reaching bytecode that only the interpreter runs");
        }
    }

    /// Leaves `unit`'s entry to the interpreter for good.
    fn give_up(&self, unit: &Unit, cause: &str) {
        if unit.is_installed() {
            let mut entries = DefState::of(&unit.def).entries.borrow_mut();
            let entry = entries.entry(unit.entry).or_default();
            (entry.installed, entry.is_refused) = (None, true);
            unit.route(None);
            drop(entries);
            self.notify(|observer| observer.refused(unit.def, unit.entry, cause));
        }
    }

    fn recompile(&self, unit: &Unit) {
        if unit.generation > tuning::max_recompilations() {
            return self.give_up(unit, "it kept leaving, although it speculated on nothing");
        }
        let state = DefState::of(&unit.def);
        if !unit.is_installed() || !self.can_compile(state) {
            return;
        }
        let mut entries = state.entries.borrow_mut();
        let entry = entries.entry(unit.entry).or_default();
        if entry.is_refused {
            entry.installed = None;
            return unit.route(None);
        }
        for exit in unit.code().tables.exits.iter().filter(|exit| exit.failures.get() > 0) {
            let origin = unit.origins[exit.origin.index()];
            let count = entry.recompilations_by_site.entry((origin.def, origin.index)).or_default();
            *count += 1;
            if let Some(decoded) = origin
                .def
                .decoded_if_run()
                .filter(|_| *count > tuning::max_recompilations_per_site())
            {
                decoded.insns[origin.index as usize].observe(Observed::GENERIC);
            }
        }
        drop(entries);
        self.compile(unit.def, unit.entry);
    }
}
