//! Marsaglia's xorwow generator. A seed gives the same sequence as in stock.

/// Laid out as `JanetRNG`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Rng {
    /// Newest first.
    pub words: [u32; 4],
    pub counter: u32,
}

impl Rng {
    pub const fn from_seed(seed: u32) -> Self {
        Self::warmed_up([seed, 0x9765_4321, 123_871_873, 0xF23F_56C8])
    }

    pub fn from_bytes(seed: &[u8]) -> Self {
        let mut words = [0; 4];
        for (index, &byte) in seed.iter().enumerate() {
            words[index / 4 % 4] ^= u32::from(byte) << (8 * (index % 4));
        }
        // A state of all zeros would never change.
        words[0] = words[0].max(1);
        Self::warmed_up(words)
    }

    const fn warmed_up(words: [u32; 4]) -> Self {
        let (mut rng, mut discarded) = (Self { words, counter: 0 }, 0);
        while discarded < 16 {
            rng.next_u32();
            discarded += 1;
        }
        rng
    }

    #[inline(always)]
    pub const fn next_u32(&mut self) -> u32 {
        let [newest, second, third, oldest] = self.words;
        let shifted = oldest ^ (oldest >> 2);
        let fresh = shifted ^ (shifted << 1) ^ newest ^ (newest << 4);
        self.words = [fresh, newest, second, third];
        self.counter = self.counter.wrapping_add(362_437);
        fresh.wrapping_add(self.counter)
    }

    /// A fraction of 52 random bits.
    #[inline(always)]
    pub fn next_f64(&mut self) -> f64 {
        let bits = i64::from(self.next_u32()) << 20 | i64::from(self.next_u32() >> 12);
        bits as f64 * f64::EPSILON
    }

    /// An integer below `bound`, which is from 1 to `i32::MAX`.
    #[inline]
    pub fn below(&mut self, bound: u32) -> u32 {
        // Draws past the last multiple of the bound would favour small results.
        const MAX: u32 = i32::MAX as u32;
        loop {
            let draw = self.next_u32() >> 1;
            // The first test nearly always spares the second's division.
            if draw <= MAX - bound || draw <= MAX / bound * bound {
                return draw % bound;
            }
        }
    }
}
