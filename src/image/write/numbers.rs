//! The numbers of the values that an image has so far.

use crate::value::{TypeSet, Value};

const FIRST_CAPACITY: usize = 32;

/// Empty while the value is nil.
#[derive(Clone, Copy, Default)]
struct Numbered {
    value: Value,
    hash: u32,
    number: u32,
}

/// Equal strings, tuples and structs share a number. Nothing sees the order, so unlike a Janet
/// table this can hash by address, and grow in few steps.
pub(super) struct Numbers {
    /// A power of two of them, at most half in use.
    places: Vec<Numbered>,
    count: u32,
}

impl Default for Numbers {
    fn default() -> Self {
        Self { places: vec![Numbered::default(); FIRST_CAPACITY], count: 0 }
    }
}

#[inline(always)]
fn hash_of(value: Value) -> u32 {
    let word = match value.is_number() || value.is_in(TypeSet::EQUAL_BY_CONTENT) {
        true => value.hash_code().into(),
        false => value.bits() ^ value.bits() >> 13,
    };
    (word.wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 32) as u32
}

impl Numbers {
    /// The position of the value that `matches`, or else of the empty place where it belongs.
    #[inline(always)]
    fn position(&self, hash: u32, matches: impl Fn(Value) -> bool) -> usize {
        let mut index = hash as usize;
        loop {
            index &= self.places.len() - 1;
            let place = self.places[index];
            if place.value.is_nil() || (place.hash == hash && matches(place.value)) {
                return index;
            }
            index += 1;
        }
    }

    #[inline(always)]
    pub fn get(&self, value: Value) -> Option<usize> {
        let place = self.places[self.position(hash_of(value), |other| other.equals(value))];
        place.value.non_nil().map(|_| place.number as usize)
    }

    /// Gives `value` the next number, in place of any that it has.
    #[inline]
    pub fn add(&mut self, value: Value) {
        let (hash, number) = (hash_of(value), self.count);
        self.count += 1;
        if 2 * self.count as usize > self.places.len() {
            self.grow();
        }
        if value.is_valid_key() {
            let index = self.position(hash, |other| other.equals(value));
            self.places[index] = Numbered { value, hash, number };
        }
    }

    #[cold]
    fn grow(&mut self) {
        let factor = if self.places.len() < 1 << 16 { 4 } else { 2 };
        let larger = vec![Numbered::default(); factor * self.places.len()];
        for place in std::mem::replace(&mut self.places, larger) {
            if !place.value.is_nil() {
                let index = self.position(place.hash, |_| false);
                self.places[index] = place;
            }
        }
    }
}
