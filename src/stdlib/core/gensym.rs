//! Fresh symbols, spelled as stock spells them: `_000000`, `_000001` and so on.

use std::cell::Cell;

use crate::value::{Symbol, Symbols};
use crate::vm::{VmState, vm};

/// The number of the last symbol made. It is used again if that symbol has been collected.
#[derive(Default)]
struct Counter(Cell<u64>);

impl VmState for Counter {}

impl Symbol {
    /// A symbol whose name no live symbol or keyword has.
    pub fn generate() -> Self {
        let counter = &vm().state::<Counter>().0;
        while Symbols::current().contains(&spell(counter.get())) {
            counter.set(counter.get() + 1);
        }
        Self::new(spell(counter.get()))
    }
}

fn spell(mut number: u64) -> [u8; 7] {
    const DIGITS: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let mut name = [b'_'; 7];
    for digit in name[1..].iter_mut().rev() {
        *digit = DIGITS[(number % 62) as usize];
        number /= 62;
    }
    name
}
