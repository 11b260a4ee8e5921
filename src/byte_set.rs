//! Sets of bytes.

use std::ops::{BitAnd, BitOr, Not};

/// One bit for each byte, laid out as in the `set` rule of a PEG in an image.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct ByteSet(pub [u32; 8]);

impl ByteSet {
    pub const NONE: Self = Self([0; 8]);

    #[inline(always)]
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 32)] >> (byte % 32) & 1 != 0
    }

    /// From `low` to `high`, inclusive.
    pub fn range(low: u8, high: u8) -> Self {
        let below = |bound: u32| {
            let word = |index: usize| (1u64 << bound.saturating_sub(32 * index as u32).min(32)) - 1;
            Self(std::array::from_fn(|index| word(index) as u32))
        };
        below(u32::from(high) + 1) & !below(low.into())
    }

    pub const fn of(mut members: &[u8]) -> Self {
        let mut set = Self::NONE;
        while let [byte, rest @ ..] = members {
            set.0[*byte as usize / 32] |= 1 << (*byte % 32);
            members = rest;
        }
        set
    }
}

impl BitOr for ByteSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] | other.0[index]))
    }
}

impl BitAnd for ByteSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] & other.0[index]))
    }
}

impl Not for ByteSet {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}
