//! Lexical scopes, the names in them, and how closures capture those names.

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::diagnostics::{LintLevel, Outcome};
use super::place::{Compiled, Owner, Place};
use super::registers::Registers;
use super::unit::{EnvLink, Unit};
use super::{Binding, BindingKind, Compiler};
use crate::bytecode::Opcode;
use crate::value::{Symbol, Value};

#[derive(Default)]
pub(super) struct Scope {
    /// Where its names begin in [`Names`], and in the function's locals.
    pub first_name: usize,
    pub first_local: usize,
    /// Where its code and nested definitions begin.
    first_pc: usize,
    first_def: usize,
    /// The state to go back to at its end.
    outer_registers: Registers,
    /// Captured slots of ended scopes inside it. They are never reused.
    retained: Vec<u32>,
    pub makes_closure: bool,
}

pub(super) struct Local {
    pub symbol: Symbol,
    pub slot: u32,
    pub birth: usize,
    /// `None` while it is in scope.
    pub death: Option<usize>,
    captured: bool,
}

impl Local {
    /// Whether it belongs in a symbol map. Stock omits a captured name once its scope has ended.
    pub fn is_listed(&self) -> bool {
        !(self.captured && self.death.is_some())
    }
}

/// The lints that a binding is exempt from.
#[derive(Clone, Copy, Default)]
pub(super) struct Exemptions {
    pub unused: bool,
    pub shadow: bool,
}

struct Name {
    symbol: Symbol,
    owner: Owner,
    /// Its function, its scope's depth there, and its index among the locals.
    unit: usize,
    scope: usize,
    local: usize,
    used: bool,
    /// The name of the same spelling that this one hides.
    hides: Option<usize>,
}

/// The names in scope across all the nested functions, in the order that they were bound.
pub(super) struct Names {
    stack: Vec<Name>,
    innermost: FxHashMap<Symbol, usize>,
}

impl Names {
    pub fn new() -> Self {
        const USUAL: usize = 20;
        let innermost = FxHashMap::with_capacity_and_hasher(USUAL, FxBuildHasher);
        Self { stack: Vec::with_capacity(USUAL), innermost }
    }

    pub fn len(&self) -> usize {
        self.stack.len()
    }

    pub fn truncate(&mut self, length: usize) {
        for name in self.stack.drain(length..).rev() {
            match name.hides {
                Some(hidden) => self.innermost.insert(name.symbol, hidden),
                None => self.innermost.remove(&name.symbol),
            };
        }
    }
}

impl Compiler {
    /// Whether definitions here go into the environment.
    pub(super) fn is_top_level(&self) -> bool {
        self.enclosing.is_empty() && self.unit.outer_scopes.is_empty()
    }

    pub(super) fn begin_scope(&mut self) {
        let unit = &mut self.unit;
        let scope = Scope {
            first_name: self.names.len(),
            first_local: unit.locals.len(),
            first_pc: unit.code.len(),
            first_def: unit.defs.len(),
            outer_registers: unit.registers.clone(),
            ..Scope::default()
        };
        unit.outer_scopes.push(std::mem::replace(&mut unit.scope, scope));
    }

    fn pop_scope(&mut self) -> Scope {
        self.names.truncate(self.unit.scope.first_name);
        let outer = self.unit.outer_scopes.pop().expect("a scope was begun");
        std::mem::replace(&mut self.unit.scope, outer)
    }

    pub(super) fn end_scope(&mut self) {
        self.lint_unused_names();
        let unit = &mut self.unit;
        for name in &self.names.stack[unit.scope.first_name..] {
            let local = &mut unit.locals[name.local];
            local.death = Some(unit.code.len());
            unit.scope.retained.extend(local.captured.then_some(local.slot));
        }
        let (ended, unit) = (self.pop_scope(), &mut self.unit);
        let highest = unit.registers.highest;
        unit.registers = ended.outer_registers;
        unit.registers.highest = highest;
        for &slot in &ended.retained {
            unit.registers.claim(slot);
        }
        unit.scope.retained.extend(ended.retained);
        unit.scope.makes_closure |= ended.makes_closure;
    }

    /// Ends the scope, and throws away all that was compiled in it.
    pub(super) fn discard_scope(&mut self) {
        let (ended, unit) = (self.pop_scope(), &mut self.unit);
        unit.registers = ended.outer_registers;
        unit.locals.truncate(ended.first_local);
        unit.code.truncate(ended.first_pc);
        unit.positions.truncate(ended.first_pc);
        unit.defs.truncate(ended.first_def);
        if let Some(exits) = unit.loop_exits.last_mut() {
            exits.truncate(exits.partition_point(|&pc| pc < ended.first_pc));
        }
    }

    pub(super) fn lint_unused_names(&self) {
        let names = &self.names.stack[self.unit.scope.first_name..];
        for Name { symbol, .. } in names.iter().filter(|name| !name.used) {
            self.lint(LintLevel::Strict, format_args!("binding {symbol} is unused"));
        }
    }

    pub(super) fn is_bound_in_this_scope(&self, symbol: Symbol) -> bool {
        self.names.innermost.get(&symbol).is_some_and(|&index| index >= self.unit.scope.first_name)
    }

    /// Makes `symbol` a name for `slot`, until the scope ends.
    pub(super) fn bind(&mut self, symbol: Symbol, slot: u32, owner: Owner, exempt: Exemptions) {
        let is_placeholder = symbol.as_bytes().starts_with(b"_");
        if self.lints.is_some() && !exempt.shadow && !is_placeholder {
            self.lint_shadowing(symbol);
        }
        let hides = self.names.innermost.insert(symbol, self.names.stack.len());
        self.names.stack.push(Name {
            symbol,
            owner,
            unit: self.enclosing.len(),
            scope: self.unit.outer_scopes.len(),
            local: self.unit.locals.len(),
            used: exempt.unused || is_placeholder,
            hides,
        });
        let birth = self.unit.code.len().saturating_sub(1);
        self.unit.locals.push(Local { symbol, slot, birth, death: None, captured: false });
    }

    fn lint_shadowing(&self, symbol: Symbol) {
        let hides_local = self.names.innermost.contains_key(&symbol);
        let global = Binding::look_up(self.env, symbol).map(|binding| binding.kind);
        let (level, subject, hidden) = match global {
            None if !hides_local => return,
            Some(BindingKind::Macro) if !hides_local => (LintLevel::Normal, "binding", "a macro"),
            _ if self.is_top_level() => {
                (LintLevel::Strict, "top-level binding", "another top-level binding")
            }
            _ if hides_local => (LintLevel::Strict, "binding", "a binding"),
            _ => (LintLevel::Strict, "binding", "a top-level binding"),
        };
        self.lint(level, format_args!("{subject} {symbol} is shadowing {hidden}"));
    }

    /// What `symbol` means here.
    pub(super) fn resolve(&mut self, symbol: Symbol) -> Outcome {
        let Some(&index) = self.names.innermost.get(&symbol) else {
            return self.resolve_global(symbol);
        };
        self.names.stack[index].used = true;
        let Name { owner, unit, scope, local, .. } = self.names.stack[index];
        let Some(home) = self.enclosing.get_mut(unit) else {
            return Ok(Compiled::new(Place::Slot(self.unit.locals[local].slot), owner));
        };
        let slot = home.locals[local].slot;
        if self.dead_depth > 0 {
            return Ok(Compiled::new(Place::Slot(slot), owner));
        }
        home.locals[local].captured = true;
        home.captured.insert(slot);
        let between = self.enclosing[unit + 1..].iter_mut().chain([&mut self.unit]);
        let env = between.fold(-1, |inherited, inner: &mut Unit| {
            let known = inner.envs.iter().position(|link| link.inherited == inherited);
            known.unwrap_or_else(|| {
                inner.envs.push(EnvLink { inherited, unit, scope });
                inner.envs.len() - 1
            }) as i32
        });
        match (u8::try_from(env), u8::try_from(slot)) {
            (Ok(env), Ok(slot)) => Ok(Compiled::new(Place::Upvalue { env, slot }, owner)),
            (Err(_), _) => {
                self.raise_when_run(format!("cannot capture {symbol}, too many closures"))
            }
            _ => self.raise_when_run(format!("cannot capture {symbol}, too many locals before it")),
        }
    }

    /// Stands for a variable that no instruction can name. Stock compiles such code, and it works
    /// for as long as that part is not run.
    fn raise_when_run(&mut self, message: String) -> Outcome {
        self.emit(Opcode::Error, &[Place::Constant(Value::string(message))])?;
        Ok(Compiled::new(Place::Slot(self.new_slot()?), Owner::Var))
    }
}
