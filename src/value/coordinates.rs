//! Packs the tuple keys that programs use most, pairs and triples of small whole numbers, into 31 bits.
//! A table that keeps those can tell that it has found a key without fetching it.

use super::hash::hash_numbers;
use super::{Tuple, Value};
use crate::tuning::heap as tuning;

/// Equal for equal tuples, and for no others. It is not zero, and its top bit is clear.
#[derive(Clone, Copy)]
pub(super) struct Coordinates(pub u32);

/// The bits of each number. A one above them all tells a pair from a triple.
const PAIR_WIDTH: usize = 15;
const TRIPLE_WIDTH: usize = 9;

impl Coordinates {
    #[inline(always)]
    pub fn of(key: Value) -> Option<Self> {
        let tuple = key.to::<Tuple>()?;
        Self::of_pair(tuple).or_else(|| Self::pack::<3>(tuple, TRIPLE_WIDTH))
    }

    #[inline(always)]
    pub fn of_pair(tuple: Tuple) -> Option<Self> {
        Self::pack::<2>(tuple, PAIR_WIDTH)
    }

    #[inline(always)]
    fn pack<const N: usize>(tuple: Tuple, width: usize) -> Option<Self> {
        // From here up, floats count in ones. So a sum has a whole number in its low bits.
        const UNIT_STEPS: f64 = (1u64 << 52) as f64;
        let numbers = tuple
            .as_slice()
            .as_array::<N>()
            .filter(|_| !tuple.is_bracketed() && tuning::coordinates())?;
        let (offset, mut bits, mut misfit) = (UNIT_STEPS + f64::from(1 << (width - 1)), 1, 0);
        for number in numbers.iter().map(|number| number.to_f64()) {
            let biased = (number + offset).to_bits().wrapping_sub(UNIT_STEPS.to_bits());
            let fraction = number + offset - offset - number;
            misfit |= biased >> width | fraction.to_bits() << 1;
            bits = bits << width | biased as u32;
        }
        (misfit == 0).then_some(Self(bits))
    }

    #[inline(always)]
    fn unpack<const N: usize>(self, width: usize) -> [f64; N] {
        std::array::from_fn(|index| {
            let biased = self.0 >> (width * (N - 1 - index)) & ((1 << width) - 1);
            f64::from(biased as i32 - (1 << (width - 1)))
        })
    }

    #[inline(always)]
    fn is_pair(self) -> bool {
        self.0 >> (2 * PAIR_WIDTH) != 0
    }

    /// The bits of the numbers before the last, and those of the last.
    #[inline(always)]
    pub fn row_and_column(self) -> (u32, u32) {
        let width = if self.is_pair() { PAIR_WIDTH } else { TRIPLE_WIDTH };
        (self.0 >> width, self.0 & ((1 << width) - 1))
    }

    /// The hash of the tuple.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        match self.is_pair() {
            true => hash_numbers(self.unpack::<2>(PAIR_WIDTH)),
            false => hash_numbers(self.unpack::<3>(TRIPLE_WIDTH)),
        }
    }
}
