//! Reuses the work done for earlier grammars, where the result is exactly the same.
//!
//! A source that was seen lately is not compiled again. That memory keeps no value alive: an entry
//! goes when any of its values dies, before that address can come to mean something else. A source
//! that must be compiled, say because it holds a new closure, may still give the same rules as an
//! earlier one. It then shares that program, and so its plan.

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher;
use std::rc::Rc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::Peg;
use super::compiler::Compiler;
use super::inputs::Inputs;
use super::program::Program;
use super::rule::Rules;
use crate::tuning::jit as tuning;
use crate::value::{Res, Struct, Tuple, Type, Value};
use crate::vm::{VmState, vm};

#[derive(Default)]
struct Cache {
    /// By the hash of the source.
    recent: RefCell<Vec<Option<Recent>>>,
    programs: RefCell<Programs>,
    idle_compiler: Cell<Option<Box<Compiler>>>,
}

impl VmState for Cache {
    fn forget_dead(&self) {
        for slot in self.recent.borrow_mut().iter_mut() {
            slot.take_if(|recent| recent.has_dead_value());
        }
    }
}

/// The result's constants are safe only until the next collection, unless it is traced.
pub(crate) fn compile(source: Value) -> Res<Peg> {
    let (cache, hash) = (vm().state::<Cache>(), source.hash_code());
    if let Some(Some(recent)) = cache.recent.borrow_mut().get_mut(slot_for(hash))
        && recent.hash == hash
        && tuning::peg_cache()
        && recent.answers(source)
    {
        recent.credit = recent.cost();
        return Ok(Peg::new(recent.program.clone(), &recent.constants));
    }
    let mut compiler = cache.idle_compiler.take().unwrap_or_default();
    compiler.compile(source)?;
    let program = cache.programs.borrow_mut().share(&compiler.grammar);
    let peg = Peg::new(program, &compiler.constants);
    cache.remember(source, hash, &peg, &mut compiler.inputs);
    if compiler.grammar.size() <= tuning::peg_compiler_bytes() {
        cache.idle_compiler.set(Some(compiler));
    }
    Ok(peg)
}

fn slot_for(hash: u32) -> usize {
    hash as usize % tuning::peg_cache_size()
}

impl Cache {
    fn remember(&self, source: Value, hash: u32, peg: &Peg, inputs: &mut Inputs) {
        let mut recent = self.recent.borrow_mut();
        recent.resize_with(tuning::peg_cache_size(), || None);
        let (slot, cost) = (&mut recent[slot_for(hash)], peg.program.grammar.rules.len());
        if let Some(holder) = slot.as_mut().filter(|holder| holder.credit > cost) {
            holder.credit -= cost;
        } else if peg.program.size_when_hot() <= tuning::peg_cache_bytes()
            && inputs.freeze(checking_budget(cost))
        {
            let (spare, mut constants) =
                slot.take().map(|holder| (holder.inputs, holder.constants)).unwrap_or_default();
            let (program, inputs) = (peg.program.clone(), std::mem::replace(inputs, spare));
            peg.constants().clone_into(&mut constants);
            *slot = Some(Recent { source, hash, program, constants, inputs, credit: cost });
        }
    }
}

/// How many values can be compared in less time than it takes to compile this many rules.
fn checking_budget(rule_count: usize) -> usize {
    16 * (rule_count + 4)
}

struct Recent {
    source: Value,
    hash: u32,
    program: Rc<Program>,
    constants: Vec<Value>,
    inputs: Inputs,
    /// How many rules of other grammars must be compiled before one takes this slot, so that a
    /// stream of small ones does not keep displacing a large one.
    credit: usize,
}

impl Recent {
    fn cost(&self) -> usize {
        self.program.grammar.rules.len()
    }

    fn has_dead_value(&self) -> bool {
        let constants = self.constants.iter().copied();
        self.source.is_dead() || self.inputs.values().chain(constants).any(Value::is_dead)
    }

    fn answers(&self, source: Value) -> bool {
        (source == self.source || self.was_rebuilt_as(source)) && self.inputs.are_unchanged()
    }

    /// A quasiquote makes new tuples and structs around the same leaves. Those will do, unless a
    /// match could hand one of the old ones back.
    fn was_rebuilt_as(&self, source: Value) -> bool {
        let is_container = |value: &Value| value.is(Type::Tuple) || value.is(Type::Struct);
        !self.constants.iter().any(is_container)
            && have_same_leaves(self.source, source, 0, &mut checking_budget(self.cost()))
    }
}

fn have_same_leaves(old: Value, new: Value, depth: usize, budget: &mut usize) -> bool {
    const MAX_DEPTH: usize = 32;
    let tuples = old.to::<Tuple>().zip(new.to::<Tuple>());
    let structs = old.to::<Struct>().zip(new.to::<Struct>());
    let (old_parts, new_parts) = match (&tuples, &structs) {
        (Some((old, new)), _) if old.is_bracketed() == new.is_bracketed() => {
            (old.as_slice(), new.as_slice())
        }
        (_, Some((old, new))) if old.proto() == new.proto() => (old.as_values(), new.as_values()),
        _ => return false,
    };
    if old_parts.len() != new_parts.len() || old_parts.len() > *budget || depth == MAX_DEPTH {
        return false;
    }
    *budget -= old_parts.len();
    let mut pairs = old_parts.iter().zip(new_parts);
    pairs.all(|(&old, &new)| old == new || have_same_leaves(old, new, depth + 1, budget))
}

#[derive(Default)]
struct Programs {
    by_rules: HashTable<(u64, Rc<Program>)>,
    bytes: usize,
}

impl Programs {
    fn share(&mut self, grammar: &Rules) -> Rc<Program> {
        let hash = FxBuildHasher.hash_one(grammar);
        if let Some((_, known)) = self.by_rules.find(hash, |(_, known)| known.grammar == *grammar) {
            return known.clone();
        }
        let program = Program::new(grammar.clone());
        let size = program.size_when_hot();
        if size <= tuning::peg_cache_bytes() {
            if self.bytes + size > tuning::peg_cache_bytes() {
                *self = Self::default();
            }
            self.bytes += size;
            self.by_rules.insert_unique(hash, (hash, program.clone()), |&(hash, _)| hash);
        }
        program
    }
}
