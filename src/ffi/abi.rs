//! Where each calling convention puts arguments and results.
//!
//! A call is prepared in one array of words: the integer registers, the floating-point
//! registers, aarch64's register for a result's address, and then the stack. Afterwards the
//! result registers are at the start of the first two groups.

use super::types::CType;

pub(super) const INTEGER_WORDS: usize = 0;
pub(super) const REAL_WORDS: usize = 8;
pub(super) const RESULT_ADDRESS_WORD: usize = 16;
pub(super) const STACK_WORDS: usize = 18;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Convention {
    SysV64,
    Aapcs64,
}

#[derive(Debug, PartialEq)]
pub(super) enum Place {
    /// Consecutive runs of `width` bytes, each at the start of one of these words.
    Words { width: usize, words: Vec<usize> },
    /// In memory of the caller's, whose address is in this word.
    Indirect(usize),
}

/// Hands out registers and stack words from left to right.
pub(super) struct Planner {
    convention: Convention,
    /// How many of the integer and of the floating-point registers are taken.
    taken: [usize; 2],
    pub stack_words: usize,
}

/// For each register that a value needs, whether it is a floating-point one.
struct Registers {
    width: usize,
    real: Vec<bool>,
}

impl Convention {
    pub const NATIVE: Option<Self> = match () {
        () if cfg!(target_arch = "x86_64") => Some(Self::SysV64),
        () if cfg!(target_arch = "aarch64") => Some(Self::Aapcs64),
        () => None,
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::SysV64 => "sysv64",
            Self::Aapcs64 => "aapcs64",
        }
    }

    /// `None` for a type that never travels in registers.
    fn registers(self, ty: &CType) -> Option<Registers> {
        let (size, scalars) = (ty.size(), (ty.size() <= 32).then(|| ty.scalars())?);
        let words = 0..size.div_ceil(8);
        if self == Self::SysV64 {
            let aligned = scalars.iter().all(|(at, scalar)| at % scalar.size() == 0);
            let only_reals =
                |word| scalars.iter().all(|(at, scalar)| at / 8 != word || scalar.is_real());
            return (aligned && size <= 16)
                .then(|| Registers { width: 8, real: words.map(only_reals).collect() });
        }
        // Up to four reals of one kind take a register each.
        if let Some(&(_, first)) = scalars.first()
            && first.is_real()
            && scalars.len() <= 4
            && scalars.len() * first.size() == size
            && scalars.iter().all(|&(_, scalar)| scalar == first)
        {
            return Some(Registers { width: first.size(), real: vec![true; scalars.len()] });
        }
        (size <= 16).then(|| Registers { width: 8, real: vec![false; words.len()] })
    }
}

impl Planner {
    /// The planner for the arguments, and the place of the result.
    pub fn start(convention: Convention, result: &CType) -> (Self, Place) {
        let fresh = || Self { convention, taken: [0; 2], stack_words: 0 };
        match (convention.registers(result), convention) {
            (Some(_), _) => (fresh(), fresh().place(result)),
            (None, Convention::SysV64) => {
                (Self { taken: [1, 0], ..fresh() }, Place::Indirect(INTEGER_WORDS))
            }
            (None, Convention::Aapcs64) => (fresh(), Place::Indirect(RESULT_ADDRESS_WORD)),
        }
    }

    pub fn place(&mut self, ty: &CType) -> Place {
        let Some(Registers { width, real }) = self.convention.registers(ty) else {
            return match self.convention {
                Convention::SysV64 => Place::Words { width: 8, words: self.stack(ty.size()) },
                Convention::Aapcs64 => {
                    Place::Indirect(self.take(&[false]).unwrap_or_else(|| self.stack(8))[0])
                }
            };
        };
        match self.take(&real) {
            Some(words) => Place::Words { width, words },
            None => Place::Words { width: 8, words: self.stack(ty.size()) },
        }
    }

    /// A value goes wholly in registers or not at all.
    fn take(&mut self, real: &[bool]) -> Option<Vec<usize>> {
        let limits = [if self.convention == Convention::SysV64 { 6 } else { 8 }, 8];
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
        } else if self.convention == Convention::Aapcs64 {
            // There, no later argument may use the registers that this one left.
            self.taken[usize::from(real[0])] = 8;
        }
        words
    }

    fn stack(&mut self, size: usize) -> Vec<usize> {
        let first = STACK_WORDS + self.stack_words;
        self.stack_words += size.div_ceil(8);
        (first..STACK_WORDS + self.stack_words).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::super::types::Scalar;
    use super::*;

    const VOID: CType = CType::Scalar(Scalar::Void);
    const LONG: CType = CType::Scalar(Scalar::Signed(8));

    fn several(scalar: Scalar, count: usize) -> CType {
        CType::Array(Rc::new(CType::Scalar(scalar)), count)
    }

    fn words(width: usize, words: &[usize]) -> Place {
        Place::Words { width, words: words.to_vec() }
    }

    #[test]
    fn floats_share_registers_only_on_x86() {
        let place =
            |convention| Planner::start(convention, &VOID).0.place(&several(Scalar::Float, 3));
        assert_eq!(place(Convention::SysV64), words(8, &[8, 9]));
        assert_eq!(place(Convention::Aapcs64), words(4, &[8, 9, 10]));
    }

    #[test]
    fn a_register_that_a_pair_left_is_reused_only_on_x86() {
        for (convention, before, last) in [(Convention::SysV64, 5, 5), (Convention::Aapcs64, 7, 20)]
        {
            let mut planner = Planner::start(convention, &VOID).0;
            (0..before).for_each(|word| assert_eq!(planner.place(&LONG), words(8, &[word])));
            assert_eq!(planner.place(&several(Scalar::Signed(8), 2)), words(8, &[18, 19]));
            assert_eq!(planner.place(&LONG), words(8, &[last]));
        }
    }

    #[test]
    fn large_values_go_through_memory() {
        let large = several(Scalar::Signed(8), 3);
        let (mut planner, result) = Planner::start(Convention::SysV64, &large);
        assert_eq!([result, planner.place(&large)], [Place::Indirect(0), words(8, &[18, 19, 20])]);
        assert_eq!(planner.place(&LONG), words(8, &[1]));
        let (mut planner, result) = Planner::start(Convention::Aapcs64, &large);
        assert_eq!([result, planner.place(&large)], [Place::Indirect(16), Place::Indirect(0)]);
    }
}
