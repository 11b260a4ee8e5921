//! Packs the tuple keys that programs use most, pairs and triples of small whole numbers, into 31 bits.
//! A table that keeps those can tell that it has found a key without fetching it.

use super::hash::hash_numbers;
use super::{Tuple, Value};

/// Equal for equal tuples, and for no others. It is not zero, and its top bit is clear.
#[derive(Clone, Copy)]
pub(super) struct Coordinates(pub u32);

/// The bits of each number. A one above them all tells a pair from a triple.
const PAIR_WIDTH: usize = 15;
const TRIPLE_WIDTH: usize = 9;

impl Coordinates {
    #[inline(always)]
    pub fn of(tuple: Tuple) -> Option<Self> {
        match *tuple.as_slice() {
            _ if tuple.is_bracketed() => None,
            [x, y] => Self::pack([x, y], PAIR_WIDTH),
            [x, y, z] => Self::pack([x, y, z], TRIPLE_WIDTH),
            _ => None,
        }
    }

    #[inline(always)]
    fn pack<const N: usize>(numbers: [Value; N], width: usize) -> Option<Self> {
        // From here up, floats count in ones. So a sum has a whole number in its low bits.
        const UNIT_STEPS: f64 = (1u64 << 52) as f64;
        let (offset, mut bits) = (UNIT_STEPS + f64::from(1 << (width - 1)), 1);
        for number in numbers.iter().map(|number| number.to_f64()) {
            let biased = (number + offset).to_bits().wrapping_sub(UNIT_STEPS.to_bits());
            if biased >> width != 0 || number + offset - offset != number {
                return None;
            }
            bits = bits << width | biased as u32;
        }
        Some(Self(bits))
    }

    #[inline(always)]
    fn unpack<const N: usize>(self, width: usize) -> [f64; N] {
        std::array::from_fn(|index| {
            let biased = self.0 >> (width * (N - 1 - index)) & ((1 << width) - 1);
            f64::from(biased as i32 - (1 << (width - 1)))
        })
    }

    /// The hash of the tuple.
    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        match self.0 >> (2 * PAIR_WIDTH) {
            0 => hash_numbers(self.unpack::<3>(TRIPLE_WIDTH)),
            _ => hash_numbers(self.unpack::<2>(PAIR_WIDTH)),
        }
    }
}
