//! Hands out a function's slots, lowest first.

use std::ops::Range;

use smallvec::SmallVec;

/// Never handed out, so that an instruction with 8-bit operands can reach any slot through them.
pub(super) const SCRATCH: Range<u32> = 240..256;

#[derive(Clone, Default)]
pub(super) struct SlotBits(SmallVec<[u32; 8]>);

impl SlotBits {
    pub fn insert(&mut self, slot: u32) {
        let word = slot as usize / 32;
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (slot % 32);
    }

    pub fn remove(&mut self, slot: u32) {
        if let Some(word) = self.0.get_mut(slot as usize / 32) {
            *word &= !(1 << (slot % 32));
        }
    }

    pub fn contains(&self, slot: u32) -> bool {
        self.0.get(slot as usize / 32).is_some_and(|word| word >> (slot % 32) & 1 != 0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Exactly enough words for `slot_count` slots.
    pub fn to_words(&self, slot_count: usize) -> Vec<u32> {
        let mut words = self.0.to_vec();
        words.resize(slot_count.div_ceil(32), 0);
        words
    }
}

#[derive(Clone, Default)]
pub(super) struct Registers {
    pub taken: SlotBits,
    /// The highest slot that has ever been used.
    pub highest: u32,
}

impl Registers {
    fn lowest_free(&self) -> u32 {
        let words = self.taken.0.iter().copied().chain(std::iter::repeat(0));
        let free = (0..).step_by(32).zip(words).find_map(|(first, word): (u32, u32)| {
            let word = if first + 32 == SCRATCH.end { word | 0xFFFF_0000 } else { word };
            (word != u32::MAX).then(|| first + word.trailing_ones())
        });
        free.expect("the words never run out")
    }

    pub fn take(&mut self) -> u32 {
        self.claim(self.lowest_free())
    }

    /// A slot below 256, for the length of one instruction. Each of the operands that need one
    /// at the same time has its own `role`.
    pub fn take_near(&mut self, role: u32) -> u32 {
        let free = self.lowest_free();
        self.claim(if free < SCRATCH.start { free } else { SCRATCH.start + role })
    }

    fn claim(&mut self, slot: u32) -> u32 {
        self.taken.insert(slot);
        self.highest = self.highest.max(slot);
        slot
    }
}
