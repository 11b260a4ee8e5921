//! Counts of what the JIT has done, and the report that `--stats` prints.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use super::ir::{Entry, Reason};
use super::lower::Code;
use super::unit::Unit;
use crate::vm::{CollectorStats, PauseKind, Pauses};

#[derive(Clone, Default)]
pub(super) struct Stats {
    function_entries: u64,
    inner_entries: u64,
    recompilations: u64,
    baseline: u64,
    pub code_bytes: usize,
    /// On both threads.
    pub compile_time: Duration,
    pub too_large: u64,
    /// Faults in the compiler.
    pub failures: Vec<String>,
    /// Why nothing can be compiled.
    pub unavailable: Option<String>,
    exits: BTreeMap<Reason, u64>,
}

pub(super) fn milliseconds(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1e3)
}

impl Stats {
    pub fn note_compiled(&mut self, unit: &Unit, code: &Code) {
        match unit.entry {
            Entry::Call(_) => self.function_entries += 1,
            Entry::At(_) => self.inner_entries += 1,
        }
        self.recompilations += u64::from(unit.generation > 0);
        self.baseline += u64::from(code.is_baseline);
        self.code_bytes += code.size;
    }

    /// Gives the new count for `reason`.
    pub fn note_exit(&mut self, reason: Reason) -> u64 {
        let count = self.exits.entry(reason).or_default();
        *count += 1;
        *count
    }

    pub fn compilations(&self) -> u64 {
        self.function_entries + self.inner_entries
    }

    pub fn deoptimisations(&self) -> u64 {
        self.exits.values().sum()
    }

    /// Those of two VMs together.
    pub fn and(mut self, other: Self) -> Self {
        other
            .exits
            .into_iter()
            .for_each(|(why, count)| *self.exits.entry(why).or_default() += count);
        Self {
            function_entries: self.function_entries + other.function_entries,
            inner_entries: self.inner_entries + other.inner_entries,
            recompilations: self.recompilations + other.recompilations,
            baseline: self.baseline + other.baseline,
            code_bytes: self.code_bytes + other.code_bytes,
            compile_time: self.compile_time + other.compile_time,
            too_large: self.too_large + other.too_large,
            failures: [self.failures, other.failures].concat(),
            unavailable: self.unavailable.or(other.unavailable),
            exits: self.exits,
        }
    }

    pub fn write(&self, out: &mut String) -> std::fmt::Result {
        if let Some(cause) = &self.unavailable {
            writeln!(out, "jit: unavailable, so everything was interpreted: {cause}")?;
        }
        let Self { function_entries, inner_entries, recompilations, code_bytes, .. } = self;
        writeln!(
            out,
            "compilations: {} ({function_entries} of functions, {inner_entries} from a loop or \
             yield, {recompilations} repeated), {code_bytes} bytes in {}",
            self.compilations(),
            milliseconds(self.compile_time),
        )?;
        if self.baseline > 0 {
            writeln!(out, "{:>10}  as baseline code", self.baseline)?;
        }
        if self.too_large > 0 {
            writeln!(out, "too large to compile: {}", self.too_large)?;
        }
        self.failures.iter().try_for_each(|cause| writeln!(out, "compilation failed: {cause}"))?;
        writeln!(out, "deoptimisations: {}", self.deoptimisations())?;
        self.exits
            .iter()
            .try_for_each(|(reason, count)| writeln!(out, "{count:>10}  {}", reason.describe()))
    }
}

pub(super) fn write_collector(out: &mut String, stats: CollectorStats) -> std::fmt::Result {
    let times = |pauses: Pauses| {
        format!("{} in all, longest {}", milliseconds(pauses.total), milliseconds(pauses.longest))
    };
    writeln!(out, "collections: {}, {}", stats.overall().count, times(stats.overall()))?;
    for kind in PauseKind::ALL.into_iter().filter(|&kind| stats.of(kind).count > 0) {
        writeln!(
            out,
            "{:>10}  {}, {}",
            stats.of(kind).count,
            kind.describe(),
            times(stats.of(kind))
        )?;
    }
    writeln!(out, "most work in one bounded pause: {}", stats.overall().most_work)
}
