//! Arithmetic. Every Janet number is a float; integers are used only where the operands already
//! are integers or the operation needs them, and only while they give the float's exact result.

use super::Builder;
use crate::bytecode::Observed;
use crate::jit::helpers;
use crate::jit::ir::{Comparison, FloatOp, IntOp, NodeId, NodeOp, Range, Reason, Rep};
use crate::tuning::jit as tuning;
use crate::value::Type;
use crate::vm::Arithmetic;

const NOT_NEGATIVE: Range = Range::new(0, Range::EXACT.high);
const POSITIVE: Range = Range::new(1, Range::EXACT.high);

impl Builder<'_> {
    pub fn arithmetic(&mut self, operation: Arithmetic) {
        let (left, right) = self.operands();
        let is_bitwise = int_op(operation).is_some_and(IntOp::is_bitwise);
        let is_unpredictable = match is_bitwise {
            true => self.has_observed(Observed::NOT_INTEGER) || !self.expects_numbers(left, right),
            false => !self.expects_numbers(left, right),
        };
        if is_unpredictable {
            if tuning::unboxed_int64() && self.int64_arithmetic(operation, left, right) {
                return;
            }
            return self.any_arithmetic(operation, left, right, is_bitwise);
        }
        let result = match int_op(operation) {
            Some(op) if is_bitwise => {
                let range = if operation == Arithmetic::ShiftRightUnsigned {
                    Range::UINT32
                } else {
                    Range::INT32
                };
                let left = self.int_in(left, range, Reason::NotInteger);
                let right = self.int_in(right, Range::INT32, Reason::NotInteger);
                Some(self.emit(NodeOp::Int(op), &[left, right], Rep::Int))
            }
            Some(op) => self.both_ints(left, right).and_then(|(x, y)| self.exact(op, x, y)),
            None => self.int_division(operation, left, right),
        };
        match result {
            Some(result) => self.finish(result),
            None => {
                let (x, y) =
                    (self.float(left, Reason::NotNumber), self.float(right, Reason::NotNumber));
                self.float_arithmetic(operation, x, y);
            }
        }
    }

    /// Whether both operands are numbers, or have only ever been.
    pub fn expects_numbers(&self, left: NodeId, right: NodeId) -> bool {
        [left, right].map(|operand| self.types(operand)).iter().all(|&types| {
            types == Type::Number.set()
                || (types.contains(Type::Number) && !self.has_observed(Observed::NOT_NUMBER))
        })
    }

    pub fn are_numbers(&mut self, left: NodeId, right: NodeId) -> NodeId {
        let tests = [left, right].map(|operand| self.is_type(operand, Type::Number.set()));
        self.emit(NodeOp::Both, &tests, Rep::Bool)
    }

    fn any_arithmetic(
        &mut self,
        operation: Arithmetic,
        left: NodeId,
        right: NodeId,
        is_bitwise: bool,
    ) {
        let inline =
            if is_bitwise { self.graph.bool(false) } else { self.are_numbers(left, right) };
        let on_floats = |builder: &mut Self| {
            let (x, y) = (builder.float_or_nan(left), builder.float_or_nan(right));
            builder.float_arithmetic(operation, x, y);
        };
        let generic = |builder: &mut Self| {
            let helper = if builder.has_immediate() {
                helpers::arithmetic_immediate()
            } else {
                helpers::arithmetic()
            };
            let code = builder.graph.pointer(operation as usize);
            let result = builder.fallible(helper, &[code, left, right]);
            builder.finish(result);
        };
        if !self.case(inline, on_floats) {
            return;
        }
        let has_had_abstract = self.insn().hint().get() != 0;
        if !has_had_abstract || !self.calls_hooks() {
            return generic(self);
        }
        self.if_abstract(
            left,
            |builder, left| builder.operator_by_hook(operation, left, right),
            generic,
        );
    }

    /// Both operands as integers, if they are or the profile expects them to be.
    pub fn both_ints(&mut self, left: NodeId, right: NodeId) -> Option<(NodeId, NodeId)> {
        let may_guess = !self.has_observed(Observed::NOT_INTEGER);
        let fits =
            |node| self.rep(node) == Rep::Int || (may_guess && self.likely_ints.contains(&node));
        (fits(left) && fits(right)).then(|| {
            (
                self.int(left, Range::INT32, Reason::NotInteger),
                self.int(right, Range::INT32, Reason::NotInteger),
            )
        })
    }

    /// A sum, difference or product, unless floats would do it better.
    fn exact(&mut self, op: IntOp, x: NodeId, y: NodeId) -> Option<NodeId> {
        let (left, right) = (self.graph[x].range, self.graph[y].range);
        let range = Range::of_operation(op, left, right);
        let sign_matters =
            op == IntOp::Multiply && x != y && Range::product_may_be_negative_zero(left, right);
        let needs_guard = sign_matters || !range.is_within(Range::EXACT);
        if range == Range::ALL || (needs_guard && self.has_observed(Observed::NOT_INTEGER)) {
            return None;
        }
        let mut result = self.emit(NodeOp::Int(op), &[x, y], Rep::Int);
        if sign_matters {
            result =
                self.emit_guard(NodeOp::CheckProduct, &[result, x, y], Rep::Int, Reason::Overflow);
        }
        Some(self.emit_guard(
            NodeOp::CheckRange(Range::EXACT),
            &[result],
            Rep::Int,
            Reason::Overflow,
        ))
    }

    /// `%`, `mod` and `div`, which agree with unsigned division for operands of the usual signs.
    fn int_division(
        &mut self,
        operation: Arithmetic,
        left: NodeId,
        right: NodeId,
    ) -> Option<NodeId> {
        // The float forms of `mod` and `div` are cheap enough not to convert for.
        let is_worthwhile = match operation {
            Arithmetic::Remainder => true,
            Arithmetic::Modulo | Arithmetic::DivideFloor => {
                self.rep(left) == Rep::Int || self.rep(right) == Rep::Int
            }
            _ => false,
        };
        if !is_worthwhile || self.has_observed(Observed::NOT_INTEGER) {
            return None;
        }
        // Near 2^53 a float quotient can round up to the next integer, which `%` never does.
        let limit = if operation == Arithmetic::Remainder { Range::EXACT } else { Range::WIDE };
        let x = self.int_in(left, NOT_NEGATIVE.intersection(limit), Reason::NotInteger);
        let y = self.int_in(right, POSITIVE.intersection(limit), Reason::NotInteger);
        // Dividing by zero traps, so a divisor must not move away from its check.
        let y = if self.graph.int_of(y).is_some() { y } else { self.pin(y) };
        let op =
            if operation == Arithmetic::DivideFloor { IntOp::Quotient } else { IntOp::Remainder };
        Some(self.emit(NodeOp::Int(op), &[x, y], Rep::Int))
    }

    pub fn float_op(&mut self, op: FloatOp, args: &[NodeId]) -> NodeId {
        self.emit(NodeOp::Float(op), args, Rep::Float)
    }

    fn float_arithmetic(&mut self, operation: Arithmetic, x: NodeId, y: NodeId) {
        let floored = |builder: &mut Self| {
            let quotient = builder.float_op(FloatOp::Divide, &[x, y]);
            builder.float_op(FloatOp::Floor, &[quotient])
        };
        let result = match (operation, float_op(operation)) {
            (_, Some(op)) => self.float_op(op, &[x, y]),
            (Arithmetic::DivideFloor, _) => floored(self),
            (Arithmetic::Modulo, _) => {
                let zero = self.graph.float(0.0);
                let by_zero =
                    self.emit(NodeOp::FloatCompare(Comparison::Equal), &[y, zero], Rep::Bool);
                if !self.case(by_zero, |builder| builder.finish(x)) {
                    return;
                }
                let quotient = floored(self);
                let whole = self.float_op(FloatOp::Multiply, &[y, quotient]);
                self.float_op(FloatOp::Subtract, &[x, whole])
            }
            _ => self.helper(helpers::remainder(), &[x, y], Rep::Float),
        };
        self.finish(result);
    }

    pub fn bit_not(&mut self) {
        let operand = self.slot(self.insn().b);
        let result = if self.has_observed(Observed::NOT_NUMBER | Observed::NOT_INTEGER) {
            self.fallible(helpers::bit_not(), &[operand])
        } else {
            let args = [self.int_in(operand, Range::INT32, Reason::NotInteger), self.graph.int(-1)];
            self.emit(NodeOp::Int(IntOp::Xor), &args, Rep::Int)
        };
        self.finish(result);
    }
}

fn int_op(operation: Arithmetic) -> Option<IntOp> {
    Some(match operation {
        Arithmetic::Add => IntOp::Add,
        Arithmetic::Subtract => IntOp::Subtract,
        Arithmetic::Multiply => IntOp::Multiply,
        Arithmetic::And => IntOp::And,
        Arithmetic::Or => IntOp::Or,
        Arithmetic::Xor => IntOp::Xor,
        Arithmetic::ShiftLeft => IntOp::ShiftLeft,
        Arithmetic::ShiftRight => IntOp::ShiftRight,
        Arithmetic::ShiftRightUnsigned => IntOp::ShiftRightUnsigned,
        _ => return None,
    })
}

fn float_op(operation: Arithmetic) -> Option<FloatOp> {
    Some(match operation {
        Arithmetic::Add => FloatOp::Add,
        Arithmetic::Subtract => FloatOp::Subtract,
        Arithmetic::Multiply => FloatOp::Multiply,
        Arithmetic::Divide => FloatOp::Divide,
        _ => return None,
    })
}
