//! Decides which definitions share a [template](crate::bytecode::template).
//!
//! Code that reads its constants from a closure is a little slower, so a definition gets a template only
//! when it arrives after two copies of it have run. A template lives as long as any of its definitions.

use std::cell::{Cell, RefCell};

use hashbrown::HashTable;

use super::{VmState, vm};
use crate::bytecode::{FuncDef, Function};
use crate::tuning::jit as tuning;

/// A definition that nests more deeply than this has no template.
const MAX_DEPTH: u32 = 24;
/// The most templates with one fingerprint. More would be slow to search, and are seldom copied.
const MAX_LOOKALIKES: usize = 4;

/// How many copies of a definition with this part of a fingerprint have run.
#[derive(Clone, Copy, Default)]
struct Sighting {
    tag: u16,
    copies: u16,
}

pub(super) struct Templates {
    /// By fingerprint. A new definition displaces an earlier one.
    sightings: [Cell<Sighting>; 1024],
    /// Until a definition has run that often, new ones are not even looked at.
    has_seen_copies: Cell<bool>,
    known: RefCell<HashTable<(u64, FuncDef)>>,
}

impl Default for Templates {
    fn default() -> Self {
        let sightings = std::array::from_fn(|_| Cell::default());
        Self { sightings, has_seen_copies: Cell::new(false), known: RefCell::default() }
    }
}

impl VmState for Templates {
    fn forget_dead(&self) {
        self.known.borrow_mut().retain(|(_, template)| template.header.is_marked());
    }
}

/// `def` is about to run for the first time.
pub(super) fn note_first_run(def: FuncDef) {
    if tuning::shared_definitions() && !def.is_template() {
        let (templates, fingerprint) = (vm().state::<Templates>(), def.fingerprint());
        let (place, seen) = templates.sighting(fingerprint);
        place.set(Sighting { copies: seen.copies.saturating_add(1), ..seen });
        templates.has_seen_copies.update(|has| has || is_common(place.get()));
    }
}

/// Has `function`, which is new and has not run, share its code with any earlier copies. So do the
/// closures that it will make.
pub(crate) fn share_code(function: Function) {
    let templates = vm().existing_state::<Templates>().filter(|all| all.has_seen_copies.get());
    if let Some(templates) = templates {
        templates.offer(function.own_def(), 0);
        function.run_template();
    }
}

fn is_common(seen: Sighting) -> bool {
    u32::from(seen.copies) >= tuning::copies_before_sharing()
}

impl Templates {
    fn sighting(&self, fingerprint: u64) -> (&Cell<Sighting>, Sighting) {
        let place = &self.sightings[fingerprint as usize % self.sightings.len()];
        let tag = (fingerprint >> 48) as u16;
        (place, if place.get().tag == tag { place.get() } else { Sighting { tag, copies: 0 } })
    }

    /// Gives templates to `def`, or else to those nested in it, where copies have been common.
    fn offer(&self, def: FuncDef, depth: u32) {
        if depth == MAX_DEPTH || def.was_offered_template.replace(true) {
            return;
        }
        let fingerprint = def.fingerprint();
        let is_known = || self.known.borrow().find(fingerprint, |it| it.0 == fingerprint).is_some();
        let is_wanted = !def.runs_once() && (is_common(self.sighting(fingerprint).1) || is_known());
        if !(is_wanted && self.give_template(def, fingerprint, depth, true)) {
            def.parts.defs.iter().for_each(|&nested| self.offer(nested, depth + 1));
        }
    }

    /// Says whether `def` has one afterwards.
    fn give_template(&self, def: FuncDef, fingerprint: u64, depth: u32, may_add: bool) -> bool {
        if def.code() != def {
            return true;
        }
        let lookalikes =
            self.known.borrow().iter_hash(fingerprint).filter(|it| it.0 == fingerprint).count();
        let may_add = may_add && lookalikes < MAX_LOOKALIKES;
        let give = |&nested: &FuncDef| {
            self.give_template(nested, nested.fingerprint(), depth + 1, may_add)
        };
        if depth == MAX_DEPTH || def.is_being_debugged() || !def.parts.defs.iter().all(give) {
            return false;
        }
        let known = &mut *self.known.borrow_mut();
        let adopts = |&(_, it): &(u64, FuncDef)| !it.is_being_debugged() && def.adopt_template(it);
        if known.iter_hash(fingerprint).any(adopts) {
            return true;
        }
        let new =
            (may_add && known.len() < tuning::max_templates()).then(|| def.to_template()).flatten();
        new.is_some_and(|template| {
            known.insert_unique(fingerprint, (fingerprint, template), |it| it.0);
            def.adopt_template(template)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn definitions_that_are_only_nearly_copies_get_few_templates() {
        let machine = crate::Vm::new().unwrap();
        let source = "(def kept (seq [n :range [0 200] body :in [n ~(fn [] ,n)]]
                        (def made (eval ~(fn [x] [x ,(keyword (if (number? body) n)) ,body])))
                        (made 1)
                        made))";
        machine.eval::<crate::Value>(source).unwrap();
        assert!((1..=2 * MAX_LOOKALIKES).contains(&vm().state::<Templates>().known.borrow().len()));
    }
}
