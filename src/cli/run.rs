//! `jamjit run` and `jamjit compile`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::failure::Failure;
use super::janet;
use super::options::{RunOptions, Translation};
use super::program::{load_environment, read_if_image};
use crate::jit;
use crate::stdlib::{self, io::Stream};

/// What to report when the program ends, whether it returns or calls `os/exit`.
struct Reports {
    stats: bool,
    compile_time_file: Option<PathBuf>,
}

static REPORTS: Mutex<Option<Reports>> = Mutex::new(None);

fn write_reports() {
    let Some(reports) = REPORTS.lock().ok().and_then(|mut reports| reports.take()) else { return };
    if reports.stats {
        Stream::stdout().flush();
        let _nowhere_to_complain = io::stderr().write_all(jit::report().as_bytes());
    }
    if let Some(file) = reports.compile_time_file {
        let _shown_as_unknown =
            std::fs::write(file, crate::jit::compile_time().as_secs_f64().to_string());
    }
}

pub(super) fn run(options: RunOptions) -> Result<i32, Failure> {
    let RunOptions { stats, compile_time_file, words, .. } = options;
    let file = Path::new(&words[0]);
    let image = read_if_image(file)?.map(|bytes| load_environment(file, &bytes)).transpose()?;
    if let Ok(mut reports) = REPORTS.lock() {
        *reports = Some(Reports { stats, compile_time_file });
    }
    stdlib::os::at_exit(write_reports);
    let flags: &[&str] = if image.is_some() { &["-i", "--"] } else { &["--"] };
    let status = janet::run(flags.iter().map(OsString::from).chain(words), image);
    write_reports();
    Ok(status)
}

pub(super) fn compile(files: &Translation) -> Result<i32, Failure> {
    if read_if_image(&files.file)?.is_some() {
        return Err(Failure::in_file(&files.file, "this is an image already, not source"));
    }
    let output = files.destination()?;
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
    if output.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
        return Err(Failure::in_file(
            &output,
            "the output must be a file, in a folder that exists",
        ));
    }
    Ok(janet::run([Path::new("-c"), &files.file, &output], None))
}
