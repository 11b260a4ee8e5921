//! Records what happens to each hot function.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::blame::blame;
use super::report::{Dump, Stage};
use super::{Label, Site};
use crate::assembler;
use crate::bytecode::{CallTarget, FuncDef, Function, Op};
use crate::jit::deopt::ExitRecord;
use crate::jit::fork;
use crate::jit::ir::{Entry, ExitKind, Reason};
use crate::jit::lower::Listing;
use crate::jit::observer::Observer;
use crate::jit::unit::{DefState, Unit};
use crate::value::Value;
use crate::vm::{VmState, vm};

/// Where code is entered, in words.
fn entry_text(def: FuncDef, entry: Entry) -> String {
    let Entry::At(index) = entry else { return "for calls".into() };
    let site = Site { def, index };
    let what = if site.insn().is_some_and(|insn| insn.op == Op::Loop) { "loop" } else { "yield" };
    let line = site.line().map(|line| format!(" on line {line}"));
    format!("from the {what}{}", line.unwrap_or_default())
}

#[derive(Clone, Copy, Default)]
pub(super) struct Compilations {
    pub count: u32,
    /// Of the latest.
    pub bytes: usize,
}

#[derive(Clone)]
pub(super) struct Deoptimisations {
    pub count: u64,
    pub place: String,
    pub cause: String,
}

/// One function's part of the journal.
#[derive(Clone, Default)]
pub(super) struct History {
    pub compiled: BTreeMap<String, Compilations>,
    pub compile_time: Duration,
    /// Why some entry has no code.
    pub setbacks: BTreeSet<String>,
    pub inlined: BTreeSet<String>,
    /// Calls that the latest code for each entry still makes.
    pub calls: BTreeMap<String, BTreeSet<String>>,
    /// By the address of the instruction.
    pub exits: FxHashMap<(usize, Reason), Deoptimisations>,
    pub listings: Vec<(String, Listing)>,
}

/// What one VM's JIT has done. It refers to nothing in the heap, so any thread may read it.
#[derive(Clone, Default)]
pub(crate) struct Journal {
    pub(super) histories: BTreeMap<Label, History>,
    /// The functions that were kept from compiled code at the last review, and why.
    pub(super) waiting: BTreeMap<Label, &'static str>,
    /// The functions that the dump is of, with their bytecode if that is wanted.
    pub(super) dumped: BTreeMap<Label, Option<String>>,
}

impl Journal {
    pub fn forget_deoptimisations(&mut self) {
        self.histories.values_mut().for_each(|history| history.exits.clear());
    }
}

/// The VM's side of its journal.
#[derive(Default)]
struct Writer {
    journal: OnceCell<Arc<Mutex<Journal>>>,
    dump: OnceCell<Dump>,
    /// In a later fork, the journal's lock may be held for good.
    forks_before: Cell<u32>,
    /// A label takes too long to make at each deoptimisation.
    labels: RefCell<FxHashMap<FuncDef, Label>>,
}

impl VmState for Writer {
    fn forget_dead(&self) {
        self.labels.borrow_mut().retain(|def, _| def.header.is_marked());
    }
}

impl Writer {
    fn journal(&self) -> Option<MutexGuard<'_, Journal>> {
        let journal = self.journal.get().filter(|_| self.forks_before.get() == fork::count())?;
        Some(journal.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn add_to_dump(&self, def: FuncDef) {
        let Some(dump) = self.dump.get().filter(|dump| dump.is_of(def)) else { return };
        let bytecode = dump.stages.contains(&Stage::Bytecode).then(|| assembler::listing(def));
        self.journal().map(|mut journal| journal.dumped.insert(Label::of(def), bytecode));
    }
}

fn with_history(def: FuncDef, change: impl FnOnce(&mut History)) {
    let writer = vm().state::<Writer>();
    let label = writer.labels.borrow_mut().entry(def).or_insert_with(|| Label::of(def)).clone();
    if let Some(mut journal) = writer.journal() {
        change(journal.histories.entry(label).or_default());
    }
}

struct Scribe;

impl Observer for Scribe {
    fn wants_listing(&self, def: FuncDef) -> bool {
        vm().state::<Writer>().dump.get().is_some_and(|dump| dump.is_of(def))
    }

    fn installed(&self, unit: &Unit) {
        vm().state::<Writer>().add_to_dump(unit.def);
        let (entry, code) = (entry_text(unit.def, unit.entry), unit.code());
        let inlined: FxHashSet<_> =
            unit.origins.iter().filter(|origin| origin.caller.is_some()).map(|it| it.def).collect();
        with_history(unit.def, |history| {
            let count = history.compiled.get(&entry).map_or(1, |earlier| earlier.count + 1);
            history.compiled.insert(entry.clone(), Compilations { count, bytes: code.size });
            history.compile_time += code.time;
            history.inlined.extend(inlined.into_iter().map(short_name));
            history.calls.insert(entry.clone(), remaining_calls(unit));
            history.listings.extend(code.listing.clone().map(|listing| (entry, listing)));
        });
    }

    fn refused(&self, def: FuncDef, entry: Entry, cause: &str) {
        let setback = format!("not compiled {}: {cause}", entry_text(def, entry));
        with_history(def, |history| history.setbacks.extend([setback]));
    }

    fn guard_failed(
        &self,
        unit: &Unit,
        exit: &ExitRecord,
        function: Function,
        index: usize,
        slots: &[Value],
    ) {
        let ExitKind::Retry { reason, .. } = exit.kind else { return };
        let chain: Vec<_> = Site::chain(&unit.origins, exit.origin).collect();
        let first = || Deoptimisations {
            count: 0,
            place: place_of(&chain),
            cause: blame(reason, &chain, function, index, slots),
        };
        with_history(unit.def, |history| {
            let instruction = chain[0].def.start.get().wrapping_add(chain[0].index) as usize;
            history.exits.entry((instruction, reason)).or_insert_with(first).count += 1;
        });
    }
}

/// A name that says enough by itself.
fn short_name(def: FuncDef) -> String {
    let label = Label::of(def);
    if def.parts.name.is_some() && !label.name.starts_with('_') {
        label.name
    } else {
        label.to_string()
    }
}

/// The innermost of the user's own lines, and the core function beneath it if there is one.
fn place_of(chain: &[Site]) -> String {
    let own = chain.iter().position(|site| Label::of(site.def).is_users()).unwrap_or(0);
    let label = Label::of(chain[own].def);
    // An assembled function need have no source map.
    let mut place = match (chain[own].line(), chain[own].pc()) {
        (None, Some(pc)) => format!("instruction {pc}"),
        (line, _) => label.place(line),
    };
    if own > 0 {
        place += &format!(", in {}", Label::of(chain[own - 1].def).name);
    } else if chain.len() > 1 {
        place += &format!(", in {}", label.name);
    }
    place
}

/// The Janet functions that `unit` calls without having inlined them.
fn remaining_calls(unit: &Unit) -> BTreeSet<String> {
    let callers = unit.origins.iter().filter_map(|origin| origin.caller);
    let inlined: FxHashSet<_> = callers.map(|id| Site::of(unit.origins[id.index()])).collect();
    let sites: FxHashSet<_> = unit.origins.iter().map(|&origin| Site::of(origin)).collect();
    let mut calls = BTreeSet::new();
    for &site in sites.difference(&inlined) {
        let label = Label::of(site.def);
        // What the core library's calls reach depends on all its callers, not only this one.
        if site.def != unit.def && !label.is_users() {
            continue;
        }
        if site.has_many_targets() {
            calls.insert(format!("many functions at {}", label.place(site.line())));
            continue;
        }
        let is_tail = site.insn().is_some_and(|insn| insn.op == Op::TailCall);
        calls.extend(site.targets().filter_map(|target| match target {
            CallTarget::Def(def) if !(is_tail && def == site.def) => Some(short_name(def)),
            _ => None,
        }));
    }
    calls
}

/// Has what this VM's JIT does go in `journal`, with the listings that `dump` asks for. Only the first
/// call has any effect.
pub(crate) fn start_journal(journal: &Arc<Mutex<Journal>>, dump: &Option<Dump>) {
    let writer = vm().state::<Writer>();
    if writer.journal.set(journal.clone()).is_ok() {
        writer.forks_before.set(fork::count());
        dump.as_ref().map(|dump| writer.dump.get_or_init(|| dump.clone()));
        super::observe(Scribe);
    }
}

/// Adds to this VM's journal, if it has one, what no event tells of.
pub(crate) fn review_journal() {
    let Some(writer) = vm().existing_state::<Writer>() else { return };
    vm().compiler.get().inspect(|compiler| compiler.install_finished());
    let defs = FuncDef::all();
    defs.iter().filter(|def| def.is_filled()).for_each(|&def| writer.add_to_dump(def));
    let waiting = defs.into_iter().filter(|def| def.tier.get().is_some()).filter_map(|def| {
        let cause = match DefState::of(&def).is_compiling.get() {
            true => "still being compiled",
            false if def.is_being_debugged() => {
                "interpreted while it is traced or has a breakpoint"
            }
            false => return None,
        };
        Some((Label::of(def), cause))
    });
    let waiting = waiting.collect();
    if let Some(mut journal) = writer.journal() {
        journal.waiting = waiting;
    }
}
