//! How long compiled code lives, and what it keeps alive.
//!
//! Code refers to its constants, and to the functions that it has inlined. Stock has no such
//! references, so a collection that the program can observe treats them as weak: when one of those
//! objects dies, the code is discarded. Code that is running keeps them until it returns.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Jit;
use crate::jit::unit::{DefState, Unit};

impl Jit {
    /// Also frees the code that is neither installed nor running.
    pub(super) fn trace_code(&self, stack_words: &[usize], keeps_code: bool) {
        self.units.borrow_mut().retain(|_, unit| !unit.has_lost_def.get());
        let running = self.running_units(stack_words);
        if keeps_code {
            self.queued.borrow().values().for_each(|queued| queued.unit.trace());
            running.iter().for_each(|unit| unit.trace());
        }
        self.units.borrow_mut().retain(|_, unit| Rc::strong_count(unit) > 1);
    }

    fn running_units(&self, stack_words: &[usize]) -> Vec<Rc<Unit>> {
        units_at(&self.units.borrow(), stack_words)
    }

    /// Says whether any was running. What that keeps alive would make more code look sound, and hot
    /// code is running at the end of every marking. So nothing that is stale now may be entered again.
    pub(super) fn trace_stale_units(&self, stack_words: &[usize]) -> bool {
        let mut running = self.running_units(stack_words);
        running.retain(|unit| unit.is_stale());
        if !running.is_empty() {
            self.units.borrow().values().for_each(|unit| _ = uninstall_if_stale(unit));
        }
        running.iter().for_each(|unit| unit.trace());
        !running.is_empty()
    }

    pub(super) fn discard_stale_units(&self) {
        self.units.borrow_mut().retain(|_, unit| !uninstall_if_stale(unit));
    }
}

/// Says whether it is stale. An entry that loses its code this way starts afresh, since no guard of its
/// own has failed.
fn uninstall_if_stale(unit: &Unit) -> bool {
    let is_stale = unit.has_lost_def.get() || unit.is_stale();
    if is_stale && !unit.has_lost_def.get() && unit.is_installed() {
        unit.route(None);
        DefState::of(&unit.def).entries.borrow_mut().remove(&unit.entry);
    }
    is_stale
}

/// The units whose code any of `words` points into, once each.
fn units_at(units: &BTreeMap<usize, Rc<Unit>>, words: &[usize]) -> Vec<Rc<Unit>> {
    // Most words point elsewhere, which a table of pages shows sooner than a search.
    const PAGES: usize = 4096;
    let mut may_be_code = [false; PAGES];
    for (&start, unit) in units.iter().filter(|_| !words.is_empty()) {
        (start >> 12..=(start + unit.code().size) >> 12)
            .for_each(|n| may_be_code[n % PAGES] = true);
    }
    // A return address has no tag.
    let addresses =
        words.iter().filter(|&&word| word >> 52 == 0 && may_be_code[(word >> 12) % PAGES]);
    let mut found: Vec<_> = addresses.filter_map(|&word| unit_at(units, word)).cloned().collect();
    found.sort_unstable_by_key(Rc::as_ptr);
    found.dedup_by_key(|unit| Rc::as_ptr(unit));
    found
}

/// The unit whose code holds `address`.
fn unit_at(units: &BTreeMap<usize, Rc<Unit>>, address: usize) -> Option<&Rc<Unit>> {
    let (start, unit) = units.range(..=address).next_back()?;
    (address - start <= unit.code().size).then_some(unit)
}
