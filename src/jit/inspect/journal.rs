//! Records what happens to each hot function.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::blame::blame;
use super::report::{self, Dump};
use super::{Label, Site};
use crate::bytecode::{CallTarget, FuncDef, Function, Op};
use crate::jit::deopt::ExitRecord;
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

pub(super) struct Compilations {
    pub count: u32,
    /// Of the latest.
    pub bytes: usize,
}

pub(super) struct Deoptimisations {
    pub count: u64,
    pub place: String,
    pub cause: String,
}

/// One function's part of the journal.
#[derive(Default)]
pub(super) struct History {
    pub compiled: BTreeMap<String, Compilations>,
    pub compile_time: Duration,
    /// Why some entry has no code.
    pub setbacks: BTreeSet<String>,
    pub inlined: BTreeSet<String>,
    /// Calls that the latest code for each entry still makes.
    pub calls: BTreeMap<String, BTreeSet<String>>,
    pub exits: FxHashMap<(Site, Reason), Deoptimisations>,
    pub listings: Vec<(String, Listing)>,
}

#[derive(Default)]
struct Journal {
    dump: OnceCell<Dump>,
    histories: RefCell<FxHashMap<FuncDef, History>>,
}

impl VmState for Journal {
    fn trace(&self) {
        for (def, history) in self.histories.borrow().iter() {
            def.trace();
            history.exits.keys().for_each(|(site, _)| site.def.trace());
        }
    }
}

fn with_history(def: FuncDef, change: impl FnOnce(&mut History)) {
    change(vm().state::<Journal>().histories.borrow_mut().entry(def).or_default());
}

struct Scribe;

impl Observer for Scribe {
    fn wants_listing(&self, def: FuncDef) -> bool {
        vm().state::<Journal>().dump.get().is_some_and(|dump| dump.is_of(def))
    }

    fn installed(&self, unit: &Unit) {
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
            history.exits.entry((chain[0], reason)).or_insert_with(first).count += 1;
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

/// Begins to record what this VM's JIT does, with the listings that `dump` asks for.
pub(crate) fn start_journal(dump: Option<Dump>) {
    let journal = vm().state::<Journal>();
    dump.map(|dump| journal.dump.get_or_init(|| dump));
    super::observe(Scribe);
}

/// The report on all that has been recorded. `None` in a VM that has no journal.
/// `run_times` says how long the program spent in each of the functions that it is given.
pub(crate) fn explain(
    run_times: impl FnOnce(&BTreeSet<Label>) -> BTreeMap<Label, Duration>,
) -> Option<String> {
    let journal = vm().existing_state::<Journal>()?;
    vm().compiler.get().inspect(|compiler| compiler.install_finished());
    for def in FuncDef::all().into_iter().filter(|def| def.tier.get().is_some()) {
        let setback = match DefState::of(&def).is_compiling.get() {
            true => "still being compiled when the program ended",
            false if def.is_being_debugged() => {
                "interpreted while it is traced or has a breakpoint"
            }
            false => continue,
        };
        with_history(def, |history| history.setbacks.extend([setback.into()]));
    }
    let histories = journal.histories.borrow();
    let run_times = run_times(&histories.keys().map(|&def| Label::of(def)).collect());
    Some(report::write(&histories, &run_times, journal.dump.get()))
}
