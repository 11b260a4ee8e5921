//! Lowers wrapping arithmetic on whole words, and `type`.

use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::{Lowering, TRUSTED, WORD};
use crate::jit::helpers;
use crate::jit::ir::{NodeId, WordOp};
use crate::value::{Type, Value};

impl Lowering<'_> {
    pub(super) fn word_op(&mut self, op: WordOp, left: NodeId, right: NodeId) -> clif::Value {
        let (x, y) = (self.operand(left), self.operand(right));
        let ins = self.out.ins();
        match op {
            WordOp::Add => ins.iadd(x, y),
            WordOp::Subtract => ins.isub(x, y),
            WordOp::Multiply => ins.imul(x, y),
            WordOp::And => ins.band(x, y),
            WordOp::Or => ins.bor(x, y),
            WordOp::Xor => ins.bxor(x, y),
            WordOp::ShiftLeft => ins.ishl(x, y),
            WordOp::ShiftRight { signed: true } => ins.sshr(x, y),
            WordOp::ShiftRight { signed: false } => ins.ushr(x, y),
            WordOp::Quotient { signed: true } => ins.sdiv(x, y),
            WordOp::Quotient { signed: false } => ins.udiv(x, y),
            WordOp::Remainder { signed: true } => ins.srem(x, y),
            WordOp::Remainder { signed: false } => ins.urem(x, y),
        }
    }

    /// Indexes `names` by the tag. Only an abstract value needs the runtime.
    pub(super) fn type_of(&mut self, value: NodeId, names: NodeId) -> clif::Value {
        let (value, (done, [name])) = (self.operand(value), self.out.block_taking([WORD]));
        let (by_hooks, is_abstract) =
            (self.out.cold_block(), self.is_type(value, Type::Abstract.set()));
        self.out.jump_if(is_abstract, by_hooks, &[]);
        // As `Value::ty`.
        let lowest = self.word(Value::tag(Type::from_tag(0)) >> Value::PAYLOAD_BITS);
        let high = self.out.ins().ushr_imm_u(value, i64::from(Value::PAYLOAD_BITS));
        let clamped = self.out.ins().umax(high, lowest);
        let tag = self.out.ins().isub(clamped, lowest);
        let (names, offset) = (self.operand(names), self.out.ins().ishl_imm_u(tag, 3));
        let place = self.out.ins().iadd(names, offset);
        let built_in = self.out.ins().load(WORD, TRUSTED, place, 0);
        self.out.jump(done, &[built_in]);

        self.out.switch_to_block(by_hooks);
        let own = self.call(helpers::type_of().address, &[value], WORD);
        self.out.jump(done, &[own]);
        self.out.switch_to_block(done);
        name
    }
}
