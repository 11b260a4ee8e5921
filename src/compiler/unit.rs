//! One function while it is being compiled, and how it becomes a definition.

use std::cell::RefCell;

use hashbrown::HashTable;

use super::diagnostics::Outcome;
use super::registers::{Registers, SlotBits};
use super::scope::{Local, Scope};
use super::{Compiler, prune};
use crate::bytecode::{DefFlags, DefParts, FuncDef, Instruction, SourcePosition, SymbolSpan};
use crate::value::{Str, TypeSet, Value};
use crate::vm::{VmState, vm};

/// An environment that the function's closures hold.
pub(super) struct EnvLink {
    /// Which of the parent's environments it is, or -1 for the parent's own frame.
    pub inherited: i32,
    /// The function and scope in which a name was first found through it.
    pub unit: usize,
    pub scope: usize,
}

#[derive(Default)]
pub(super) struct ConstantPool {
    values: Vec<Value>,
    indices: HashTable<u32>,
}

impl ConstantPool {
    /// The index of `value`, or of an equal one.
    pub fn intern(&mut self, value: Value) -> u32 {
        /// Up to here a search costs less than hashing, above all for a quoted form.
        const SEARCHED: usize = 24;
        let mut first = self.values.iter().take(SEARCHED);
        let found = match value.is_in(TypeSet::EQUAL_BY_CONTENT) {
            true => first.position(|known| known.equals(value)),
            false => first.position(|&known| known == value),
        };
        if let Some(index) = found {
            return index as u32;
        }
        if self.values.len() < SEARCHED {
            self.values.push(value);
            return self.values.len() as u32 - 1;
        }
        let hash = |value: Value| u64::from(value.hash_code()).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let Self { values, indices } = self;
        let entry = indices.entry(
            hash(value),
            |&index| values[index as usize].equals(value),
            |&index| hash(values[index as usize]),
        );
        let add = || {
            values.push(value);
            values.len() as u32 - 1
        };
        *entry.or_insert_with(add).get()
    }
}

#[derive(Default)]
pub(super) struct Unit {
    pub code: Vec<Instruction>,
    /// One for each instruction.
    pub positions: Vec<SourcePosition>,
    pub constants: ConstantPool,
    pub defs: Vec<FuncDef>,
    pub envs: Vec<EnvLink>,
    pub registers: Registers,
    /// The slots that closures refer to.
    pub captured: SlotBits,
    /// Every name bound so far, in order, including those of scopes that have ended.
    pub locals: Vec<Local>,
    /// The innermost scope.
    pub scope: Scope,
    /// The scopes around it within this function, outermost first.
    pub outer_scopes: Vec<Scope>,
    /// For each open loop, innermost last, the jumps that leave it.
    pub loop_exits: Vec<Vec<usize>>,
}

/// Emptied units, whose lists have room already.
#[derive(Default)]
struct SpareUnits(RefCell<Vec<Unit>>);

impl VmState for SpareUnits {}

impl Unit {
    pub fn new() -> Self {
        vm().state::<SpareUnits>().0.borrow_mut().pop().unwrap_or_default()
    }

    fn recycle(self) {
        const MAX_KEPT_INSTRUCTIONS: usize = 2048;
        fn emptied<T>(mut list: Vec<T>) -> Vec<T> {
            list.clear();
            list
        }
        if self.code.capacity() <= MAX_KEPT_INSTRUCTIONS {
            vm().state::<SpareUnits>().0.borrow_mut().push(Self {
                code: emptied(self.code),
                positions: emptied(self.positions),
                constants: ConstantPool {
                    values: emptied(self.constants.values),
                    ..Default::default()
                },
                locals: emptied(self.locals),
                outer_scopes: emptied(self.outer_scopes),
                ..Self::default()
            });
        }
    }

    /// The locals of the open scope at `depth`, with those of ended scopes inside it.
    fn locals_of(&self, depth: usize) -> &[Local] {
        let start = |depth: usize| match self.outer_scopes.get(depth) {
            Some(scope) => scope.first_local,
            None if depth == self.outer_scopes.len() => self.scope.first_local,
            None => self.locals.len(),
        };
        &self.locals[start(depth)..start(depth + 1)]
    }
}

impl DefParts {
    /// The signature of a function that the compiler makes up.
    pub(super) fn without_parameters(name: &str) -> Self {
        Self { name: Some(Str::new(name)), max_arity: i32::MAX, ..Self::default() }
    }

    /// Sets the flags that say which optional parts there are.
    pub fn with_content_flags(mut self) -> Self {
        for (flag, present) in [
            (DefFlags::HAS_NAME, self.name.is_some()),
            (DefFlags::HAS_SOURCE, self.source.is_some()),
            (DefFlags::HAS_DEFS, !self.defs.is_empty()),
            (DefFlags::HAS_ENVS, !self.environments.is_empty()),
            (DefFlags::HAS_SOURCE_MAP, !self.source_map.is_empty()),
            (DefFlags::HAS_SYMBOL_MAP, !self.symbol_map.is_empty()),
            (DefFlags::HAS_CLOSURE_BITSET, !self.closure_bitset.is_empty()),
            (DefFlags::NAMED_ARGS, self.named_args_count != 0),
        ] {
            self.flags.set(flag, present);
        }
        self
    }
}

impl Compiler {
    pub(super) fn begin_unit(&mut self) {
        self.unit.scope.makes_closure = true;
        self.enclosing.push(std::mem::replace(&mut self.unit, Unit::new()));
        self.unit.scope.first_name = self.names.len();
    }

    /// Ends the current function, whose `signature` has its name, arities and flags.
    pub(super) fn finish_unit(&mut self, signature: DefParts) -> Outcome<FuncDef> {
        self.lint_unused_names();
        self.names.truncate(self.unit.scope.first_name);
        let mut symbol_map = self.upvalue_spans();
        let parent = self.enclosing.pop().unwrap_or_default();
        let mut unit = std::mem::replace(&mut self.unit, parent);
        if self.dead_depth > 0 {
            return Ok(FuncDef::placeholder());
        }
        let (length, moved) = (unit.code.len(), prune::remove_dead_stores(&mut unit));
        let new_pc = |pc: usize| moved.get(pc).copied().unwrap_or(pc as u32);
        symbol_map.reserve_exact(unit.locals.len());
        symbol_map.extend(unit.locals.iter().filter(|local| local.is_listed()).map(|local| {
            SymbolSpan {
                birth_pc: new_pc(local.birth),
                death_pc: new_pc(local.death.unwrap_or(length)),
                slot: local.slot,
                symbol: local.symbol,
            }
        }));
        let parameters = signature.arity + usize::from(signature.has(DefFlags::VARARG));
        let slot_count = parameters.max(unit.registers.highest as usize + 1);
        let has_env = !unit.captured.is_empty();
        let parts = DefParts {
            flags: signature.flags | if has_env { DefFlags::NEEDS_ENV } else { DefFlags::empty() },
            slot_count,
            bytecode: unit.code.iter().map(|instruction| instruction.encode()).collect(),
            constants: unit.constants.values.clone(),
            defs: std::mem::take(&mut unit.defs),
            environments: unit.envs.iter().map(|link| link.inherited).collect(),
            closure_bitset: if has_env { unit.captured.to_words(slot_count) } else { Vec::new() },
            source: self.source,
            source_map: if self.source.is_some() { unit.positions.clone() } else { Vec::new() },
            symbol_map,
            ..signature
        };
        unit.recycle();
        let mut parts = parts.with_content_flags();
        // Stock's compiler makes a list of them even if it is empty, and images show that.
        parts.flags |= DefFlags::HAS_ENVS;
        FuncDef::new(parts).or_else(|error| self.fail(format_args!("invalid bytecode: {error}")))
    }

    /// For debuggers: the names in each scope that the function reaches into, outermost first.
    fn upvalue_spans(&self) -> Vec<SymbolSpan> {
        /// Every closure repeats the names, so a huge function would take quadratic space.
        const MAX_NAMES: usize = 512;
        let mut links: Vec<(u32, &EnvLink)> = (0..).zip(&self.unit.envs).collect();
        links.sort_by_key(|(_, link)| link.unit);
        let mut spans = Vec::new();
        for (env, link) in links {
            let locals = self.enclosing[link.unit].locals_of(link.scope).iter().take(MAX_NAMES);
            spans.extend(locals.filter(|local| local.is_listed()).map(|local| SymbolSpan {
                birth_pc: u32::MAX,
                death_pc: env,
                slot: local.slot,
                symbol: local.symbol,
            }));
        }
        spans
    }
}
