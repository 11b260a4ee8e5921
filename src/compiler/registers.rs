//! Hands out a function's slots, lowest first.

use std::ops::Range;

use smallvec::SmallVec;

/// Never handed out, so that an instruction with 8-bit operands can reach any slot through them.
pub(super) const SCRATCH: Range<u32> = 240..256;

#[derive(Default)]
pub(super) struct SlotBits(SmallVec<[u32; 4]>);

impl Clone for SlotBits {
    /// Every scope takes a copy, and `SmallVec` clones an element at a time.
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl SlotBits {
    #[inline]
    pub fn insert(&mut self, slot: u32) {
        let word = slot as usize / 32;
        match self.0.get_mut(word) {
            Some(bits) => *bits |= 1 << (slot % 32),
            None => self.extend_to(word, 1 << (slot % 32)),
        }
    }

    #[inline(never)]
    fn extend_to(&mut self, word: usize, bits: u32) {
        while self.0.len() < word {
            self.0.push(0);
        }
        self.0.push(bits);
    }

    fn remove(&mut self, slot: u32) {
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
    taken: SlotBits,
    /// No slot is free in the words before this one.
    first_open_word: usize,
    /// The highest slot that has ever been used.
    pub highest: u32,
}

impl Registers {
    fn lowest_free(&mut self) -> u32 {
        loop {
            let first = 32 * self.first_open_word as u32;
            let scratch = if first + 32 == SCRATCH.end { 0xFFFF_0000 } else { 0 };
            match self.taken.0.get(self.first_open_word).unwrap_or(&0) | scratch {
                u32::MAX => self.first_open_word += 1,
                word => return first + word.trailing_ones(),
            }
        }
    }

    pub fn release(&mut self, slot: u32) {
        self.taken.remove(slot);
        if !SCRATCH.contains(&slot) {
            self.first_open_word = self.first_open_word.min(slot as usize / 32);
        }
    }

    pub fn take(&mut self) -> u32 {
        let free = self.lowest_free();
        self.claim(free)
    }

    /// A slot below 256, for the length of one instruction. Each of the operands that need one
    /// at the same time has its own `role`.
    pub fn take_near(&mut self, role: u32) -> u32 {
        let free = self.lowest_free();
        self.claim(if free < SCRATCH.start { free } else { SCRATCH.start + role })
    }

    pub fn claim(&mut self, slot: u32) -> u32 {
        self.taken.insert(slot);
        self.highest = self.highest.max(slot);
        slot
    }
}
