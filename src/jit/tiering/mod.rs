//! Tiering: decides what is compiled and when, and installs the results.
//!
//! The interpreter counts calls, iterations and resumptions, and reports every few hundred. Each report
//! goes to the [cost model](super::cost_model). Once that expects compiling to pay, the graph is built
//! on the VM's thread, and compiled on a second one. An *entry* is a function's start for one count of
//! arguments, a loop's head (on-stack replacement), or the point after a `yield`. A *unit* is one
//! compilation of one entry.
//!
//! ```text
//! interpreter -> baseline code, little inlined -> baseline code, fully inlined -> Cranelift's code
//! ```
//!
//! Baseline code counts down its *fuel*, and moves right when that runs out. A failed guard deoptimises
//! to the interpreter and widens the feedback, and enough of those have the entry compiled again.
//!
//! Invariants:
//! - Every unit is correct for any input, so old code may go on running after it has been replaced.
//! - A unit is freed only when no frame can return to it.
//! - Feedback only widens, and a site that keeps failing becomes generic. So recompilation ends.
//! - The second thread sees only the graph, never the heap. Code is installed at a safepoint.

mod failures;
mod lifetime;
mod queue;

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use self::queue::Queued;
use super::build::Inlining;
use super::cost_model::{self, Activity};
use super::ir::Entry;
use super::lower::Addresses;
use super::observer::Observer;
use super::stats::Stats;
use super::unit::{DefState, Unit};
use super::worker::{Failure, Finished, Job, Worker};
use super::{Mode, Options, build};
use crate::bytecode::{Decoded, FuncDef, Function, Insn, MAX_DIRECT_ARGS, Op};
use crate::heap::{Request, SizeClass, heap};
use crate::tuning::{clock, jit as tuning};
use crate::value::Value;
use crate::vm::{Compiler, Thresholds, runtime, vm};

const EAGER: Thresholds = Thresholds { calls: 3, iterations: 4, resumes: 2 };
/// Few programs get that far, so stress cuts it short.
const MAX_SPECULATIONS_UNDER_STRESS: u32 = 2;
const FUEL_UNDER_STRESS: i64 = 20_000;

/// Why an entry is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Occasion {
    /// It has no code, or code whose guards keep failing.
    Need,
    /// Its code has deferred some inlining, and has proved hot.
    Inlining,
    /// Its baseline code has proved hot enough for Cranelift.
    Promotion,
}

pub(super) struct Jit {
    options: Options,
    started: Duration,
    cost_model: cost_model::CostModel,
    pub worker: RefCell<Option<Worker>>,
    /// The system has refused a thread, so compiling is done on this one.
    is_threadless: Cell<bool>,
    /// By address. A unit that is missing when its code arrives has been discarded.
    queued: RefCell<FxHashMap<usize, Queued>>,
    /// Those that went stale in the queue. Each keeps its address from being reused until its code arrives.
    abandoned: RefCell<FxHashMap<usize, Rc<Unit>>>,
    /// All code that may be running, by where it starts.
    pub units: RefCell<BTreeMap<usize, Rc<Unit>>>,
    pub stats: RefCell<Stats>,
    pub observers: RefCell<Vec<Box<dyn Observer>>>,
    stress_countdown: Cell<u64>,
}

impl Jit {
    pub fn install(options: Options) {
        // Under `auto` these are only how often the JIT hears of a function.
        let auto = Thresholds {
            calls: tuning::calls_per_report() as i32,
            iterations: tuning::iterations_per_report(),
            resumes: tuning::resumes_per_report(),
        };
        vm().thresholds.set(if options.mode == Mode::Eager { EAGER } else { auto });
        vm().compiler.get_or_init(|| {
            Box::new(Self {
                options,
                started: clock::now(),
                cost_model: cost_model::CostModel::default(),
                worker: RefCell::default(),
                is_threadless: Cell::new(false),
                queued: RefCell::default(),
                abandoned: RefCell::default(),
                units: RefCell::default(),
                stats: RefCell::default(),
                observers: RefCell::default(),
                stress_countdown: Cell::new(1),
            })
        });
    }

    /// `None` when the JIT is off.
    pub fn installed() -> Option<&'static Self> {
        vm().compiler.get()?.as_any().downcast_ref()
    }

    pub fn current() -> &'static Self {
        Self::installed().expect("compiled code has a JIT")
    }

    fn should_compile(&self, def: FuncDef, decoded: &Decoded, activity: Activity) -> bool {
        self.options.mode == Mode::Eager
            || self.cost_model.should_compile(&DefState::of(&def).hotness, decoded, activity)
    }

    /// Starts compiling `entry`, unless now is not the time. The request comes again if the
    /// function stays hot.
    fn compile(&self, def: FuncDef, entry: Entry) {
        self.compile_for(Occasion::Need, def, entry);
    }

    fn compile_for(&self, occasion: Occasion, def: FuncDef, entry: Entry) {
        let state = DefState::of(&def);
        if def.is_being_debugged() || !runtime::can_compile_here() || !self.can_compile(state) {
            return;
        }
        let is_upgrade = occasion != Occasion::Need;
        let (generation, is_hot) = match state.entries.borrow_mut().entry(entry).or_default() {
            known if known.is_refused => return,
            known => {
                known.has_proved_hot |= is_upgrade;
                (known.compilations.saturating_sub(is_upgrade.into()), known.has_proved_hot)
            }
        };
        let with_listing = self.observers.borrow().iter().any(|it| it.wants_listing(def));
        let is_baseline =
            occasion != Occasion::Promotion && !with_listing && self.options.starts_with_baseline();
        // Only baseline code can tell when it has become hot.
        let inlining = if is_baseline && !is_hot && tuning::lazy_inlining() {
            Inlining::Lazy
        } else {
            Inlining::Full
        };
        let start = clock::now();
        let max_speculations = match self.options.stress_deopt {
            true => MAX_SPECULATIONS_UNDER_STRESS,
            false => tuning::max_recompilations(),
        };
        let build = |inlining| build::build(def, entry, generation >= max_speculations, inlining);
        let graph = build(inlining).map(|graph| {
            // A dominant function would soon be compiled again for the deferred inlining.
            let is_dominant =
                graph.has_deferred_inlining && state.hotness.is_dominant(graph.nodes.len());
            let whole = is_dominant.then(|| build(Inlining::Full)).flatten();
            whole.filter(|whole| whole.nodes.len() <= tuning::max_awaited_nodes()).unwrap_or(graph)
        });
        self.stats.borrow_mut().compile_time += clock::since(start);
        let Some(mut graph) = graph else {
            self.stats.borrow_mut().too_large += 1;
            self.notify(|observer| observer.refused(def, entry, "it is too large"));
            return state.entries.borrow_mut().entry(entry).or_default().is_refused = true;
        };
        state.entries.borrow_mut().entry(entry).or_default().compilations = generation + 1;
        state.is_compiling.set(true);
        let unit = Rc::new(Unit::new(def, generation, &mut graph));
        self.refuel(&unit);
        let is_awaited = is_baseline && !is_upgrade && self.should_await(state, graph.nodes.len());
        let job = Job {
            graph,
            name: def.parts.name.map_or("janet:<anonymous>".into(), |name| format!("janet:{name}")),
            addresses: self.addresses(&unit, is_baseline),
            with_listing,
            verifies: self.options.verifies(),
            is_withdrawn: Arc::default(),
        };
        self.submit(unit, job, is_awaited);
        self.cost_model.note_pause(clock::since(start));
    }

    fn addresses(&self, unit: &Rc<Unit>, is_baseline: bool) -> Addresses {
        Addresses {
            fuel: is_baseline.then_some(unit.fuel.as_ptr() as usize),
            unit: Rc::as_ptr(unit) as usize,
            runs: std::ptr::from_ref(heap().run(SizeClass::from_index(0))) as usize,
            stack_limit: heap().safepoint.stack_limit.as_ptr() as usize,
            c_landing: vm().c_landing.as_ptr() as usize,
            return_from_c: crate::vm::return_from_c_flag().as_ptr() as usize,
            collection_due: heap().due_flag() as usize,
            stress_countdown: self
                .options
                .stress_deopt
                .then_some(self.stress_countdown.as_ptr() as usize),
        }
    }

    fn install_code(&self, finished: Finished) {
        self.abandoned.borrow_mut().remove(&finished.unit);
        let Some(Queued { unit, is_wanted, .. }) = self.queued.borrow_mut().remove(&finished.unit)
        else {
            return;
        };
        let (state, mut stats) = (DefState::of(&unit.def), self.stats.borrow_mut());
        state.is_compiling.set(false);
        stats.compile_time += finished.time;
        let mut entries = state.entries.borrow_mut();
        let entry = entries.entry(unit.entry).or_default();
        match finished.code {
            Ok(code) if is_wanted => {
                stats.note_compiled(&unit, &code);
                unit.deoptimisation_limit.set(cost_model::deoptimisation_limit(finished.time));
                // A module takes whole pages.
                heap().add_pressure(code.size.next_multiple_of(4096) + 64 * unit.origins.len());
                runtime::budget_native_stack();
                unit.route(Some(code.start));
                self.units.borrow_mut().insert(code.start, unit.clone());
                unit.code.get_or_init(|| code);
                entry.installed = Some(unit.clone());
                unit.def.header.note_change();
                drop((entries, stats));
                self.notify(|observer| observer.installed(&unit));
            }
            Ok(_) | Err(Failure::Withdrawn) => {}
            Err(Failure::Unavailable(cause)) => stats.unavailable = Some(cause),
            Err(Failure::Internal(cause)) => {
                assert!(!self.options.verifies(), "compilation failed: {cause}");
                entry.is_refused = true;
                stats.failures.push(cause);
            }
        }
    }

    fn refuel(&self, unit: &Unit) {
        unit.fuel.set(match self.options.stress_baseline {
            true => FUEL_UNDER_STRESS,
            false => self.cost_model.fuel_for(unit.promotion_price, unit.has_deferred_inlining),
        });
    }

    /// The baseline code of `unit` has run for long enough to be worth better code.
    pub fn fuel_is_spent(&self, unit: &Unit) {
        self.refuel(unit);
        clock::advance(unit.promotion_price);
        self.install_finished();
        if unit.is_installed() {
            let (price, age) = (unit.promotion_price, clock::since(self.started));
            if unit.has_deferred_inlining {
                self.compile_for(Occasion::Inlining, unit.def, unit.entry);
            } else if tuning::promotion()
                && (self.options.stress_baseline || self.cost_model.should_promote(price, age))
            {
                self.compile_for(Occasion::Promotion, unit.def, unit.entry);
            }
        } else if unit.has_loops {
            // A loop reaches the new code only through the interpreter. A call may yet return.
            let grace = if let Entry::Call(_) = unit.entry { 2 } else { 0 };
            if unit.reports_since_replaced.replace(unit.reports_since_replaced.get() + 1) == grace {
                heap().safepoint.request(Request::LeaveCompiledCode);
            }
        }
    }

    fn notify(&self, tell: impl Fn(&dyn Observer)) {
        self.observers.borrow().iter().for_each(|observer| tell(&**observer));
    }
}

impl Compiler for Jit {
    fn function_is_hot(&self, function: Function, args: &[Value]) {
        let def = function.def();
        let decoded = def
            .decoded_if_run()
            .filter(|_| args.len() <= MAX_DIRECT_ARGS && def.parts.accepts(args.len()));
        if let Some(decoded) = decoded {
            decoded.sample_loop(Decoded::ENTRY_PROFILE, args);
            let beneath_compiled_code = vm().unwinder.entry_top.get() != 0;
            let calls =
                Activity::Calls { count: tuning::calls_per_report(), beneath_compiled_code };
            if self.should_compile(def, decoded, calls) {
                self.compile(def, Entry::Call(args.len()));
            }
        }
    }

    fn entry_is_hot(&self, function: Function, index: usize) {
        let def = function.def();
        let (calls, argc) = (def.heat.get(), def.parts.arity);
        let recent_calls = calls.wrapping_sub(DefState::of(&def).calls_at_last_loop.replace(calls));
        let Some(decoded) = def.decoded_if_run() else { return };
        let is_loop = decoded.insns[index].op == Op::Loop;
        let activity = match is_loop {
            true => {
                let is_latch = |insn: &Insn| insn.op.is_jump() && insn.target() == index;
                let end = decoded.insns.iter().rposition(is_latch).unwrap_or(index);
                let body = index..end.max(index) + 1;
                Activity::Iterations { count: tuning::iterations_per_report(), body }
            }
            false => {
                Activity::Calls { count: tuning::resumes_per_report(), beneath_compiled_code: true }
            }
        };
        if !self.should_compile(def, decoded, activity) {
            return;
        }
        // A loop that is hot over many calls is best entered through the function.
        let is_called_often = !(0..tuning::calls_for_whole_function() as i32)
            .contains(&recent_calls)
            && def.parts.min_arity == argc as i32
            && argc <= MAX_DIRECT_ARGS
            && def.compiled_entry(argc).is_none();
        let entry = match is_loop {
            true if is_called_often => Entry::Call(argc),
            true if DefState::of(&def).liveness(def, decoded).is_pushing_loop(index) => return,
            true => Entry::At(best_loop_to_enter(def, index)),
            false => Entry::At(index),
        };
        self.compile(def, entry);
    }

    fn install_finished(&self) {
        self.recover_from_fork();
        let worker = self.worker.borrow();
        let finished = worker.iter().flat_map(Worker::finished);
        finished.for_each(|finished| self.install_code(finished));
    }

    fn discard_all(&self) {
        self.queued.borrow_mut().values_mut().for_each(|queued| queued.is_wanted = false);
        // The definition of a unit that nothing else holds may be gone.
        for unit in self.units.borrow().values().filter(|unit| Rc::strong_count(unit) > 1) {
            unit.route(None);
            DefState::of(&unit.def).entries.borrow_mut().remove(&unit.entry);
        }
    }

    fn trace(&self, stack_words: &[usize], keeps_code: bool) {
        self.notify(|observer| observer.trace());
        self.trace_code(stack_words, keeps_code);
    }

    fn trace_stale_code(&self, stack_words: &[usize]) -> bool {
        self.trace_stale_units(stack_words)
    }

    fn discard_stale_code(&self) {
        self.abandon_stale_jobs();
        self.discard_stale_units();
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}

/// The outermost loop around `hot` that comes round soon and has no code yet. Entering an inner
/// loop takes a copy of it for each loop that it is in.
fn best_loop_to_enter(def: FuncDef, hot: usize) -> usize {
    let Some(decoded) = def.decoded_if_run() else { return hot };
    let liveness = DefState::of(&def).liveness(def, decoded);
    let has_iterated = decoded.loops.borrow();
    let heads = has_iterated.keys().map(|&head| head as usize);
    let enclosing = heads.filter(|&head| head < hot && liveness.loop_end(head) > hot);
    enclosing.filter(|&head| decoded.insns[head].compiled_entry().is_none()).min().unwrap_or(hot)
}
