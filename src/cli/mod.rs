//! The `jamjit` command.
//!
//! A command line that does not open with one of our subcommands is Janet's own, and goes to the
//! prelude unparsed.

mod assembly;
mod bench;
mod build;
mod diagnose;
mod failure;
mod janet;
mod line_editor;
mod listing;
mod manual;
mod options;
mod prefix;
mod program;
mod run;
mod runtime;
mod unsaved;
#[allow(unsafe_code, reason = "handles signals")]
mod watch;

use std::ffi::{OsStr, OsString};
use std::path::Path;

use self::failure::{Failure, print};
use self::options::{Command, CommandLine};
use crate::heap::arena;
#[doc(hidden)]
pub use crate::heap::arena::Allocator;
#[doc(hidden)]
pub use crate::sys::process::note_arguments;
use crate::tuning::heap as tuning;
use crate::vm::Vm;
use crate::{boot, jit, sys};

/// Runs the process's command line, and gives the exit status.
pub fn main() -> i32 {
    sys::handle::prepare_standard();
    crate::heap::spare_address_space();
    let _reported_later = crate::tuning::load();
    // Tools that check memory can see only the system allocator's blocks.
    if tuning::arena() && std::env::var_os("JAMJIT_STRESS").is_none_or(|kinds| kinds.is_empty()) {
        arena::open();
    }
    let status = dispatch(sys::process::arguments()).unwrap_or_else(Failure::report);
    if Vm::exists() {
        // Finalisers close files, and end the child processes that nothing waited for.
        crate::vm::finalize_before_exit();
    }
    let _nowhere_to_complain = std::io::Write::flush(&mut std::io::stdout());
    status
}

fn dispatch(words: &[OsString]) -> Result<i32, Failure> {
    if let Some(payload) = sys::executable::own_payload() {
        return start(None).and_then(|()| build::run_built(payload, words));
    }
    if !has_subcommand(words) {
        start(None)?;
        return Ok(janet::run(words.get(1..).unwrap_or_default(), None));
    }
    let command_line = match CommandLine::read(words) {
        Ok(command_line) => command_line,
        Err(help) => {
            let _nowhere_to_complain = sys::signal::without_sigpipe(|| help.print(), || false);
            return Ok(help.exit_code());
        }
    };
    match command_line.command {
        Command::Run(options) => start(options.program.jit).and_then(|()| run::run(options)),
        Command::Compile(files) => start(None).and_then(|()| run::compile(&files)),
        Command::Asm(files) => start(None).and_then(|()| assembly::assemble(&files)).map(|()| 0),
        Command::Disasm { file } => {
            start(None).and_then(|()| assembly::disassemble(&file)).map(|()| 0)
        }
        Command::Bench(options) => bench::bench(&options).map(|()| 0),
        Command::Profile(options) => {
            start(options.watched.jit).and_then(|()| diagnose::profile(options))
        }
        Command::Explain(options) => {
            start(options.watched.jit).and_then(|()| diagnose::explain(options))
        }
        Command::Heap(options) => start(options.watched.jit).and_then(|()| diagnose::heap(options)),
        Command::Build(options) => start(None).and_then(|()| build::build(&options)).map(|()| 0),
        Command::Install(options) => prefix::install(&options).map(|()| 0),
        Command::Uninstall(place) => prefix::uninstall(&place).map(|()| 0),
        Command::Header => print(manual::HEADER).map(|()| 0),
        Command::Tuning => print(manual::tuning()).map(|()| 0),
        Command::Completions { shell } => print(manual::completions(shell)).map(|()| 0),
        Command::Man => manual::man_page().and_then(print).map(|()| 0),
    }
}

/// Gives the main thread its VM. `mode` overrides the environment's.
fn start(mode: Option<jit::Mode>) -> Result<(), Failure> {
    let mut options = jit::Options::from_environment().map_err(Failure::new)?;
    options.mode = mode.unwrap_or(options.mode);
    boot::start(options);
    crate::slvm::provide_module();
    crate::profile::provide_module();
    diagnose::start_perf_map_if_wanted()
}

fn has_subcommand(words: &[OsString]) -> bool {
    let [program, first, ..] = words else { return false };
    let is_ours = |word: &str| match word {
        "run" | "help" | "--help" => true,
        // Scripts of these names ran before the commands existed.
        "build" | "header" | "heap" | "install" | "tuning" | "uninstall" => {
            !std::fs::metadata(word).is_ok_and(|script| !script.is_dir())
        }
        _ => <Command as clap::Subcommand>::has_subcommand(word),
    };
    let is_janet = |name: &OsStr| name == "janet" || name.eq_ignore_ascii_case("janet.exe");
    !Path::new(program).file_name().is_some_and(is_janet) && first.to_str().is_some_and(is_ours)
}
