//! `jamjit profile` and `jamjit explain`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::options::{ExplainOptions, ProfileOptions, Watched};
use super::program::{check_output, replace_file};
use super::run::Program;
use crate::jit::inspect::{self, Dump};
use crate::{boot, profile};

pub(super) fn profile(options: ProfileOptions) -> Result<i32, Failure> {
    let ProfileOptions { flamegraph, top, watched } = options;
    let flamegraph = destination(flamegraph.as_deref(), &watched)?;
    let output = destination(watched.output.as_deref(), &watched)?;
    let title = watched.program.file().display().to_string();
    let program = Program::load(watched.program)?;
    // Loading the core library is no part of the program.
    boot::core_env();
    profile::start()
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
    let program = Program::load(watched.program)?;
    inspect::start_journal(function.map(|function| Dump { function, stages }));
    Ok(program
        .run(move || deliver(output.as_deref(), &inspect::explain().ok_or_else(ended_elsewhere)?)))
}

/// Names compiled code for Linux `perf`, if `JAMJIT_PERF_MAP` asks for that.
pub(super) fn start_perf_map_if_wanted() -> Result<(), Failure> {
    if std::env::var_os("JAMJIT_PERF_MAP").is_none_or(|value| value.is_empty() || value == "0") {
        return Ok(());
    }
    let file = PathBuf::from(format!("/tmp/perf-{}.map", std::process::id()));
    inspect::start_perf_map(&file).map_err(|error| Failure::from_io(&file, &error))
}

/// Checked before the program runs, and made absolute because it may change folder.
fn destination(file: Option<&Path>, watched: &Watched) -> Result<Option<PathBuf>, Failure> {
    let Some(file) = file else { return Ok(None) };
    check_output(watched.program.file(), file)?;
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
