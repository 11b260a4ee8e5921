//! Lets tools watch the JIT work.

use super::deopt::ExitRecord;
use super::ir::Entry;
use super::unit::Unit;
use crate::bytecode::{FuncDef, Function};
use crate::value::Value;

/// None of these may run Janet code or collect.
pub(super) trait Observer {
    /// Whether code compiled for `def` should keep its listing.
    fn wants_listing(&self, _def: FuncDef) -> bool {
        false
    }

    /// `unit` has its code, and is about to be entered.
    fn installed(&self, _unit: &Unit) {}

    /// `entry` is hot but will stay interpreted.
    fn refused(&self, _def: FuncDef, _entry: Entry, _cause: &str) {}

    /// A guard of `unit` failed. The innermost frame resumes at decoded instruction `index` of
    /// `function` with `slots`, which may be some way before the instruction that the guard is for.
    fn guard_failed(
        &self,
        _unit: &Unit,
        _exit: &ExitRecord,
        _function: Function,
        _index: usize,
        _slots: &[Value],
    ) {
    }

    /// Traces the values and definitions that the observer holds.
    fn trace(&self) {}
}
