//! Lowers the bit operations. They run on 32 bits, so that a chain of them extends its sign
//! once at the end, and the idioms that Janet needs for a logical shift or a rotation become one
//! instruction.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, WORD};
use crate::jit::ir::{IntOp, NodeId, NodeOp, Range};
use crate::tuning::jit as tuning;

impl Lowering<'_> {
    pub(super) fn bit_op(&mut self, id: NodeId, op: IntOp) -> clif::Value {
        let (left, right) = (self.graph[id].args[0], self.graph[id].args[1]);
        let result = if let Some((source, count)) = self.as_logical_shift(id) {
            let source = self.low_half(source);
            self.out.ins().ushr_imm_u(source, count)
        } else if let Some((source, count)) =
            self.as_rotation(op, left, right).or(self.as_rotation(op, right, left))
        {
            let source = self.low_half(source);
            self.out.ins().rotl_imm_u(source, count)
        } else {
            let (x, y) = (self.low_half(left), self.low_half(right));
            match op {
                IntOp::And => self.out.ins().band(x, y),
                IntOp::Or => self.out.ins().bor(x, y),
                IntOp::Xor => self.out.ins().bxor(x, y),
                IntOp::ShiftLeft => self.out.ins().ishl(x, y),
                IntOp::ShiftRight => self.out.ins().sshr(x, y),
                _ => self.out.ins().ushr(x, y),
            }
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

    /// The operand and the constant of `node`, if it is an `op` with one on the right.
    fn with_constant(&self, node: NodeId, op: IntOp) -> Option<(NodeId, i64)> {
        let node = Some(&self.graph[node]).filter(|node| node.op == NodeOp::Int(op))?;
        Some((node.args[0], self.graph.int_of(node.args[1])?))
    }

    /// A signed shift whose copies of the sign are then masked off.
    fn as_logical_shift(&self, node: NodeId) -> Option<(NodeId, i64)> {
        let (shifted, mask) = self.with_constant(node, IntOp::And)?;
        let (source, count) = self.with_constant(shifted, IntOp::ShiftRight)?;
        (tuning::bit_idioms() && (1..32).contains(&count) && mask == Range::UINT32.high >> count)
            .then_some((source, count))
    }

    fn as_rotation(&self, op: IntOp, high: NodeId, low: NodeId) -> Option<(NodeId, i64)> {
        let (source, up) = self.with_constant(high, IntOp::ShiftLeft)?;
        let is_rotation = matches!(op, IntOp::Or | IntOp::Xor)
            && self.as_logical_shift(low)? == (source, 32 - up);
        is_rotation.then_some((source, up))
    }
}
