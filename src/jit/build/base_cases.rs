//! Inlines only the base case of a recursive call. Half of the calls in a tree recursion test an
//! argument and return, which costs far less than the call.
//!
//! The callee is built until it returns or reaches anything but tests and arithmetic. There the
//! path is abandoned, having had no side effect, and makes the call after all.

use super::arith::is_arithmetic;
use super::{Builder, Path};
use crate::bytecode::{Decoded, DefFlags, FuncDef, Insn, Op};
use crate::jit::ir::NodeId;
use crate::tuning::jit as tuning;

fn is_trivial(insn: &Insn) -> bool {
    use Op::*;
    let compares = matches!(
        insn.op,
        LessThan
            | LessThanImmediate
            | LessThanEqual
            | GreaterThan
            | GreaterThanImmediate
            | GreaterThanEqual
            | Equals
            | EqualsImmediate
            | NotEquals
            | NotEqualsImmediate
    );
    is_arithmetic(insn)
        || compares
        || insn.op.is_jump()
        || matches!(insn.op, MoveNear | LoadConstant | LoadSelf | Return | ReturnNil)
}

/// Whether trivial instructions lead from `index` to a return, within `reach` of them.
fn returns_soon(decoded: &Decoded, index: usize, reach: usize) -> bool {
    let insn = &decoded.insns[index];
    let leads_on = |next: usize| next > index && returns_soon(decoded, next, reach - 1);
    match insn.op {
        _ if reach == 0 || !is_trivial(insn) => false,
        Op::Return | Op::ReturnNil => true,
        Op::Jump => leads_on(insn.target()),
        op => leads_on(index + 1) || (op.is_jump() && leads_on(insn.target())),
    }
}

impl Builder<'_> {
    /// Finishes the call on the paths where `def` returns at once. Returns whether a path is left,
    /// on which the call has still to be made.
    pub fn inline_base_case(&mut self, def: FuncDef, closure: NodeId, args: &[NodeId]) -> bool {
        let has_base_case = tuning::base_cases()
            && def == self.frame.def
            && args.len() == def.parts.arity
            && !def.parts.has(DefFlags::VARARG)
            && !self.is_erratic()
            && returns_soon(self.frame.decoded, 0, tuning::base_case_size());
        if !has_base_case {
            return true;
        }
        let (before, origin) = (self.path().clone(), self.origin);
        self.abandoned = Some(Vec::new());
        // Little of it is built, so it does not count against the budget.
        let inlined = self.inlined;
        let is_inlined = self.inline(def, closure, args);
        let abandoned = self.abandoned.take().unwrap_or_default();
        self.inlined = inlined;
        if !is_inlined {
            return true;
        }
        // The paths are merged without their arguments, which are the same on each.
        let mut plain = before.clone();
        plain.locals.pushed.clear();
        self.origin = origin;
        self.merge(abandoned.into_iter().map(|block| Path { block, ..plain.clone() }).collect());
        if let Some(path) = &mut self.path {
            path.locals = before.locals;
        }
        self.path.is_some()
    }

    /// Ends the current path if it is in a base case and has got beyond that.
    pub fn abandons(&mut self, insn: &Insn) -> bool {
        if self.abandoned.is_none() {
            return false;
        }
        let stays =
            returns_soon(self.frame.decoded, self.frame.place.index, tuning::base_case_size())
                && insn.reads().all(|slot| !self.may_call_method(insn, slot));
        if !stays && let (Some(abandoned), Some(path)) = (&mut self.abandoned, self.path.take()) {
            abandoned.push(path.block);
        }
        !stays
    }

    fn may_call_method(&mut self, insn: &Insn, slot: usize) -> bool {
        let operand = self.slot(slot);
        is_arithmetic(insn) && !self.expects_numbers(operand, operand)
    }
}
