//! Intervals of integers, which decide where arithmetic needs an overflow check.

use super::IntOp;
use crate::bytecode::NumberKinds;

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const ALL: Self = Self::new(i64::MIN, i64::MAX);
    /// Where integer and float arithmetic agree.
    pub const EXACT: Self = Self::new(-(1 << 53), 1 << 53);
    /// What a float can cheaply be converted to.
    pub const WIDE: Self = Self::new(-NumberKinds::WIDE_LIMIT, NumberKinds::WIDE_LIMIT);
    pub const INT32: Self = Self::new(i32::MIN as i64, i32::MAX as i64);
    pub const UINT32: Self = Self::new(0, u32::MAX as i64);
    pub const LENGTH: Self = Self::new(0, i32::MAX as i64);

    pub const fn new(low: i64, high: i64) -> Self {
        Self { low, high }
    }

    pub const fn only(number: i64) -> Self {
        Self::new(number, number)
    }

    pub fn contains(self, number: i64) -> bool {
        (self.low..=self.high).contains(&number)
    }

    pub fn is_within(self, other: Self) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn union(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// Disjoint ranges mean code that never runs, for which any answer will do.
    pub fn intersection(self, other: Self) -> Self {
        let common = Self::new(self.low.max(other.low), self.high.min(other.high));
        if common.low <= common.high { common } else { Self::only(other.low) }
    }

    /// Whether multiplying could give negative zero in floats.
    pub fn product_may_be_negative_zero(left: Self, right: Self) -> bool {
        (left.contains(0) && right.low < 0) || (right.contains(0) && left.low < 0)
    }

    /// `ALL` where the operation could overflow.
    pub fn of_operation(op: IntOp, left: Self, right: Self) -> Self {
        let corners = |apply: fn(i64, i64) -> Option<i64>| {
            let pairs = [left.low, left.high].map(|x| [right.low, right.high].map(|y| apply(x, y)));
            let mut results = pairs.into_iter().flatten().map(|n| n.map_or(Self::ALL, Self::only));
            let first = results.next().unwrap_or(Self::ALL);
            results.fold(first, Self::union)
        };
        let count = (right.low == right.high).then_some(right.low & 31);
        match op {
            IntOp::Add => corners(i64::checked_add),
            IntOp::Subtract => corners(i64::checked_sub),
            IntOp::Multiply => corners(i64::checked_mul),
            IntOp::Quotient => Self::new(0, left.high.max(0) / right.low.max(1)),
            IntOp::Remainder => Self::new(0, left.high.min(right.high.saturating_sub(1)).max(0)),
            IntOp::And => match (left.low >= 0, right.low >= 0) {
                (true, true) => Self::new(0, left.high.min(right.high)),
                (true, false) => Self::new(0, left.high),
                (false, true) => Self::new(0, right.high),
                (false, false) => Self::INT32,
            },
            IntOp::Or | IntOp::Xor if left.low >= 0 && right.low >= 0 => {
                Self::new(0, (u64::MAX >> (left.high | right.high | 1).leading_zeros()) as i64)
            }
            IntOp::Or | IntOp::Xor | IntOp::ShiftLeft => Self::INT32,
            IntOp::ShiftRight | IntOp::ShiftRightUnsigned => match count {
                Some(count) => Self::new(left.low >> count, left.high >> count),
                None => left.union(Self::only(0)),
            },
        }
    }
}
