//! Lowers the bit operations. They run on 32 bits, so that a chain of them extends its sign
//! once at the end.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, WORD};
use crate::jit::ir::{IntOp, NodeId};

impl Lowering<'_> {
    pub(super) fn bit_op(&mut self, id: NodeId, op: IntOp) -> clif::Value {
        let (left, right) = (self.graph[id].args[0], self.graph[id].args[1]);
        let (x, y) = (self.low_half(left), self.low_half(right));
        let result = match op {
            IntOp::And => self.out.ins().band(x, y),
            IntOp::Or => self.out.ins().bor(x, y),
            IntOp::Xor => self.out.ins().bxor(x, y),
            IntOp::ShiftLeft => self.out.ins().ishl(x, y),
            IntOp::ShiftRight => self.out.ins().sshr(x, y),
            _ => self.out.ins().ushr(x, y),
        };
        self.low_halves.insert(id, result);
        match self.graph[id].range.low >= 0 {
            true => self.out.ins().uextend(WORD, result),
            false => self.out.ins().sextend(WORD, result),
        }
    }

    pub(super) fn low_half(&mut self, node: NodeId) -> clif::Value {
        if let Some(constant) = self.graph.int_of(node) {
            return self.out.ins().iconst(types::I32, i64::from(constant as u32));
        }
        self.low_halves.get(&node).copied().unwrap_or_else(|| {
            let whole = self.operand(node);
            self.out.ins().ireduce(types::I32, whole)
        })
    }
}
