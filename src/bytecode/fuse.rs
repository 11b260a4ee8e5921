//! Picks the interpreter's handler for each instruction, fusing common sequences.
//!
//! A fused handler has exactly the effect of the instructions that it covers, and those stay in
//! place with handlers of their own. So a jump, a deoptimisation or a resumed fiber can land
//! anywhere, and a handler that meets an unusual case can fall back to its first instruction.

use super::{Decoded, Insn, Op};

impl Decoded {
    /// With any breakpoint set nothing is fused, so that none is stepped over.
    pub(super) fn choose_handlers(&self, breakpoints: &[u32]) {
        for (index, insn) in self.insns.iter().enumerate() {
            let fused = breakpoints.is_empty().then(|| self.fused_at(index)).flatten();
            insn.handler.set(fused.unwrap_or(insn.op));
        }
        for &pc in breakpoints {
            self.insns[self.index_for_pc(pc as usize)].handler.set(Op::Break);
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
        let tests = |jump: &Insn, test: &Insn| jump.op == Op::JumpIfNot && jump.a == test.a;
        let then_calls = third.is_some_and(|insn| insn.op.is_call());
        Some(match (first.op, second.op) {
            (Op::AddImmediate, _) if loops(second) => Op::AddImmediateLoop,
            (Op::Next, _) if loops(second) => Op::NextLoop,
            (compare, _) if tests(second, first) => return compare_and_jump(compare),
            (Op::LoadConstant, Op::Equals) if third.is_some_and(|jump| tests(jump, second)) => {
                Op::ConstantEqualsJump
            }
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
