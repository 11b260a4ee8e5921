//! Where each calling convention puts arguments and results.
//!
//! A call is prepared in one array of words: the integer registers, the floating-point
//! registers, aarch64's register for a result's address, and then the stack. Afterwards the
//! result registers are at the start of the first two groups.

pub(crate) const INTEGER_WORDS: usize = 0;
pub(crate) const REAL_WORDS: usize = 8;
pub(crate) const RESULT_ADDRESS_WORD: usize = 16;
pub(crate) const STACK_WORDS: usize = 18;

// The assembly has these offsets written out.
const _: () =
    assert!(REAL_WORDS * 8 == 64 && RESULT_ADDRESS_WORD * 8 == 128 && STACK_WORDS * 8 == 144);

/// No larger value travels in registers.
pub(crate) const MAX_SIZE_IN_REGISTERS: usize = 32;

/// All that a convention needs to know of a C type.
pub(crate) struct Shape {
    pub size: usize,
    /// Whether it is a number or a pointer, and not a struct or an array of one.
    pub is_scalar: bool,
    /// They may be left out of a type that is larger than [`MAX_SIZE_IN_REGISTERS`].
    pub fields: Vec<Field>,
}

/// One of the numbers and pointers that a type consists of.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    pub offset: usize,
    pub size: usize,
    pub is_real: bool,
}

/// How many of a call's `words` go on the stack. An even count keeps the stack aligned.
pub(super) fn count_stack_words(words: &[u64]) -> usize {
    let count = words[STACK_WORDS..].len();
    assert!(count.is_multiple_of(2));
    count
}

#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "a processor has one of them, and the tests check all")]
pub(crate) enum Convention {
    SysV64,
    Aapcs64,
    /// As AAPCS64, but small arguments on the stack are packed.
    Apple,
    Win64,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Location {
    /// Consecutive runs of `width` bytes, each at the start of one of these words.
    Words { width: usize, words: Vec<usize> },
    /// In memory of the caller's, whose address is in this word.
    Indirect(usize),
    /// On the stack, from this byte of the words on. It may share a word with another.
    Packed(usize),
}

/// Hands out registers and stack words from left to right.
pub(crate) struct Planner {
    convention: Convention,
    /// How many of the integer and of the floating-point registers are taken.
    taken: [usize; 2],
    stack_bytes: usize,
}

/// For each register that a value needs, whether it is a floating-point one.
struct Registers {
    width: usize,
    real: Vec<bool>,
}

impl Convention {
    pub fn name(self) -> &'static str {
        match self {
            Self::SysV64 => "sysv64",
            Self::Aapcs64 | Self::Apple => "aapcs64",
            Self::Win64 => "win64",
        }
    }

    fn is_for_arm(self) -> bool {
        matches!(self, Self::Aapcs64 | Self::Apple)
    }

    /// `None` for a type that never travels in registers.
    fn registers(self, ty: &Shape) -> Option<Registers> {
        let (size, fields) = (ty.size, (ty.size <= MAX_SIZE_IN_REGISTERS).then_some(&ty.fields)?);
        let words = 0..size.div_ceil(8);
        if self == Self::Win64 {
            return matches!(size, 0 | 1 | 2 | 4 | 8)
                .then(|| Registers { width: 8, real: vec![false; words.len()] });
        }
        if self == Self::SysV64 {
            let aligned = fields.iter().all(|field| field.offset % field.size == 0);
            let only_reals =
                |word| fields.iter().all(|field| field.offset / 8 != word || field.is_real);
            return (aligned && size <= 16)
                .then(|| Registers { width: 8, real: words.map(only_reals).collect() });
        }
        // Up to four reals of one kind take a register each.
        if let Some(first) = fields.first()
            && fields.len() <= 4
            && fields.len() * first.size == size
            && fields.iter().all(|field| field.is_real && field.size == first.size)
        {
            return Some(Registers { width: first.size, real: vec![true; fields.len()] });
        }
        (size <= 16).then(|| Registers { width: 8, real: vec![false; words.len()] })
    }
}

impl Planner {
    /// The planner for the arguments, and the place of the result.
    pub fn start(convention: Convention, result: &Shape) -> (Self, Location) {
        let fresh = || Self { convention, taken: [0; 2], stack_bytes: 0 };
        match convention.registers(result) {
            Some(_)
                if convention == Convention::Win64
                    && result.is_scalar
                    && result.fields.iter().any(|field| field.is_real) =>
            {
                (fresh(), Location::Words { width: 8, words: vec![REAL_WORDS] })
            }
            Some(_) => (fresh(), fresh().place(result)),
            None if convention.is_for_arm() => (fresh(), Location::Indirect(RESULT_ADDRESS_WORD)),
            None => (Self { taken: [1, 0], ..fresh() }, Location::Indirect(INTEGER_WORDS)),
        }
    }

    pub fn place(&mut self, ty: &Shape) -> Location {
        let Some(Registers { width, real }) = self.convention.registers(ty) else {
            return match self.convention {
                Convention::SysV64 => Location::Words { width: 8, words: self.stack(ty.size) },
                _ => Location::Indirect(self.take(&[false]).unwrap_or_else(|| self.stack(8))[0]),
            };
        };
        let alignment = if ty.is_scalar { ty.size } else { width };
        match self.take(&real) {
            Some(words) => Location::Words { width, words },
            None if self.convention == Convention::Apple && alignment < 8 => {
                let offset = self.stack_bytes.next_multiple_of(alignment);
                self.stack_bytes = offset + ty.size;
                Location::Packed(8 * STACK_WORDS + offset)
            }
            None => Location::Words { width: 8, words: self.stack(ty.size) },
        }
    }

    pub fn stack_words(&self) -> usize {
        self.stack_bytes.div_ceil(8)
    }

    /// A value goes wholly in registers or not at all.
    fn take(&mut self, real: &[bool]) -> Option<Vec<usize>> {
        // Windows has only four, and the call puts the next two on the stack.
        let limits = [if self.convention.is_for_arm() { 8 } else { 6 }, 8];
        let mut taken = self.taken;
        let words = real.iter().map(|&real| {
            let group = usize::from(real);
            taken[group] += 1;
            (taken[group] <= limits[group])
                .then(|| [INTEGER_WORDS, REAL_WORDS][group] + taken[group] - 1)
        });
        let words: Option<Vec<usize>> = words.collect();
        if words.is_some() {
            self.taken = taken;
        } else if self.convention.is_for_arm() {
            // There, no later argument may use the registers that this one left.
            self.taken[usize::from(real[0])] = 8;
        }
        words
    }

    fn stack(&mut self, size: usize) -> Vec<usize> {
        let first = self.stack_words();
        self.stack_bytes = 8 * first + size.next_multiple_of(8);
        (first..self.stack_words()).map(|word| STACK_WORDS + word).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn several(count: usize, size: usize, is_real: bool) -> Shape {
        let fields = (0..count).map(|index| Field { offset: index * size, size, is_real });
        Shape { size: count * size, is_scalar: count == 1, fields: fields.collect() }
    }

    fn longs(count: usize) -> Shape {
        several(count, 8, false)
    }

    fn words(width: usize, words: &[usize]) -> Location {
        Location::Words { width, words: words.to_vec() }
    }

    #[test]
    fn floats_share_registers_only_on_x86() {
        let place =
            |convention| Planner::start(convention, &longs(0)).0.place(&several(3, 4, true));
        assert_eq!(place(Convention::SysV64), words(8, &[8, 9]));
        assert_eq!(place(Convention::Aapcs64), words(4, &[8, 9, 10]));
    }

    #[test]
    fn a_register_that_a_pair_left_is_reused_only_on_x86() {
        for (convention, before, last) in [(Convention::SysV64, 5, 5), (Convention::Aapcs64, 7, 20)]
        {
            let mut planner = Planner::start(convention, &longs(0)).0;
            (0..before).for_each(|word| assert_eq!(planner.place(&longs(1)), words(8, &[word])));
            assert_eq!(planner.place(&longs(2)), words(8, &[18, 19]));
            assert_eq!(planner.place(&longs(1)), words(8, &[last]));
        }
    }

    /// The first is the example in Apple's "Writing ARM64 code for Apple platforms".
    #[test]
    fn apple_packs_small_arguments_on_the_stack() {
        let mut planner = Planner::start(Convention::Apple, &longs(0)).0;
        (0..8).for_each(|word| assert_eq!(planner.place(&several(1, 1, false)), words(8, &[word])));
        let packed = |offset: usize| Location::Packed(8 * STACK_WORDS + offset);
        let sizes = [1, 1, 4, 2].map(|size| planner.place(&several(1, size, false)));
        assert_eq!(sizes, [packed(0), packed(1), packed(4), packed(8)]);
        assert_eq!(planner.place(&several(3, 1, false)), words(8, &[STACK_WORDS + 2]));
        assert_eq!(planner.stack_words(), 3);
    }

    #[test]
    fn large_values_go_through_memory() {
        let large = longs(3);
        let (mut planner, result) = Planner::start(Convention::SysV64, &large);
        assert_eq!(
            [result, planner.place(&large)],
            [Location::Indirect(0), words(8, &[18, 19, 20])]
        );
        assert_eq!(planner.place(&longs(1)), words(8, &[1]));
        let (mut planner, result) = Planner::start(Convention::Aapcs64, &large);
        assert_eq!(
            [result, planner.place(&large)],
            [Location::Indirect(16), Location::Indirect(0)]
        );
    }
}
