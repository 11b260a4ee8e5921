//! Lowers arithmetic, comparisons, and the conversions and checks around them.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use smallvec::SmallVec;

use super::operands::register_operand;
use super::{Lowering, WORD};
use crate::jit::helpers;
use crate::jit::ir::{Comparison, FloatOp, IntOp, NodeId, NodeOp, Range};
use crate::value::{Type, TypeSet, Value};

impl Lowering<'_> {
    pub(super) fn number_node(&mut self, id: NodeId) -> clif::Value {
        let node = &self.graph[id];
        let in_register = register_operand(self.graph, node);
        let operand = |&arg: &NodeId| match Some(arg) == in_register {
            true => self.float_in_register(arg),
            false => self.operand(arg),
        };
        let args: SmallVec<[_; 4]> = node.args.iter().map(operand).collect();
        let first = args[0];
        match node.op {
            NodeOp::Bits => self.bitcast(types::F64, first),
            NodeOp::IntToFloat => self.out.ins().fcvt_from_sint(types::F64, first),
            NodeOp::ToSingle => {
                let single = self.out.ins().fdemote(types::F32, first);
                let bits = self.bitcast(types::I32, single);
                self.out.ins().uextend(WORD, bits)
            }
            NodeOp::FromSingle => {
                let bits = self.out.ins().ireduce(types::I32, first);
                let single = self.bitcast(types::F32, bits);
                self.out.ins().fpromote(types::F64, single)
            }
            NodeOp::CanonicalNan => self.canonical_nan(first),
            NodeOp::ToFloat => {
                let nil = self.word(Value::tag(Type::Nil));
                let is_other = self.out.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, first, nil);
                self.fail_if(is_other, id);
                self.bitcast(types::F64, first)
            }
            NodeOp::ToInt(range) => self.float_to_int(id, first, range),
            NodeOp::CheckIndex => {
                let is_outside =
                    self.out.ins().icmp(IntCC::UnsignedLessThanOrEqual, args[1], first);
                self.fail_if(is_outside, id);
                first
            }
            NodeOp::CheckRange(range) => {
                let is_outside = self.is_outside(first, range);
                self.fail_if(is_outside, id);
                first
            }
            NodeOp::CheckProduct => {
                let (zero, next) = (self.out.cold_block(), self.out.create_block());
                self.out.ins().brif(first, next, &[], zero, &[]);
                self.out.switch_to_block(zero);
                let signs = self.out.ins().bor(args[1], args[2]);
                let is_negative = self.compare_to(IntCC::SignedLessThan, signs, 0);
                self.fail_if(is_negative, id);
                self.out.jump(next, &[]);
                self.out.switch_to_block(next);
                first
            }
            NodeOp::Float(op) => self.float_op(op, &args),
            NodeOp::Int(op) if op.is_bitwise() => self.bit_op(id, op),
            NodeOp::Int(op) => self.int_op(op, first, args[1], self.graph.int_of(node.args[1])),
            NodeOp::FloatCompare(comparison) => {
                let condition = match comparison {
                    Comparison::Equal => FloatCC::Equal,
                    Comparison::Less | Comparison::Below => FloatCC::LessThan,
                    Comparison::LessEqual => FloatCC::LessThanOrEqual,
                };
                self.out.ins().fcmp(condition, first, args[1])
            }
            NodeOp::IntCompare(comparison) => {
                let condition = match comparison {
                    Comparison::Equal => IntCC::Equal,
                    Comparison::Less => IntCC::SignedLessThan,
                    Comparison::LessEqual => IntCC::SignedLessThanOrEqual,
                    Comparison::Below => IntCC::UnsignedLessThan,
                };
                self.out.ins().icmp(condition, first, args[1])
            }
            other => unreachable!("{other:?} is lowered elsewhere"),
        }
    }

    fn wrap_to_int32(&mut self, whole: clif::Value) -> clif::Value {
        let low = self.out.ins().ireduce(types::I32, whole);
        self.out.ins().sextend(WORD, low)
    }

    fn is_outside(&mut self, whole: clif::Value, range: Range) -> clif::Value {
        match (range.low, range.high) {
            (i64::MIN, high) => self.compare_to(IntCC::SignedGreaterThan, whole, high as u64),
            (low, i64::MAX) => self.compare_to(IntCC::SignedLessThan, whole, low as u64),
            _ if range == Range::INT32 => {
                let wrapped = self.wrap_to_int32(whole);
                self.out.ins().icmp(IntCC::NotEqual, wrapped, whole)
            }
            (low, high) => {
                let rank = if low == 0 { whole } else { self.out.ins().iadd_imm_s(whole, -low) };
                self.compare_to(IntCC::UnsignedGreaterThan, rank, (high - low) as u64)
            }
        }
    }

    pub(super) fn float_op(&mut self, op: FloatOp, args: &[clif::Value]) -> clif::Value {
        let ins = self.out.ins();
        match op {
            FloatOp::Add => ins.fadd(args[0], args[1]),
            FloatOp::Subtract => ins.fsub(args[0], args[1]),
            FloatOp::Multiply => ins.fmul(args[0], args[1]),
            FloatOp::Divide => ins.fdiv(args[0], args[1]),
            FloatOp::Floor => ins.floor(args[0]),
            FloatOp::Ceil => ins.ceil(args[0]),
            FloatOp::Trunc => ins.trunc(args[0]),
            FloatOp::Abs => ins.fabs(args[0]),
            FloatOp::Sqrt => ins.sqrt(args[0]),
        }
    }

    fn int_op(
        &mut self,
        op: IntOp,
        x: clif::Value,
        y: clif::Value,
        constant: Option<i64>,
    ) -> clif::Value {
        let divisor = constant.filter(|&divisor| divisor > 0).map(|divisor| divisor as u64);
        match (op, divisor) {
            (IntOp::Add, _) => self.out.ins().iadd(x, y),
            (IntOp::Subtract, _) => self.out.ins().isub(x, y),
            (IntOp::Multiply, _) => self.out.ins().imul(x, y),
            (IntOp::Quotient, Some(divisor)) => self.divide_by(x, divisor),
            (IntOp::Quotient, None) => self.out.ins().udiv(x, y),
            (IntOp::Remainder, Some(divisor)) if divisor.is_power_of_two() => {
                self.out.ins().band_imm_u(x, divisor as i64 - 1)
            }
            (IntOp::Remainder, Some(divisor)) => {
                let quotient = self.divide_by(x, divisor);
                let whole = self.out.ins().imul(quotient, y);
                self.out.ins().isub(x, whole)
            }
            (IntOp::Remainder, None) => self.out.ins().urem(x, y),
            _ => unreachable!("{op:?} is a bit operation"),
        }
    }

    /// Multiplies by the reciprocal, rounded up. That is exact for dividends below 2^63.
    fn divide_by(&mut self, dividend: clif::Value, divisor: u64) -> clif::Value {
        let shift = divisor.ilog2();
        let scaled = if divisor.is_power_of_two() {
            dividend
        } else {
            let reciprocal = self.word((1u128 << (64 + shift)).div_ceil(divisor.into()) as u64);
            self.out.ins().umulhi(dividend, reciprocal)
        };
        self.out.ins().ushr_imm_u(scaled, i64::from(shift))
    }

    /// Janet's `=`, which calls the runtime only for two objects of a type that has contents.
    pub(super) fn equals(&mut self, left: NodeId, right: NodeId) -> clif::Value {
        let common = self.graph[left].types.intersection(self.graph[right].types);
        let (left, right) = (self.operand(left), self.operand(right));
        let (done, [equal]) = self.out.block_taking([types::I8]);
        if common.contains(Type::Number) {
            let (x, y) = (self.bitcast(types::F64, left), self.bitcast(types::F64, right));
            let (same, is_number) =
                (self.out.ins().fcmp(FloatCC::Equal, x, y), self.is_type(left, Type::Number.set()));
            self.out.jump_if(is_number, done, &[same]);
        }
        let identical = self.out.ins().icmp(IntCC::Equal, left, right);
        let yes = self.out.ins().iconst(types::I8, 1);
        self.out.jump_if(identical, done, &[yes]);
        let difference = self.out.ins().bxor(left, right);
        let tags_differ = self.out.ins().ushr_imm_u(difference, i64::from(Value::PAYLOAD_BITS));
        let no = self.out.ins().iconst(types::I8, 0);
        self.out.jump_if(tags_differ, done, &[no]);
        if !common.is_within(TypeSet::EQUAL_BY_CONTENT) {
            let by_identity = self.is_type(left, TypeSet::ANY.without(TypeSet::EQUAL_BY_CONTENT));
            self.out.jump_if(by_identity, done, &[no]);
        }
        if common == Type::String.set() {
            self.compare_short_strings([left, right], done);
        }
        let answer = self.call(helpers::equals().address, &[left, right], types::I8);
        self.out.jump(done, &[answer]);
        self.out.switch_to_block(done);
        equal
    }
}
