//! Sets of bytes.

use std::ops::{BitAnd, BitOr, Not};

/// One bit for each byte, laid out as in a `set` rule.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct ByteSet(pub [u32; 8]);

impl ByteSet {
    pub const NONE: Self = Self([0; 8]);
    pub const ALL: Self = Self([u32::MAX; 8]);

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

    pub fn of(bytes: &[u8]) -> Self {
        let mut set = Self::NONE;
        bytes.iter().for_each(|byte| set.0[usize::from(byte / 32)] |= 1 << (byte % 32));
        set
    }

    /// Removes the lowest member.
    fn pop(&mut self) -> Option<u8> {
        let (index, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros();
        *word &= *word - 1;
        Some(32 * index as u8 + bit as u8)
    }

    fn len(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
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

/// Finds the next byte that is in a set, with vector instructions if the set is small.
#[derive(Clone, Copy)]
pub(super) enum Finder {
    Nothing,
    Few([u8; 3]),
    Many(ByteSet),
}

impl Finder {
    pub fn new(mut set: ByteSet) -> Self {
        if set.len() > 3 {
            return Self::Many(set);
        }
        let Some(first) = set.pop() else { return Self::Nothing };
        Self::Few([first, set.pop().unwrap_or(first), set.pop().unwrap_or(first)])
    }

    /// The index of the first such byte, or else the length.
    #[inline(always)]
    pub fn find(&self, text: &[u8]) -> usize {
        let found = match *self {
            Self::Nothing => None,
            Self::Few([a, b, c]) => memchr::memchr3(a, b, c, text),
            Self::Many(ref set) => text.iter().position(|&byte| set.contains(byte)),
        };
        found.unwrap_or(text.len())
    }
}
