//! The text that `explain` prints.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::Label;
use super::journal::{Compilations, History};
use crate::bytecode::FuncDef;
use crate::{assembler, jit};

/// A form that a function takes on its way to native code.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Stage {
    Bytecode,
    Ir,
    Cranelift,
    Machine,
}

/// Which listings to show.
pub(crate) struct Dump {
    pub function: String,
    pub stages: Vec<Stage>,
}

impl Dump {
    pub(super) fn is_of(&self, def: FuncDef) -> bool {
        Label::of(def).name == self.function
    }
}

type Histories = FxHashMap<FuncDef, History>;
type RunTimes = BTreeMap<Label, Duration>;

pub(super) fn write(histories: &Histories, run_times: &RunTimes, dump: Option<&Dump>) -> String {
    let mut out = String::new();
    let _infallible = match dump {
        Some(dump) => write_dump(&mut out, histories, run_times, dump),
        None => write_all(&mut out, histories, run_times),
    };
    out
}

fn write_all(out: &mut String, histories: &Histories, run_times: &RunTimes) -> fmt::Result {
    let mut functions: Vec<_> =
        histories.iter().map(|(&def, history)| (Label::of(def), history)).collect();
    functions.sort_by_cached_key(|(label, history)| {
        let cost = run_times.get(label).copied().unwrap_or_default() + history.compile_time;
        (Reverse(cost), label.clone())
    });
    if functions.is_empty() {
        writeln!(out, "No function was compiled.\n")?;
    }
    for (label, history) in functions {
        write_history(out, &label, history, run_times)?;
    }
    out.write_str(&jit::report())
}

fn times(count: u64) -> String {
    if count == 1 { "once".into() } else { format!("{count} times") }
}

/// With no more digits than samples can support.
pub(crate) fn amount(time: Duration) -> String {
    match time.as_millis() {
        0 => "<1 ms".into(),
        whole @ ..1000 => format!("{whole} ms"),
        _ => format!("{:.2} s", time.as_secs_f64()),
    }
}

fn write_history(
    out: &mut String,
    label: &Label,
    history: &History,
    run_times: &RunTimes,
) -> fmt::Result {
    writeln!(out, "{label}")?;
    for (entry, &Compilations { count, bytes }) in &history.compiled {
        writeln!(out, "  compiled {} {entry}, {bytes} bytes", times(count.into()))?;
    }
    history.setbacks.iter().try_for_each(|setback| writeln!(out, "  {setback}"))?;
    let calls: BTreeSet<_> = history.calls.values().flatten().cloned().collect();
    for (title, names) in [("inlined", &history.inlined), ("not inlined", &calls)] {
        if !names.is_empty() {
            writeln!(out, "  {title}: {}", Vec::from_iter(names.iter().cloned()).join(", "))?;
        }
    }
    let mut merged: BTreeMap<(&str, &str), u64> = BTreeMap::new();
    for exits in history.exits.values() {
        *merged.entry((&exits.place, &exits.cause)).or_default() += exits.count;
    }
    let mut exits = Vec::from_iter(merged);
    exits.sort_by_key(|&(_, count)| Reverse(count));
    for ((place, cause), count) in exits {
        writeln!(out, "  deoptimised {} at {place}: {cause}", times(count))?;
    }
    let running = amount(run_times.get(label).copied().unwrap_or_default());
    writeln!(out, "  cost: {running} running, {} compiling\n", amount(history.compile_time))
}

fn write_dump(
    out: &mut String,
    histories: &Histories,
    run_times: &RunTimes,
    dump: &Dump,
) -> fmt::Result {
    let defs: Vec<_> =
        FuncDef::all().into_iter().filter(|&def| def.is_filled() && dump.is_of(def)).collect();
    if defs.is_empty() {
        return writeln!(out, "No function is named {:?}.", dump.function);
    }
    for def in defs {
        let (label, history) = (Label::of(def), histories.get(&def));
        match history {
            Some(history) => write_history(out, &label, history, run_times)?,
            None => writeln!(
                out,
                "{label}\n  not compiled by itself: it was never hot, or only where it was inlined\n"
            )?,
        }
        if dump.stages.contains(&Stage::Bytecode) {
            writeln!(out, "== Bytecode\n{}", assembler::listing(def))?;
        }
        let listings = history.into_iter().flat_map(|history| &history.listings);
        for (number, (entry, listing)) in (1..).zip(listings) {
            for (stage, title, text) in [
                (Stage::Ir, "IR", &listing.ir),
                (Stage::Cranelift, "Cranelift IR", &listing.cranelift),
                (Stage::Machine, "Machine code", &listing.machine),
            ] {
                if dump.stages.contains(&stage) {
                    writeln!(out, "== {title} of compilation {number}, {entry}\n{text}")?;
                }
            }
        }
    }
    Ok(())
}
