//! The text that `explain` prints.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::time::Duration;

use super::Label;
use super::journal::{Compilations, History, Journal};
use crate::bytecode::FuncDef;

/// A form that a function takes on its way to native code.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Stage {
    Bytecode,
    Ir,
    Cranelift,
    Machine,
}

/// Which listings to show.
#[derive(Clone)]
pub(crate) struct Dump {
    pub function: String,
    pub stages: Vec<Stage>,
}

impl Dump {
    pub(super) fn is_of(&self, def: FuncDef) -> bool {
        Label::of(def).name == self.function
    }
}

type RunTimes = BTreeMap<Label, Duration>;

/// What all the VMs have done with one function.
#[derive(Default)]
struct Entry<'a> {
    histories: Vec<&'a History>,
    setbacks: BTreeSet<&'a str>,
    /// Empty if there is only one VM.
    threads: Vec<&'a str>,
}

impl Entry<'_> {
    fn compile_time(&self) -> Duration {
        self.histories.iter().map(|history| history.compile_time).sum()
    }
}

/// The report on the `journals` of the named threads. `run_times` says how long the program spent in
/// each of the functions that it is given.
pub(crate) fn explain(
    journals: &[(&str, &Journal)],
    dump: Option<&Dump>,
    run_times: impl FnOnce(&BTreeSet<Label>) -> RunTimes,
) -> String {
    let mut entries: BTreeMap<&Label, Entry> = BTreeMap::new();
    for &(thread, journal) in journals {
        for (label, history) in &journal.histories {
            let entry = entries.entry(label).or_default();
            entry.histories.push(history);
            entry.setbacks.extend(history.setbacks.iter().map(String::as_str));
            entry.threads.extend((journals.len() > 1).then_some(thread));
        }
        for (label, &cause) in &journal.waiting {
            entries.entry(label).or_default().setbacks.insert(cause);
        }
    }
    let run_times = run_times(&entries.keys().map(|&label| label.clone()).collect());
    let mut out = String::new();
    let _infallible = match dump {
        Some(dump) => {
            let dumped = journals.iter().flat_map(|(_, journal)| &journal.dumped).collect();
            write_dump(&mut out, &entries, &run_times, dump, dumped)
        }
        None => write_all(&mut out, entries, &run_times),
    };
    out
}

fn write_all(
    out: &mut String,
    entries: BTreeMap<&Label, Entry>,
    run_times: &RunTimes,
) -> fmt::Result {
    let mut functions = Vec::from_iter(entries);
    functions.sort_by_cached_key(|(label, entry)| {
        Reverse(run_times.get(label).copied().unwrap_or_default() + entry.compile_time())
    });
    if functions.is_empty() {
        writeln!(out, "No function was compiled.\n")?;
    }
    functions.iter().try_for_each(|(label, entry)| write_entry(out, label, entry, run_times))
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

fn write_entry(
    out: &mut String,
    label: &Label,
    entry: &Entry,
    run_times: &RunTimes,
) -> fmt::Result {
    const MAX_THREADS: usize = 4;
    writeln!(out, "{label}")?;
    match entry.threads.len() {
        0 => {}
        1..=MAX_THREADS => writeln!(out, "  hot in: {}", entry.threads.join(", "))?,
        count => writeln!(out, "  hot in: {count} threads")?,
    }
    let histories = || entry.histories.iter();
    let mut compiled: BTreeMap<&str, Compilations> = BTreeMap::new();
    for (start, &Compilations { count, bytes }) in histories().flat_map(|it| &it.compiled) {
        let all = compiled.entry(start).or_default();
        *all = Compilations { count: all.count + count, bytes };
    }
    for (start, Compilations { count, bytes }) in compiled {
        writeln!(out, "  compiled {} {start}, {bytes} bytes", times(count.into()))?;
    }
    entry.setbacks.iter().try_for_each(|setback| writeln!(out, "  {setback}"))?;
    let inlined: BTreeSet<_> = histories().flat_map(|it| &it.inlined).cloned().collect();
    let calls = histories().flat_map(|it| it.calls.values()).flatten().cloned().collect();
    for (title, names) in [("inlined", inlined), ("not inlined", calls)] {
        if !names.is_empty() {
            writeln!(out, "  {title}: {}", Vec::from_iter(names).join(", "))?;
        }
    }
    let mut merged: BTreeMap<(&str, &str), u64> = BTreeMap::new();
    for exits in histories().flat_map(|it| it.exits.values()) {
        *merged.entry((&exits.place, &exits.cause)).or_default() += exits.count;
    }
    let mut exits = Vec::from_iter(merged);
    exits.sort_by_key(|&(_, count)| Reverse(count));
    for ((place, cause), count) in exits {
        writeln!(out, "  deoptimised {} at {place}: {cause}", times(count))?;
    }
    let running = amount(run_times.get(label).copied().unwrap_or_default());
    writeln!(out, "  cost: {running} running, {} compiling\n", amount(entry.compile_time()))
}

fn write_dump(
    out: &mut String,
    entries: &BTreeMap<&Label, Entry>,
    run_times: &RunTimes,
    dump: &Dump,
    dumped: BTreeMap<&Label, &Option<String>>,
) -> fmt::Result {
    if dumped.is_empty() {
        return writeln!(out, "No function is named {:?}.", dump.function);
    }
    for (label, bytecode) in dumped {
        let entry = entries.get(label);
        match entry {
            Some(entry) => write_entry(out, label, entry, run_times)?,
            None => writeln!(
                out,
                "{label}\n  not compiled by itself: it was never hot, or only where it was inlined\n"
            )?,
        }
        bytecode.iter().try_for_each(|listing| writeln!(out, "== Bytecode\n{listing}"))?;
        let histories = entry.into_iter().flat_map(|entry| &entry.histories);
        let listings = histories.flat_map(|history| &history.listings);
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
