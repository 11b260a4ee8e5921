//! Picks the interpreter's handler for each instruction, fusing common sequences.
//!
//! A fused handler has exactly the effect of the instructions that it covers, and those stay in
//! place with handlers of their own. So a jump, a deoptimisation or a resumed fiber can land
//! anywhere, and a handler that meets an unusual case can fall back to its first instruction.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Decoded, Insn, Op};
use crate::tuning::jit as tuning;

/// The most instructions that one handler covers, apart from the `Loop` that a jump leads to.
const LONGEST_FUSION: usize = 4;

#[cfg(test)]
thread_local! {
    pub(crate) static HANDLERS_CHOSEN: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

impl Decoded {
    pub(super) fn choose_handlers(&self, breakpoints: &BTreeSet<u32>) {
        self.choose_handlers_in(0..self.insns.len(), breakpoints);
    }

    /// Chooses again those that a breakpoint at the word `pc` can change.
    pub(super) fn choose_handlers_around(&self, pc: usize, breakpoints: &BTreeSet<u32>) {
        let end = self.index_for_pc(pc) + 1;
        self.choose_handlers_in(end.saturating_sub(LONGEST_FUSION)..end, breakpoints);
    }

    /// Nothing is fused just before a breakpoint, so that none is stepped over.
    fn choose_handlers_in(&self, indices: Range<usize>, breakpoints: &BTreeSet<u32>) {
        #[cfg(test)]
        HANDLERS_CHOSEN.set(HANDLERS_CHOSEN.get() + indices.len());
        let is_breakpoint = |index: usize| {
            let pc = self.source_pc(index);
            breakpoints.contains(&(pc as u32)) && self.index_for_pc(pc) == index
        };
        for index in indices {
            let (insn, mut covered) =
                (&self.insns[index], index..self.insns.len().min(index + LONGEST_FUSION));
            let stop = (!breakpoints.is_empty()).then(|| covered.find(|&at| is_breakpoint(at)));
            insn.handler.set(match stop.flatten() {
                None if tuning::superinstructions() => self.fused_at(index).unwrap_or(insn.op),
                Some(at) if at == index => Op::Break,
                _ => insn.op,
            });
        }
    }

    /// Whether a `JumpIfNot` on the result of instruction `index` follows it. `and` and `or` put a
    /// copy of the result in between.
    fn is_tested(&self, index: usize) -> bool {
        let result = self.insns[index].a;
        match &self.insns[index + 1..] {
            [copy, jump, ..] if copy.op == Op::MoveNear && copy.b == result => {
                jump.op == Op::JumpIfNot && [result, copy.a].contains(&jump.a)
            }
            [jump, ..] => jump.op == Op::JumpIfNot && jump.a == result,
            [] => false,
        }
    }

    fn fused_at(&self, index: usize) -> Option<Op> {
        let first = &self.insns[index];
        let loops = |insn: &Insn| insn.op == Op::Jump && self.insns[insn.target()].op == Op::Loop;
        if loops(first) {
            return Some(Op::JumpToLoop);
        }
        let second = self.insns.get(index + 1)?;
        let third = self.insns.get(index + 2);
        let then_tests = || self.is_tested(index + 1);
        let then_calls = third.is_some_and(|insn| insn.op.is_call());
        Some(match (first.op, second.op) {
            (Op::AddImmediate, _) if loops(second) => Op::AddImmediateLoop,
            (Op::Next, _) if loops(second) => Op::NextLoop,
            (compare, _) if compare_and_jump(compare).is_some() && self.is_tested(index) => {
                return compare_and_jump(compare);
            }
            (Op::LoadConstant, Op::Equals) if then_tests() => Op::ConstantEqualsJump,
            (Op::LoadConstant, Op::LessThanEqual) if then_tests() => Op::ConstantLessEqualJump,
            (Op::LoadConstant, Op::GreaterThanEqual) if then_tests() => {
                Op::ConstantGreaterEqualJump
            }
            (Op::LoadConstant, Op::Equals) => Op::ConstantEquals,
            (Op::LoadConstant, Op::Get | Op::In) => Op::ConstantGet,
            (Op::MoveNear, Op::Jump) if !loops(second) => Op::MoveJump,
            (Op::MoveNear, Op::JumpIfNot) => Op::MoveTest,
            (Op::MoveNear, Op::MoveNear) => Op::MoveMove,
            (Op::LoadConstant, Op::Call | Op::TailCall) => Op::ConstantCall,
            (Op::Push, Op::Call | Op::TailCall) => Op::PushCall,
            (Op::Push2, Op::Call | Op::TailCall) => Op::Push2Call,
            (Op::LoadConstant, Op::Push) if then_calls => Op::ConstantPushCall,
            (Op::Push, Op::LoadConstant) if then_calls => Op::PushConstantCall,
            (Op::Push2, Op::LoadConstant) if then_calls => Op::Push2ConstantCall,
            (Op::Push3, Op::LoadConstant) if then_calls => Op::Push3ConstantCall,
            _ => return None,
        })
    }
}

fn compare_and_jump(compare: Op) -> Option<Op> {
    Some(match compare {
        Op::LessThan => Op::LessJump,
        Op::LessThanEqual => Op::LessEqualJump,
        Op::GreaterThan => Op::GreaterJump,
        Op::GreaterThanEqual => Op::GreaterEqualJump,
        Op::LessThanImmediate => Op::LessImmediateJump,
        Op::GreaterThanImmediate => Op::GreaterImmediateJump,
        Op::Equals => Op::EqualsJump,
        Op::NotEquals => Op::NotEqualsJump,
        Op::EqualsImmediate => Op::EqualsImmediateJump,
        _ => return None,
    })
}
