//! The table of globals, which code names by number or by name.

use rustc_hash::FxHashMap;

use super::operand::number;
use super::{Global, Initial};

#[derive(Default)]
pub(super) struct Globals {
    pub all: Vec<Global>,
    by_number: FxHashMap<usize, usize>,
    by_name: FxHashMap<String, usize>,
}

impl Globals {
    /// An entry of the table has its place there as its number, unless it gives one.
    pub fn declare(
        &mut self,
        number: Option<usize>,
        name: &str,
        initial: Initial,
    ) -> Result<(), String> {
        let number = number.unwrap_or(self.all.len());
        if self.by_number.insert(number, self.all.len()).is_some() {
            return Err(format!("global {number:#06x} is listed twice"));
        }
        self.add(name, initial);
        Ok(())
    }

    fn add(&mut self, name: &str, initial: Initial) -> usize {
        self.by_name.insert(name.into(), self.all.len());
        self.all.push(Global { name: name.into(), initial });
        self.all.len() - 1
    }

    /// A name need not be in the table.
    pub fn find(&mut self, word: &str) -> Result<usize, String> {
        match number(word) {
            Some(number) => self
                .by_number
                .get(&number)
                .copied()
                .ok_or_else(|| format!("global {word} is not in the table")),
            None => Ok(self
                .by_name
                .get(word)
                .copied()
                .unwrap_or_else(|| self.add(word, Initial::Undefined))),
        }
    }
}
