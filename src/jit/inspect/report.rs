//! The text that `explain` prints.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};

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

pub(super) fn write(histories: &Histories, dump: Option<&Dump>) -> String {
    let mut out = String::new();
    let _infallible = match dump {
        Some(dump) => write_dump(&mut out, histories, dump),
        None => write_all(&mut out, histories),
    };
    out
}

fn write_all(out: &mut String, histories: &Histories) -> fmt::Result {
    let mut functions: Vec<_> =
        histories.iter().map(|(&def, history)| (Label::of(def), history)).collect();
    // The user's own functions come first, and among them the most troubled.
    functions.sort_by_cached_key(|(label, history)| {
        let exits: u64 = history.exits.values().map(|exits| exits.count).sum();
        (!label.is_users(), Reverse(exits), label.source.clone(), label.line, label.name.clone())
    });
    if functions.is_empty() {
        writeln!(out, "No function was compiled.\n")?;
    }
    for (label, history) in functions {
        write_history(out, &label, history)?;
    }
    out.write_str(&jit::report())
}

fn times(count: u64) -> String {
    if count == 1 { "once".into() } else { format!("{count} times") }
}

fn write_history(out: &mut String, label: &Label, history: &History) -> fmt::Result {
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
    writeln!(out)
}

fn write_dump(out: &mut String, histories: &Histories, dump: &Dump) -> fmt::Result {
    let defs: Vec<_> =
        FuncDef::all().into_iter().filter(|&def| def.is_filled() && dump.is_of(def)).collect();
    if defs.is_empty() {
        return writeln!(out, "No function is named {:?}.", dump.function);
    }
    for def in defs {
        let (label, history) = (Label::of(def), histories.get(&def));
        match history {
            Some(history) => write_history(out, &label, history)?,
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
