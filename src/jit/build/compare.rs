//! Equality and order.

use super::Builder;
use crate::bytecode::Observed;
use crate::jit::helpers;
use crate::jit::ir::{Comparison, NodeId, NodeOp, Range, Reason, Rep};
use crate::value::{Keyword, Type, TypeSet};

const BY_IDENTITY: TypeSet = TypeSet::ANY.without(TypeSet::EQUAL_BY_CONTENT);

impl Builder<'_> {
    /// `<` and `<=`, or with `reversed`, `>` and `>=`.
    pub fn order(&mut self, comparison: Comparison, reversed: bool) {
        let (left, right) = self.operands();
        let ordered = |x: NodeId, y: NodeId| if reversed { [y, x] } else { [x, y] };
        if self.expects_numbers(left, right) {
            let (op, (x, y)) = match self.both_ints(left, right) {
                Some(ints) => (NodeOp::IntCompare(comparison), ints),
                None => (
                    NodeOp::FloatCompare(comparison),
                    (self.float(left, Reason::NotNumber), self.float(right, Reason::NotNumber)),
                ),
            };
            let holds = self.emit(op, &ordered(x, y), Rep::Bool);
            return self.finish(holds);
        }
        let numbers = self.are_numbers(left, right);
        let on_floats = |builder: &mut Self| {
            let (x, y) = (builder.float_or_nan(left), builder.float_or_nan(right));
            let holds = builder.emit(NodeOp::FloatCompare(comparison), &ordered(x, y), Rep::Bool);
            builder.finish(holds);
        };
        if self.case(numbers, on_floats) {
            if self.types(right) == Type::Number.set() {
                // So the left is no number, and every other type comes after those.
                return self.finish_with(reversed.into());
            }
            // The operands keep their places: with a NaN inside, the order is not symmetric.
            let (sign, zero) = (self.sign_of_order(left, right), self.graph.int(0));
            let holds = self.emit(NodeOp::IntCompare(comparison), &ordered(sign, zero), Rep::Bool);
            self.finish(holds);
        }
    }

    fn sign_of_order(&mut self, left: NodeId, right: NodeId) -> NodeId {
        let args = [self.boxed(left), self.boxed(right)];
        let sign = self.helper(helpers::compare(), &args, Rep::Int);
        self.graph[sign].range = Range::new(-1, 1);
        sign
    }

    /// Whether two values are equal, if that can be told without emitting anything.
    pub fn known_equality(&self, left: NodeId, right: NodeId) -> Option<bool> {
        let constants = self.graph.value_of(left).zip(self.graph.value_of(right));
        let is_itself = left == right && self.types(left).is_within(BY_IDENTITY);
        constants.map(|(x, y)| x.equals(y)).or(is_itself.then_some(true))
    }

    /// `cmp`.
    pub fn three_way(&mut self) {
        let (left, right) = self.operands();
        if !self.expects_numbers(left, right) {
            let sign = self.sign_of_order(left, right);
            return self.finish(sign);
        }
        let args = [self.float(left, Reason::NotNumber), self.float(right, Reason::NotNumber)];
        for (comparison, sign) in [(Comparison::Less, -1), (Comparison::Equal, 0)] {
            let holds = self.emit(NodeOp::FloatCompare(comparison), &args, Rep::Bool);
            if !self.case(holds, |builder| builder.finish_with(sign.into())) {
                return;
            }
        }
        self.finish_with(1.into());
    }

    /// `=`, or `not=` when `wanted` is false.
    pub fn equality(&mut self, wanted: bool) {
        let (left, right) = self.operands();
        let equal = self.type_test(left, right).or_else(|| self.type_test(right, left));
        let equal = equal.unwrap_or_else(|| self.equals(left, right));
        let result = if wanted { equal } else { self.not(equal) };
        self.finish(result);
    }

    /// Turns `(= (type x) :name)` into a test of the tag.
    fn type_test(&mut self, type_of: NodeId, name: NodeId) -> Option<NodeId> {
        let subject = self.graph[type_of]
            .args
            .first()
            .copied()
            .filter(|_| self.graph[type_of].op == NodeOp::TypeOf)?;
        let name = self.graph.value_of(name)?.to::<Keyword>()?;
        let ty = Type::all().find(|ty| ty.name().as_bytes() == name.as_bytes())?;
        (ty != Type::Abstract).then(|| self.is_type(subject, ty.set()))
    }

    pub fn equals(&mut self, left: NodeId, right: NodeId) -> NodeId {
        let common = self.types(left).intersection(self.types(right));
        if let Some(is_equal) = self.known_equality(left, right) {
            return self.graph.bool(is_equal);
        }
        if common.is_empty() {
            return self.graph.bool(false);
        }
        if common == Type::Nil.set() && self.types(left) != self.types(right) {
            let other = if self.types(left) == common { right } else { left };
            if self.types(left) == common || self.types(right) == common {
                return self.is_type(other, common);
            }
        }
        let only_numbers =
            common.contains(Type::Number) && !self.has_observed(Observed::NOT_NUMBER);
        if common == Type::Number.set() || only_numbers {
            if let Some((x, y)) = self.both_ints(left, right) {
                return self.compare_words(Comparison::Equal, x, y);
            }
            // Once one side is a number, anything else on the other reads as NaN and is unequal.
            let x = if common == Type::Number.set() {
                self.float_or_nan(left)
            } else {
                self.float(left, Reason::NotNumber)
            };
            let y = self.float_or_nan(right);
            return self.emit(NodeOp::FloatCompare(Comparison::Equal), &[x, y], Rep::Bool);
        }
        let (left, right) = (self.boxed(left), self.boxed(right));
        if !common.is_within(BY_IDENTITY) {
            let seen = self.insn().seen.get();
            if self.is_generic_site() || seen.is_empty() || !seen.is_within(BY_IDENTITY) {
                return self.emit(NodeOp::Equals, &[left, right], Rep::Bool);
            }
            let is_simple = self.is_type(left, BY_IDENTITY);
            self.guard(is_simple, true, Reason::Unusual);
        }
        self.compare_words(Comparison::Equal, left, right)
    }
}
