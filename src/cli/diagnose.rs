//! `jamjit profile` and `jamjit explain`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::janet::core_value;
use super::options::{ExplainOptions, ProfileOptions, Watched};
use super::program::{check_output, replace_file};
use super::run::Program;
use crate::jit::inspect::{self, Dump};
use crate::profile;
use crate::sys::process::set_variable;

pub(super) fn profile(options: ProfileOptions) -> Result<i32, Failure> {
    let ProfileOptions { flamegraph, top, watched } = options;
    let flamegraph = destination(flamegraph.as_deref(), &watched)?;
    let output = destination(watched.output.as_deref(), &watched)?;
    let title = watched.file().map_or("jamjit".into(), |file| file.display().to_string());
    let program = Program::watched(watched)?;
    start_sampling()
        .map_err(|error| Failure::new(format!("cannot start the profiler: {error}")))?;
    Ok(program.run(move || {
        let profile = profile::finish().ok_or_else(ended_elsewhere)?;
        deliver(output.as_deref(), &profile.tables(top))?;
        let Some(file) = flamegraph else { return Ok(()) };
        replace_file(
            &file,
            &profile.flame_graph(&title).map_err(|error| Failure::from_io(&file, &error))?,
        )
    }))
}

pub(super) fn explain(options: ExplainOptions) -> Result<i32, Failure> {
    let ExplainOptions { function, dump: stages, watched } = options;
    let output = destination(watched.output.as_deref(), &watched)?;
    let program = Program::watched(watched)?;
    inspect::start_journal(function.map(|function| Dump { function, stages }));
    let _ranked_by_compile_time_alone = start_sampling();
    Ok(program.run(move || {
        let profile = profile::finish().unwrap_or_default();
        let report = inspect::explain(|entries| profile.time_by_innermost(entries));
        deliver(output.as_deref(), &report.ok_or_else(ended_elsewhere)?)
    }))
}

/// The core library is loaded first, since that is no part of the program.
fn start_sampling() -> io::Result<()> {
    profile::start(core_value("dofile").to())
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

fn ended_elsewhere() -> Failure {
    Failure::new("there is no report, because another thread called os/exit")
}

fn deliver(file: Option<&Path>, report: &str) -> Result<(), Failure> {
    let Some(file) = file else {
        let _nowhere_to_complain = io::stderr().write_all(report.as_bytes());
        return Ok(());
    };
    replace_file(file, report.as_bytes())
}
