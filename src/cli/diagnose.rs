//! `jamjit profile`, `jamjit explain` and `jamjit heap`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::failure::Failure;
use super::options::{ExplainOptions, HeapOptions, ProfileOptions, Watched};
use super::program::{check_output, replace_file};
use super::run::Program;
use super::watch::{self, Reporter};
use crate::jit::inspect::{self, Dump};
use crate::profile::{HeapReport, Monitor, Sampling, Wanted};
use crate::sys::process::set_variable;

pub(super) fn profile(options: ProfileOptions) -> Result<i32, Failure> {
    let ProfileOptions { flamegraph, timeline, by_thread, top, watched } = options;
    let flamegraph = destination(flamegraph.as_deref(), &watched)?;
    let timeline = destination(timeline.as_deref(), &watched)?;
    let output = destination(watched.output.as_deref(), &watched)?;
    let title = watched.file().map_or("jamjit".into(), |file| file.display().to_string());
    let (stretch, program) = (watched.stretch, Program::watched(watched)?);
    let sampling = Some(Sampling { with_timeline: timeline.is_some() });
    watch::start(
        Wanted { sampling, ..Wanted::default() },
        stretch,
        move |monitor: &Arc<Monitor>| {
            let report = monitor.report();
            // Whoever waits for the text then finds the drawings too.
            let drawn = flamegraph.iter().try_for_each(|file| {
                let graph = report.flame_graph(&title);
                replace_file(file, &graph.map_err(|error| Failure::from_io(file, &error))?)
            });
            let timed =
                timeline.iter().try_for_each(|file| replace_file(file, &report.timeline(&title)));
            deliver(output.as_deref(), &report.profile(top, by_thread)).and(drawn).and(timed)
        },
    )?;
    match Monitor::current().failure_to_sample() {
        Some(cause) => Err(Failure::new(format!("cannot start the profiler: {cause}"))),
        None => Ok(program.run()),
    }
}

pub(super) fn explain(options: ExplainOptions) -> Result<i32, Failure> {
    let ExplainOptions { function, dump: stages, watched } = options;
    let output = destination(watched.output.as_deref(), &watched)?;
    let (stretch, program) = (watched.stretch, Program::watched(watched)?);
    // Where there can be no samples, functions are ranked by their compile time alone.
    let sampling = Some(Sampling { with_timeline: false });
    let journal = Some(function.map(|function| Dump { function, stages }));
    let wanted = Wanted { sampling, journal, ..Wanted::default() };
    watch::start(wanted, stretch, move |monitor: &Arc<Monitor>| {
        deliver(output.as_deref(), &monitor.report().explanation())
    })?;
    Ok(program.run())
}

struct HeapReporter {
    output: Option<PathBuf>,
    top: usize,
    /// What the next report is compared with.
    earlier: Option<HeapReport>,
}

impl Reporter for HeapReporter {
    fn report(&mut self, monitor: &Arc<Monitor>) -> Result<(), Failure> {
        let report = monitor.heap_report();
        let mut text = report.text(self.top);
        if report.total().objects > 0 {
            let growth =
                self.earlier.as_ref().map(|earlier| report.growth_since(earlier, self.top));
            text.extend(growth.map(|growth| format!("\n{growth}")));
            self.earlier = Some(report);
        }
        deliver(self.output.as_deref(), &text)
    }

    fn restart(&mut self, monitor: &Arc<Monitor>) {
        self.earlier = Some(monitor.heap_report()).filter(|report| report.total().objects > 0);
    }
}

pub(super) fn heap(HeapOptions { top, watched }: HeapOptions) -> Result<i32, Failure> {
    let output = destination(watched.output.as_deref(), &watched)?;
    let (stretch, program) = (watched.stretch, Program::watched(watched)?);
    let reporter = HeapReporter { output, top: top.into(), earlier: None };
    watch::start(Wanted { allocations: true, ..Wanted::default() }, stretch, reporter)?;
    Ok(program.run_keeping_bindings())
}

/// Names compiled code for Linux `perf`, if it is recording or `JAMJIT_PERF_MAP` asks for that.
pub(super) fn start_perf_map_if_wanted() -> Result<(), Failure> {
    // `perf record` sets this. Cranelift would take it as a sign to write the same file, in pieces.
    if std::env::var_os("PERF_BUILDID_DIR").is_some() {
        set_variable(c"PERF_BUILDID_DIR", None);
        if std::env::var_os("JAMJIT_PERF_MAP").is_none() {
            set_variable(c"JAMJIT_PERF_MAP", Some(c"1"));
        }
    }
    if std::env::var_os("JAMJIT_PERF_MAP").is_none_or(|value| value.is_empty() || value == "0") {
        return Ok(());
    }
    let file = PathBuf::from(format!("/tmp/perf-{}.map", std::process::id()));
    inspect::start_perf_map(&file).map_err(|error| Failure::from_io(&file, &error))
}

/// Checked before the program runs, and made absolute because it may change folder.
fn destination(file: Option<&Path>, watched: &Watched) -> Result<Option<PathBuf>, Failure> {
    let Some(file) = file else { return Ok(None) };
    check_output(watched.file().unwrap_or(Path::new("")), file)?;
    std::path::absolute(file).map(Some).map_err(|error| Failure::from_io(file, &error))
}

fn deliver(file: Option<&Path>, report: &str) -> Result<(), Failure> {
    let Some(file) = file else {
        let _nowhere_to_complain = io::stderr().write_all(report.as_bytes());
        return Ok(());
    };
    replace_file(file, report.as_bytes())
}
