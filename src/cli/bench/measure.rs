//! One timed run of a child process.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

use crate::sys::process::wait_with_peak_memory;

pub(super) struct Sample {
    /// From start to exit, by the clock.
    pub seconds: f64,
    /// `None` for a command that does not report it.
    pub compile_seconds: Option<f64>,
    pub peak_bytes: u64,
}

/// Runs `command`, which must succeed, and gives its standard output too.
pub(super) fn measure(
    command: Command,
    compile_time_file: &Path,
) -> Result<(Sample, Vec<u8>), String> {
    let run = Run::of(command).map_err(|error| format!("could not be run: {error}"))?;
    if !run.status.success() {
        let errors = String::from_utf8_lossy(&run.errors);
        let cause = errors.lines().next().map(|line| format!(": {line}")).unwrap_or_default();
        return Err(format!("the program failed ({}){cause}", run.status));
    }
    let compile_seconds = fs::read_to_string(compile_time_file).ok().and_then(|s| s.parse().ok());
    let _absent_for_other_commands = fs::remove_file(compile_time_file);
    Ok((Sample { seconds: run.seconds, compile_seconds, peak_bytes: run.peak_bytes }, run.output))
}

struct Run {
    status: ExitStatus,
    seconds: f64,
    peak_bytes: u64,
    output: Vec<u8>,
    errors: Vec<u8>,
}

impl Run {
    /// The child writes to files, so that it never waits for a reader.
    fn of(mut command: Command) -> io::Result<Self> {
        let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
        let start = Instant::now();
        let (status, peak_bytes) = wait_with_peak_memory(command.spawn()?)?;
        let seconds = start.elapsed().as_secs_f64();
        Ok(Self {
            status,
            seconds,
            peak_bytes,
            output: contents(output)?,
            errors: contents(errors)?,
        })
    }
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}
