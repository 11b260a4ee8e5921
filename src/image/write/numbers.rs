//! The numbers of the values that an image has so far.

use hashbrown::HashTable;

use crate::value::{TypeSet, Value};

struct Numbered {
    value: Value,
    hash: u32,
    number: u32,
}

/// Equal strings, tuples and structs share a number. Nothing sees the order, so unlike a Janet
/// table this is free to be fast.
#[derive(Default)]
pub(super) struct Numbers {
    known: HashTable<Numbered>,
    count: u32,
}

fn hash_of(value: Value) -> u32 {
    match value.is_number() || value.is_in(TypeSet::EQUAL_BY_CONTENT) {
        true => value.hash_code(),
        false => (value.bits() >> 3) as u32,
    }
}

/// The table takes its index from the low bits and its tag from the high ones.
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0xD6E8_FEB8_6659_FD93).rotate_left(26)
}

impl Numbers {
    pub fn get(&self, value: Value) -> Option<usize> {
        let hash = hash_of(value);
        let is_it = |known: &Numbered| known.hash == hash && known.value.equals(value);
        self.known.find(spread(hash), is_it).map(|known| known.number as usize)
    }

    /// Gives `value` the next number, in place of any that it has.
    pub fn add(&mut self, value: Value) {
        let (hash, number) = (hash_of(value), self.count);
        self.count += 1;
        if value.is_valid_key() {
            let is_it = |known: &Numbered| known.hash == hash && known.value.equals(value);
            let entry = self.known.entry(spread(hash), is_it, |known| spread(known.hash));
            entry.insert(Numbered { value, hash, number });
        }
    }
}
