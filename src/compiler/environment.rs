//! Top-level bindings: reading them from the environment, and expanding the macros among them.

use super::Compiler;
use super::diagnostics::{LintLevel, Outcome};
use super::place::{Compiled, Owner, Place};
use crate::bytecode::Function;
use crate::value::{Array, Keyword, Res, Symbol, Table, Tuple, Value};
use crate::vm::Fiber;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BindingKind {
    Def,
    Var,
    Macro,
}

/// What an entry of an environment says.
#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub kind: BindingKind,
    /// The array that holds the value of a `var`, or of a replaceable `def` or macro.
    pub cell: Option<Array>,
    entry: Table,
}

impl Binding {
    pub fn look_up(env: Table, symbol: Symbol) -> Option<Self> {
        Self::from_entry(env.get(symbol.into()))
    }

    pub fn from_entry(entry: Value) -> Option<Self> {
        let entry: Table = entry.to()?;
        let cell: Option<Array> = entry.get(keyword!("ref")).to();
        let replaceable = cell.filter(|_| entry.get(keyword!("redef")).is_truthy());
        let (kind, cell) = match () {
            () if entry.get(keyword!("macro")).is_truthy() => (BindingKind::Macro, replaceable),
            () if cell == replaceable => (BindingKind::Def, cell),
            () => (BindingKind::Var, cell),
        };
        Some(Self { kind, cell, entry })
    }

    /// The value at present.
    pub fn value(self) -> Value {
        match self.cell {
            Some(cell) => cell.as_slice().last().copied().into(),
            None => self.entry.get(keyword!("value")),
        }
    }

    /// How `janet_resolve_ext` numbers the deprecation: 0 for none, then relaxed to strict.
    pub fn deprecation_code(self) -> i32 {
        match self.deprecation() {
            None => 0,
            Some(LintLevel::Relaxed) => 1,
            Some(LintLevel::Normal) => 2,
            Some(_) => 3,
        }
    }

    fn deprecation(self) -> Option<LintLevel> {
        match self.entry.get(keyword!("deprecated")).non_nil()?.text_of::<Keyword>() {
            Some(b"relaxed") => Some(LintLevel::Relaxed),
            Some(b"strict") => Some(LintLevel::Strict),
            Some(b"normal") | None => Some(LintLevel::Normal),
            Some(_) => None,
        }
    }
}

impl Compiler {
    pub(super) fn resolve_global(&mut self, symbol: Symbol) -> Outcome {
        let binding = match Binding::look_up(self.env, symbol) {
            Some(binding) => Some(binding),
            None => self.ask_for_missing(symbol)?,
        };
        let Some(binding) = binding else {
            return self.fail(format_args!("unknown symbol {symbol}"));
        };
        if let Some(level) = self.lints.and_then(|_| binding.deprecation()) {
            self.lint(level, format_args!("{symbol} is deprecated"));
        }
        let place = binding.cell.map_or_else(|| Place::Constant(binding.value()), Place::Global);
        let owner = if binding.kind == BindingKind::Var { Owner::Var } else { Owner::Def };
        Ok(Compiled::new(place, owner))
    }

    fn ask_for_missing(&mut self, symbol: Symbol) -> Outcome<Option<Binding>> {
        let Some(handler) = self.env.get(keyword!("missing-symbol")).non_nil() else {
            return Ok(None);
        };
        let function: Function =
            handler.to().ok_or_else(|| self.failure_with("invalid lookup handler ", handler))?;
        let Ok(fiber) = Fiber::with_args(function, &[symbol.into()]) else {
            return self.fail("missing symbol lookup handler must take 1 argument");
        };
        let entry = self.run(fiber).map_err(|raise| self.failure_with("(lookup) ", raise.value))?;
        Ok(Binding::from_entry(entry))
    }

    /// What `form` expands to, if `head` names a macro. No local can hide one.
    pub(super) fn expand(&mut self, head: Symbol, form: Tuple) -> Outcome<Option<Value>> {
        let entry = self.env.get(head.into()).to::<Table>();
        let entry = entry.filter(|entry| entry.get(keyword!("macro")).is_truthy());
        let binding = entry.and_then(|entry| Binding::from_entry(entry.into()));
        let Some(function) = binding.and_then(|binding| binding.value().to::<Function>()) else {
            return Ok(None);
        };
        let args = &form.as_slice()[1..];
        let Ok(fiber) = Fiber::with_args(function, args) else {
            let (parts, count) = (&function.def().parts, args.len());
            let (side, limit) = match count as i64 > parts.max_arity.into() {
                true => ("most", parts.max_arity),
                false => ("least", parts.min_arity),
            };
            return self.fail(format_args!(
                "macro arity mismatch, expected at {side} {limit}, got {count}"
            ));
        };
        self.env.put(keyword!("macro-form"), form.into());
        self.lints.inspect(|&lints| self.env.put(keyword!("macro-lints"), lints.into()));
        let expansion = self.run(fiber);
        self.env.remove(keyword!("macro-form"));
        self.env.remove(keyword!("macro-lints"));
        expansion.map(Some).map_err(|raise| {
            let mut error = self.failure_with("(macro) ", raise.value);
            error.macro_fiber = Some(fiber);
            error
        })
    }

    fn run(&self, fiber: Fiber) -> Res {
        fiber.set_env(Some(self.env));
        fiber.resume(Value::NIL)
    }
}
