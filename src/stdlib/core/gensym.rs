//! Fresh symbols, spelled as stock spells them: `_000000`, `_000001` and so on.

use std::cell::Cell;

use crate::value::{Symbol, Symbols, Value};
use crate::vm::{VmState, vm};

/// The number of the last symbol made. It is used again if that symbol has been collected.
#[derive(Default)]
struct Counter {
    number: Cell<u64>,
    latest: Cell<Option<Symbol>>,
}

impl VmState for Counter {
    fn trace_weak(&self) {
        Value::from(self.latest.get()).trace();
    }

    fn forget_dead(&self) {
        self.latest.set(self.latest.get().filter(|symbol| symbol.header.is_marked()));
    }
}

impl Symbol {
    /// A symbol whose name no live symbol or keyword has.
    pub fn generate() -> Self {
        let Counter { number, latest } = vm().state();
        number.set(number.get() + u64::from(latest.get().is_some()));
        loop {
            if let Some(symbol) = Symbols::current().add_unless_taken(&spell(number.get())) {
                latest.set(Some(symbol));
                return symbol;
            }
            number.set(number.get() + 1);
        }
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
