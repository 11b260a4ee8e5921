//! Shares strings of one byte, which programs that take text apart make by the million.

use std::cell::Cell;

use super::{Str, Symbols};
use crate::tuning::heap as tuning;

/// The strings made since the last collection, by their byte. Nothing is kept alive by being here.
pub(crate) struct Letters([Cell<Option<Str>>; 256]);

impl Default for Letters {
    fn default() -> Self {
        Self([const { Cell::new(None) }; 256])
    }
}

impl Letters {
    /// Must precede every collection.
    pub fn forget(&self) {
        self.0.iter().for_each(|letter| letter.set(None));
    }
}

impl Str {
    #[inline(always)]
    pub fn letter(byte: u8) -> Self {
        let place = &Symbols::current().letters.0[usize::from(byte)];
        let make = || {
            let letter = Str::new([byte]);
            place.set(Some(letter).filter(|_| tuning::shared_letters()));
            letter
        };
        place.get().unwrap_or_else(make)
    }

    /// As `new`, for bytes that are often just one.
    #[inline(always)]
    pub fn short(bytes: &[u8]) -> Self {
        match *bytes {
            [byte] => Self::letter(byte),
            _ => Self::new(bytes),
        }
    }
}
