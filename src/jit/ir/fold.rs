//! Local simplifications. The builder applies them as it goes, so that it can follow constants
//! through inlined calls, and the passes apply them again after forwarding loads.

use smallvec::smallvec;

use super::{Args, Comparison, FloatOp, Graph, IntOp, NodeId, NodeOp, Range, Rep, WordOp};
use crate::value::{Type, TypeSet, Value};

enum Folded {
    /// The result is this existing node. For a guard, it also cannot fail.
    To(NodeId),
    /// A simpler operation does the same. It needs the exit only if it is a guard.
    Into(NodeOp, Args),
}

impl Graph {
    /// Gives an existing node that has the result, or else makes the operation as simple as it gets.
    pub fn fold_fully(&mut self, op: &mut NodeOp, args: &mut Args) -> Option<NodeId> {
        loop {
            match self.fold(*op, args)? {
                Folded::To(same) => return Some(same),
                Folded::Into(simpler, its_args) => (*op, *args) = (simpler, its_args),
            }
        }
    }

    /// Makes a check that is known to hold a pin of what it checks.
    pub fn disarm(&mut self, check: NodeId) {
        (self[check].op, self[check].exit) = (NodeOp::Pin, None);
        self[check].args.truncate(1);
    }

    fn fold(&mut self, op: NodeOp, args: &[NodeId]) -> Option<Folded> {
        let &first = args.first()?;
        let (inner_op, inner) = (self[first].op, self[first].args.first().copied());
        let unboxed = inner.filter(|_| inner_op == NodeOp::Box);
        let is_number = self[first].types == Type::Number.set();
        let known = match op {
            NodeOp::Box => match self.value_of(first) {
                Some(value) => self.constant(Rep::Boxed, value.bits()),
                None => inner.filter(|_| inner_op == NodeOp::ToFloat)?,
            },
            NodeOp::ToFloat if is_number => return Some(Folded::Into(NodeOp::Bits, args.into())),
            NodeOp::Bits => match unboxed.map(|node| (node, self[node].rep)) {
                Some((node, Rep::Float)) => node,
                Some((node, Rep::Int)) => {
                    return Some(Folded::Into(NodeOp::IntToFloat, smallvec![node]));
                }
                _ => self.constant(Rep::Float, self.bits_of(first).filter(|_| is_number)?),
            },
            NodeOp::IntToFloat => self.float(self.int_of(first)? as f64),
            NodeOp::ToInt(range) if inner_op == NodeOp::IntToFloat => {
                return Some(Folded::Into(NodeOp::CheckRange(range), smallvec![inner?]));
            }
            NodeOp::ToInt(range) => {
                let value = self.value_of(first).filter(|&value| value != Value::number(-0.0))?;
                self.int(value.as_i53().filter(|&whole| range.contains(whole))?)
            }
            NodeOp::Untag(ty) if self[first].types == ty.set() => {
                return Some(Folded::Into(NodeOp::Payload(ty), args.into()));
            }
            NodeOp::Payload(ty) if inner_op == NodeOp::Tag(ty) => inner?,
            NodeOp::Payload(_) => self.pointer(self.value_of(first)?.address()),
            NodeOp::Pin => {
                self.bits_of(first).map(|_| first).filter(|_| self[first].rep != Rep::Int)?
            }

            NodeOp::Barrier if self[first].types.is_within(TypeSet::IMMEDIATE) => first,
            NodeOp::Guard(expected) if inner_op == NodeOp::Not => {
                return Some(Folded::Into(NodeOp::Guard(!expected), smallvec![inner?]));
            }
            NodeOp::Guard(expected) if self.bool_of(first)? == expected => first,
            NodeOp::CheckRange(range) if self[first].range.is_within(range) => first,
            NodeOp::CheckIndex if self.decide(Comparison::Below, first, args[1])? => first,
            NodeOp::CheckProduct => {
                let (left, right) = (self[args[1]].range, self[args[2]].range);
                (!Range::product_may_be_negative_zero(left, right)).then_some(first)?
            }

            NodeOp::Reinterpret(rep) if rep != Rep::Int && self.bits_of(first).is_some() => {
                self.constant(rep, self.bits_of(first)?)
            }
            NodeOp::ToSingle => self.pointer((self.float_of(first)? as f32).to_bits() as usize),
            NodeOp::Word(op) => {
                let (x, y) = (self.bits_of(first)?, self.bits_of(args[1])?);
                self.pointer(match op {
                    WordOp::And => x & y,
                    WordOp::Or => x | y,
                    WordOp::ShiftLeft => x.wrapping_shl(y as u32),
                    _ => return None,
                } as usize)
            }
            NodeOp::Int(op) => self.fold_int(op, first, args[1])?,
            NodeOp::Float(op) => return self.fold_float(op, args),
            NodeOp::IntCompare(comparison) => {
                let holds = self.decide(comparison, first, args[1])?;
                self.bool(holds)
            }
            NodeOp::FloatCompare(comparison) => return self.fold_float_compare(comparison, args),
            NodeOp::IsType(types) => {
                let possible = self[first].types;
                let certain = possible.is_within(types) || possible.intersection(types).is_empty();
                self.bool(certain.then(|| possible.is_within(types))?)
            }
            NodeOp::Truthy => match unboxed.filter(|&node| self[node].rep == Rep::Bool) {
                Some(flag) => flag,
                None => {
                    let truth = self.truthiness(first)?;
                    self.bool(truth)
                }
            },
            NodeOp::Not if inner_op == NodeOp::Not => inner?,
            NodeOp::Not => self.bool(!self.bool_of(first)?),
            NodeOp::Both => match (self.bool_of(first), self.bool_of(args[1])) {
                (Some(true), _) | (_, Some(false)) => args[1],
                (Some(false), _) | (_, Some(true)) => first,
                _ => (first == args[1]).then_some(first)?,
            },
            _ => return None,
        };
        Some(Folded::To(known))
    }

    /// Whether a value of any representation is truthy, if that is certain.
    pub fn truthiness(&self, node: NodeId) -> Option<bool> {
        const FALSY: TypeSet = TypeSet::of(&[Type::Nil, Type::Boolean]);
        match self[node].types {
            types if types.intersection(FALSY).is_empty() => Some(true),
            _ => self.value_of(node).map(Value::is_truthy),
        }
    }

    fn decide(&self, comparison: Comparison, left: NodeId, right: NodeId) -> Option<bool> {
        if left == right {
            return Some(matches!(comparison, Comparison::Equal | Comparison::LessEqual));
        }
        if self[left].types.intersection(self[right].types).is_empty() {
            return (comparison == Comparison::Equal).then_some(false);
        }
        comparison.decide(self[left].range, self[right].range)
    }

    fn fold_int(&mut self, op: IntOp, left: NodeId, right: NodeId) -> Option<NodeId> {
        let (x, y) = match (op, self.int_of(left), self.int_of(right)) {
            (_, Some(x), Some(y)) => (x, y),
            (IntOp::Add | IntOp::Subtract | IntOp::Or | IntOp::Xor, _, Some(0)) => {
                return Some(left);
            }
            (IntOp::Add, Some(0), _) | (IntOp::Multiply, Some(1), _) => return Some(right),
            (IntOp::Multiply | IntOp::Quotient, _, Some(1)) => return Some(left),
            _ => return None,
        };
        Some(self.int(match op {
            IntOp::Add => x.checked_add(y)?,
            IntOp::Subtract => x.checked_sub(y)?,
            IntOp::Multiply => x.checked_mul(y)?,
            IntOp::Quotient => x.checked_div(y)?,
            IntOp::Remainder => x.checked_rem(y)?,
            IntOp::And => x & y,
            IntOp::Or => x | y,
            IntOp::Xor => x ^ y,
            IntOp::ShiftLeft => (x as i32).wrapping_shl(y as u32).into(),
            IntOp::ShiftRight | IntOp::ShiftRightUnsigned => x >> (y & 31),
        }))
    }

    fn float_of(&self, node: NodeId) -> Option<f64> {
        self.bits_of(node).map(f64::from_bits)
    }

    fn fold_float(&mut self, op: FloatOp, args: &[NodeId]) -> Option<Folded> {
        let (x, y) = (self.float_of(args[0]), args.get(1).and_then(|&arg| self.float_of(arg)));
        let result = match (op, x, y) {
            (FloatOp::Add, Some(x), Some(y)) => x + y,
            (FloatOp::Subtract, Some(x), Some(y)) => x - y,
            (FloatOp::Multiply, Some(x), Some(y)) => x * y,
            (FloatOp::Divide, Some(x), Some(y)) => x / y,
            // A constant on the right can stay in memory. Only two NaNs would make the order matter.
            (FloatOp::Add | FloatOp::Multiply, Some(x), None) if !x.is_nan() => {
                return Some(Folded::Into(NodeOp::Float(op), smallvec![args[1], args[0]]));
            }
            (FloatOp::Multiply, None, Some(2.0)) => {
                return Some(Folded::Into(NodeOp::Float(FloatOp::Add), smallvec![args[0]; 2]));
            }
            // The reciprocal of a power of two is exact.
            (FloatOp::Divide, _, Some(y))
                if y.to_bits() << 12 == 0 && y.is_normal() && y.recip().is_normal() =>
            {
                let factor = self.float(y.recip());
                return Some(Folded::Into(
                    NodeOp::Float(FloatOp::Multiply),
                    smallvec![args[0], factor],
                ));
            }
            _ => return None,
        };
        // The sign of a NaN is visible, and is the processor's to choose.
        (!result.is_nan()).then(|| Folded::To(self.float(result)))
    }

    fn fold_float_compare(&mut self, comparison: Comparison, args: &[NodeId]) -> Option<Folded> {
        let as_int = |graph: &mut Self, node: NodeId| match graph[node].op {
            NodeOp::IntToFloat => Some(graph[node].args[0]),
            _ => Some(graph.int(graph.value_of(node)?.as_i53()?)),
        };
        let ints = smallvec![as_int(self, args[0])?, as_int(self, args[1])?];
        Some(Folded::Into(NodeOp::IntCompare(comparison), ints))
    }
}

impl Comparison {
    /// The outcome for every pair of integers in these ranges, if it is the same for all.
    pub fn decide(self, left: Range, right: Range) -> Option<bool> {
        let (always, never) = match self {
            Self::Equal => (
                left == right && left.low == left.high,
                left.high < right.low || right.high < left.low,
            ),
            Self::Below if left.low < 0 || right.low < 0 => {
                (false, left.high < 0 && right.low >= 0)
            }
            Self::Less | Self::Below => (left.high < right.low, left.low >= right.high),
            Self::LessEqual => (left.high <= right.low, left.low > right.high),
        };
        (always || never).then_some(always)
    }
}

impl NodeOp {
    /// Whether it needs an exit for when it fails.
    pub fn is_guard(self) -> bool {
        matches!(
            self,
            Self::Guard(_)
                | Self::ToFloat
                | Self::ToInt(_)
                | Self::Untag(_)
                | Self::CheckIndex
                | Self::CheckRange(_)
                | Self::CheckProduct
                | Self::Reserve(_)
                | Self::Insert(_)
                | Self::ToC(_)
                | Self::BytesAt(_)
        )
    }
}
