//! What a compilation read that could change afterwards. The rest of a grammar is immutable.

use crate::value::{Bucket, Dictionary, Table, Value};
use crate::vm::vm;

/// Where names are looked up that a grammar does not define.
pub(super) fn default_rules() -> Option<Table> {
    vm().dynamic(keyword!("peg-grammar")).to()
}

#[derive(Default)]
pub(super) struct Inputs {
    /// Each name that was found in the default rules, and what it stood for.
    defaults: Vec<(Value, Value)>,
    /// Each table of rules, and how many buckets it had.
    tables: Vec<(Table, usize)>,
    /// Those buckets, once [`Inputs::freeze`] has copied them.
    buckets: Vec<(Value, Value)>,
    has_buffer: bool,
}

impl Inputs {
    pub fn clear(&mut self) {
        self.defaults.clear();
        self.tables.clear();
        self.buckets.clear();
        self.has_buffer = false;
    }

    pub fn note_default(&mut self, name: Value, form: Value) {
        // A repeat does no harm, so a long list is not searched to its end.
        if !self.defaults.iter().take(32).any(|&(known, _)| known == name) {
            self.defaults.push((name, form));
        }
    }

    pub fn note_table(&mut self, table: Table) {
        self.tables.push((table, table.capacity.get() as usize));
    }

    pub fn note_buffer(&mut self) {
        self.has_buffer = true;
    }

    /// Copies the tables' contents, unless they could not be checked within `budget` steps.
    pub fn freeze(&mut self, budget: usize) -> bool {
        if self.has_buffer || self.tables.iter().map(|&(_, size)| size).sum::<usize>() > budget {
            return false;
        }
        for &(table, _) in &self.tables {
            Dictionary::Table(table)
                .with_buckets(|all| self.buckets.extend(all.iter().map(Bucket::entry)));
        }
        true
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        let pairs =
            self.defaults.iter().chain(&self.buckets).flat_map(|&pair| <[Value; 2]>::from(pair));
        self.tables.iter().map(|&(table, _)| table.into()).chain(pairs)
    }

    /// Whether compiling again would read just what was frozen.
    #[inline]
    pub fn are_unchanged(&self) -> bool {
        let mut frozen = self.buckets.as_slice();
        let is_unchanged = |&(table, size): &(Table, usize)| {
            let then = frozen.split_off(..size).unwrap_or_default();
            // With no early exit, this compiles to vector instructions.
            let differences = Dictionary::Table(table).with_buckets(|now| {
                now.iter().zip(then).fold(0, |bits, (bucket, &(key, value))| {
                    bits | (bucket.key.get().bits() ^ key.bits())
                        | (bucket.value.get().bits() ^ value.bits())
                })
            });
            table.capacity.get() as usize == size && differences == 0
        };
        let agrees =
            |rules: Table| self.defaults.iter().all(|&(name, form)| rules.get(name) == form);
        self.tables.iter().all(is_unchanged)
            && (self.defaults.is_empty() || default_rules().is_some_and(agrees))
    }
}
