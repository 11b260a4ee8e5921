//! The `jamjit` command.
//!
//! A command line that does not open with one of our subcommands is Janet's own, and goes to the
//! prelude unparsed.

mod assembly;
mod bench;
mod failure;
mod janet;
mod line_editor;
mod options;
mod program;
mod run;

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;

use self::failure::Failure;
use self::options::{Command, CommandLine};
use crate::vm::Vm;
use crate::{boot, jit};

/// Runs the process's command line, and gives the exit status.
pub fn main() -> i32 {
    let words: Vec<OsString> = std::env::args_os().collect();
    let status = dispatch(&words).unwrap_or_else(Failure::report);
    if Vm::exists() {
        // Finalisers close files, and end the child processes that nothing waited for.
        // SAFETY: the command has finished, and holds no values.
        unsafe { boot::stop() };
    }
    status
}

fn dispatch(words: &[OsString]) -> Result<i32, Failure> {
    let mut jit_options = jit::Options::from_environment().map_err(Failure::new)?;
    if !has_subcommand(words) {
        boot::start(jit_options);
        return Ok(janet::run(words.get(1..).unwrap_or_default(), None));
    }
    let command = CommandLine::parse_from(words).command;
    if let Command::Run(options) = &command {
        jit_options.mode = options.jit.unwrap_or(jit_options.mode);
    }
    if !matches!(command, Command::Bench(_)) {
        boot::start(jit_options);
    }
    match command {
        Command::Run(options) => run::run(options),
        Command::Compile(files) => run::compile(&files),
        Command::Asm(files) => assembly::assemble(&files).map(|()| 0),
        Command::Disasm { file } => assembly::disassemble(&file).map(|()| 0),
        Command::Bench(options) => bench::bench(&options).map(|()| 0),
    }
}

fn has_subcommand(words: &[OsString]) -> bool {
    let [program, first, ..] = words else { return false };
    let is_ours = |word: &str| {
        matches!(word, "help" | "--help") || <Command as clap::Subcommand>::has_subcommand(word)
    };
    Path::new(program).file_name().is_none_or(|name| name != "janet")
        && first.to_str().is_some_and(is_ours)
}
