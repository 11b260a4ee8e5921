//! Compiled code, and what the JIT remembers about each definition.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::build::Liveness;
use super::cost_model::{self, Hotness};
use super::helpers;
use super::ir::{Entry, Graph, Origin, Shape};
use super::lower::Code;
use crate::bytecode::{Decoded, FuncDef, TierState};
use crate::value::Value;

/// One compilation of one entry into a function.
pub(super) struct Unit {
    pub def: FuncDef,
    pub entry: Entry,
    /// How many times this entry had been compiled before.
    pub generation: u32,
    pub origins: Vec<Origin>,
    pub shapes: Vec<Shape>,
    values: Vec<Value>,
    defs: Vec<FuncDef>,
    /// Set once the compiler has finished.
    pub code: OnceCell<Code>,
    /// What baseline code may still run before it tells the JIT, and what Cranelift would cost.
    pub fuel: Cell<i64>,
    pub promotion_price: Duration,
    /// How often the fuel has run out since other code took this code's place.
    pub reports_since_replaced: Cell<u32>,
    pub failures: Cell<u32>,
    /// After how many of those a first compilation is replaced.
    pub deoptimisation_limit: Cell<u32>,
    /// Exits at bytecode that cannot be compiled, and when their rate was last looked at.
    pub unsupported_exits: Cell<u32>,
    pub last_review: Cell<Option<Duration>>,
    pub has_loops: bool,
    pub has_deferred_inlining: bool,
    /// Set when the definition is swept, after which nothing here may be followed.
    pub has_lost_def: Cell<bool>,
}

impl Unit {
    /// Takes from `graph` what the VM's thread needs of it.
    pub fn new(def: FuncDef, generation: u32, graph: &mut Graph) -> Self {
        let (mut values, mut defs) =
            (std::mem::take(&mut graph.values), std::mem::take(&mut graph.defs));
        values.sort_unstable_by_key(|value| value.bits());
        values.dedup();
        defs.dedup();
        Self {
            def,
            entry: graph.entry,
            generation,
            origins: graph.origins.clone(),
            shapes: graph.shapes.clone(),
            values,
            defs,
            code: OnceCell::new(),
            fuel: Cell::new(0),
            promotion_price: cost_model::promotion_price(graph.nodes.len()),
            reports_since_replaced: Cell::new(0),
            failures: Cell::new(0),
            deoptimisation_limit: Cell::new(1),
            unsupported_exits: Cell::new(0),
            last_review: Cell::new(None),
            has_loops: graph.blocks.iter().any(|it| it.loop_entry.is_some() && it.preds.len() > 1),
            has_deferred_inlining: graph.has_deferred_inlining,
            has_lost_def: Cell::new(false),
        }
    }

    pub fn code(&self) -> &Code {
        self.code.get().expect("only finished code runs")
    }

    pub fn trace(&self) {
        self.values.iter().for_each(|value| value.trace());
        self.defs.iter().for_each(|def| def.trace());
    }

    /// Whether the marking that has just ended missed something that this code refers to. A threaded
    /// abstract has no mark, but lives as long as the constant that it came from.
    pub fn is_stale(&self) -> bool {
        let objects = self.values.iter().filter_map(|value| value.header());
        let mut headers = objects.chain(self.defs.iter().map(|def| &def.header));
        headers.any(|header| !header.is_marked() && !header.is_threaded_abstract())
    }

    pub fn is_installed(&self) -> bool {
        let entries = DefState::of(&self.def).entries.borrow();
        let installed = entries.get(&self.entry).and_then(|entry| entry.installed.as_deref());
        installed.is_some_and(|installed| std::ptr::eq(installed, self))
    }

    /// Sends this entry to the code at `start`, or back to the interpreter.
    pub fn route(&self, start: Option<usize>) {
        match self.entry {
            Entry::Call(argc) => {
                let target = start.or_else(|| helpers::interpreter_entry(argc));
                // SAFETY: the code and the stub are both for that many arguments.
                unsafe { self.def.set_entry(argc, target.unwrap_or(0), start.is_some()) };
            }
            Entry::At(index) => {
                let insn = self.def.decoded_if_run().map(|decoded| &decoded.insns[index]);
                insn.inspect(|insn| {
                    insn.set_compiled_entry(start);
                    insn.countdown().set(1);
                });
            }
        }
    }
}

#[derive(Default)]
pub(super) struct EntryState {
    pub installed: Option<Rc<Unit>>,
    pub compilations: u32,
    /// It could not be compiled, and is not tried again.
    pub is_refused: bool,
    /// Its code has stayed hot, and is worth all the inlining that it can have.
    pub has_proved_hot: bool,
    /// By instruction, how many compilations of this entry its guards have brought to an end.
    pub recompilations_by_site: FxHashMap<(FuncDef, u32), u32>,
}

#[derive(Default)]
pub(super) struct DefState {
    liveness: OnceCell<Rc<Liveness>>,
    pub entries: RefCell<FxHashMap<Entry, EntryState>>,
    /// Whether an entry is being compiled. One at a time is enough, since it often covers others.
    pub is_compiling: Cell<bool>,
    /// Compiled code keeps reaching a part of it that only the interpreter runs.
    pub has_unsupported_code: Cell<bool>,
    pub hotness: Hotness,
    /// The count of calls when a loop was last found hot.
    pub calls_at_last_loop: Cell<i32>,
}

impl DefState {
    pub fn of(def: &FuncDef) -> &Self {
        let state: &dyn Any = &**def.tier.get_or_init(|| Box::new(Self::default()));
        state.downcast_ref().expect("only the JIT sets a definition's tier state")
    }

    pub fn liveness(&self, def: FuncDef, decoded: &Decoded) -> Rc<Liveness> {
        self.liveness.get_or_init(|| Rc::new(Liveness::new(def, decoded))).clone()
    }
}

impl Drop for DefState {
    fn drop(&mut self) {
        let installed =
            self.entries.get_mut().values().filter_map(|entry| entry.installed.as_ref());
        installed.for_each(|unit| unit.has_lost_def.set(true));
    }
}

impl TierState for DefState {
    fn trace(&self) {
        self.entries
            .borrow()
            .values()
            .filter_map(|entry| entry.installed.as_ref())
            .for_each(|unit| unit.trace());
    }
}
