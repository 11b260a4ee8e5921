//! `jamjit run` and `jamjit compile`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

use super::failure::Failure;
use super::janet;
use super::listing::{is_listing, translate_if_listing};
use super::options::{Invocation, RunOptions, Translation, Watched};
use super::program::{environment_with_main, load_environment, read_if_image};
use crate::stdlib::{self, io::Stream};
use crate::value::Table;
use crate::{boot, jit};

type Report = Box<dyn FnOnce() -> Result<(), Failure> + Send>;

/// What to do when the program ends, and the process that is to do it.
static REPORT: Mutex<Option<(u32, Report)>> = Mutex::new(None);

/// Gives an exit status if the report failed. A forked child leaves it to its parent.
fn write_report() -> Option<i32> {
    let (_, report) = REPORT.lock().ok()?.take_if(|(owner, _)| *owner == std::process::id())?;
    Stream::stdout().flush();
    report().err().map(Failure::report)
}

/// A source file or a loaded image, with its arguments.
pub(super) struct Program {
    /// Options of the `janet` command line.
    flags: Vec<OsString>,
    words: Vec<OsString>,
    image: Option<Table>,
}

impl Program {
    pub fn load(invocation: Invocation) -> Result<Self, Failure> {
        let file = invocation.file();
        if let Some(main) = translate_if_listing(file)? {
            return Ok(Self::of_image(environment_with_main(main), invocation.words));
        }
        let image = read_if_image(file)?
            .map(|bytes| load_environment(file, &bytes, boot::core_lookup()))
            .transpose()?;
        Ok(Self { flags: Vec::new(), words: invocation.words, image })
    }

    /// The program that `profile` or `explain` is given, which need have no file.
    pub fn watched(watched: Watched) -> Result<Self, Failure> {
        let Watched { jit, libraries, expressions, words, .. } = watched;
        let mut program = match words.is_empty() {
            true => Self { flags: Vec::new(), words, image: None },
            false => Self::load(Invocation { jit, words })?,
        };
        for (flag, operands) in [("-l", libraries), ("-e", expressions)] {
            program.flags.extend(operands.into_iter().flat_map(|operand| [flag.into(), operand]));
        }
        // With only modules to load, `janet` would go on to start a REPL.
        if program.words.is_empty() {
            program.flags.extend(["-e".into(), OsString::new()]);
        }
        Ok(program)
    }

    pub fn of_image(env: Table, words: Vec<OsString>) -> Self {
        Self { flags: Vec::new(), words, image: Some(env) }
    }

    /// Runs the program and then `report`, whether it returns or calls `os/exit`.
    pub fn run(self, report: impl FnOnce() -> Result<(), Failure> + Send + 'static) -> i32 {
        if let Ok(mut pending) = REPORT.lock() {
            *pending = Some((std::process::id(), Box::new(report)));
        }
        stdlib::os::at_exit(|| _ = write_report());
        let last: &[&str] = if self.image.is_some() { &["-i", "--"] } else { &["--"] };
        let flags = self.flags.into_iter().chain(last.iter().map(OsString::from));
        let status = janet::run(flags.chain(self.words), self.image);
        write_report().unwrap_or(status)
    }
}

pub(super) fn run(options: RunOptions) -> Result<i32, Failure> {
    let RunOptions { stats, compile_time_file, program } = options;
    Ok(Program::load(program)?.run(move || {
        if stats {
            let _nowhere_to_complain = io::stderr().write_all(jit::report().as_bytes());
        }
        if let Some(file) = compile_time_file {
            let seconds = jit::compile_time().as_secs_f64();
            let _shown_as_unknown = std::fs::write(file, seconds.to_string());
        }
        Ok(())
    }))
}

pub(super) fn compile(files: &Translation) -> Result<i32, Failure> {
    if read_if_image(&files.file)?.is_some() {
        return Err(Failure::in_file(&files.file, "this is an image already, not source"));
    }
    if is_listing(&files.file) {
        return Err(Failure::in_file(&files.file, "this is a listing, which is for `jamjit asm`"));
    }
    let output = files.destination()?;
    Ok(janet::run([Path::new("-c"), &files.file, &output], None))
}
