//! `jamjit run` and `jamjit compile`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::failure::Failure;
use super::listing::{is_listing, translate_if_listing};
use super::options::{Invocation, RunOptions, Stretch, Translation, Watched};
use super::program::{environment_with_main, load_environment, read_if_image};
use super::{janet, watch};
use crate::profile::{Monitor, Wanted};
use crate::value::Table;
use crate::vm::vm;
use crate::{boot, jit, stdlib};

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

    /// Runs the program, and makes the last report if it is being watched. Gives the exit status.
    pub fn run(self) -> i32 {
        self.run_in(None)
    }

    /// As `run`, but the program's bindings outlive it, for a report on the heap to find.
    pub fn run_keeping_bindings(self) -> i32 {
        let env = self.image.unwrap_or_else(|| {
            let env = Table::with_capacity(0);
            env.set_proto(Some(boot::core_env()));
            env
        });
        vm().collector.pin(env.into());
        self.run_in(Some(env))
    }

    fn run_in(self, env: Option<Table>) -> i32 {
        let last: &[&str] = if self.image.is_some() { &["-i", "--"] } else { &["--"] };
        let flags = self.flags.into_iter().chain(last.iter().map(OsString::from));
        let status = janet::run(flags.chain(self.words), self.image.or(env));
        watch::finish().unwrap_or(status)
    }
}

/// Where `bench` wants the seconds spent compiling.
static COMPILE_TIME_FILE: OnceLock<PathBuf> = OnceLock::new();

fn write_compile_time() {
    if let Some(file) = COMPILE_TIME_FILE.get() {
        let _shown_as_unknown = std::fs::write(file, jit::compile_time().as_secs_f64().to_string());
    }
}

pub(super) fn run(options: RunOptions) -> Result<i32, Failure> {
    let RunOptions { stats, compile_time_file, program } = options;
    let program = Program::load(program)?;
    if stats {
        watch::start(Wanted::default(), Stretch::default(), |monitor: &Arc<Monitor>| {
            let _nowhere_to_complain = io::stderr().write_all(monitor.report().stats().as_bytes());
            Ok(())
        })?;
    }
    if let Some(file) = compile_time_file {
        COMPILE_TIME_FILE.get_or_init(|| file);
        stdlib::os::at_exit(write_compile_time);
    }
    let status = program.run();
    write_compile_time();
    Ok(status)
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
