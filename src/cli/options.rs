//! The subcommands, their options and their help text.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

use crate::jit::Mode;
use crate::jit::inspect::Stage;
use crate::profile::HeapReport;

/// The Janet language, with a JIT compiler
#[derive(Parser)]
#[command(
    name = "jamjit",
    override_usage = "jamjit <COMMAND> ...\n       jamjit [JANET OPTIONS] [SCRIPT [ARGS]...]",
    after_help = "\
With no command, jamjit takes the command line of `janet`. `jamjit -h` lists those options.

Examples:
  jamjit                          Start a REPL
  jamjit app.janet one two        Run a script
  jamjit -e '(print (+ 1 2))'     Evaluate an expression
  jamjit run --stats app.jbc      Run an image, and report on the JIT
  jamjit profile app.janet        See where the time goes
  jamjit heap app.janet           See what holds the memory

Environment:
  JAMJIT_JIT       off, auto or eager
  JAMJIT_STRESS    gc, deopt or baseline, to test the collector and the JIT
  JAMJIT_TUNE      NAME=VALUE,... for what `jamjit tuning` lists
  JAMJIT_PERF_MAP  1 to name compiled functions for Linux perf
  JANET_PATH       Where modules are installed
  NO_COLOR         Turns colour off"
)]
pub(super) struct CommandLine {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a source file, an image or a .slvm listing
    #[command(after_help = "\
Examples:
  jamjit run app.janet one two
  jamjit run --jit=off --stats app.jbc")]
    Run(RunOptions),

    /// Run the top level of a source file, and save the result as an image
    #[command(after_help = "\
Example:
  jamjit compile app.janet -o app.jbc && janet -i app.jbc")]
    Compile(Translation),

    /// Make one executable of a program, its modules and jamjit
    #[command(after_help = "\
The file's top level is run now. The executable calls its `main`, with every argument.

Example:
  jamjit build app.janet -o app && ./app one two")]
    Build(BuildOptions),

    /// Assemble a function, and save it as the main function of an image
    #[command(after_help = "\
Example:
  jamjit asm hello.jasm -o hello.jbc && jamjit run hello.jbc")]
    Asm(Translation),

    /// List the bytecode of the functions in an image or a source file
    #[command(after_help = "\
A source file's top level is run first, as it is by `compile`.

Example:
  jamjit disasm app.jbc | less")]
    Disasm {
        /// An image or a source file
        file: PathBuf,
    },

    /// Time a program on the interpreter and on the JIT
    #[command(after_help = "\
Examples:
  jamjit bench app.janet
  jamjit bench --against janet --runs 10 app.jbc
  jamjit bench --json app.janet -- one two > times.json")]
    Bench(BenchOptions),

    /// Run a program, and show its time by function and line
    #[command(after_help = "\
The report comes when the program ends, by Ctrl-C too. SIGUSR1 asks for one sooner, and SIGUSR2
starts afresh.

Examples:
  jamjit profile app.janet one two
  jamjit profile -l ./app -e '(render 100)'
  jamjit profile --flamegraph app.svg app.janet
  jamjit profile --after 5 --for 10 --timeline game.json game.janet")]
    Profile(ProfileOptions),

    /// Run a program, and show what the JIT did with each hot function
    #[command(after_help = "\
Examples:
  jamjit explain app.janet one two
  jamjit explain --function step --dump ir,machine app.janet")]
    Explain(ExplainOptions),

    /// Run a program, and show what holds its memory and which lines allocate
    #[command(after_help = "\
The report comes when the program ends, by Ctrl-C too. SIGUSR1 asks for one sooner. Each says what
has grown since the last, or since SIGUSR2 or --after.

Examples:
  jamjit heap app.janet one two
  jamjit heap --after 10 --for 60 server.janet")]
    Heap(HeapOptions),

    /// Install jamjit, its header and its libraries in a prefix
    #[command(after_help = "\
Examples:
  cargo run --release -- install
  cargo run --release -- install --as-janet --prefix /opt/jamjit")]
    Install(InstallOptions),

    /// Remove what `install` put in a prefix, apart from installed modules
    #[command(after_help = "\
Example:
  jamjit uninstall")]
    Uninstall(PrefixOption),

    /// Print janet.h, for building native modules
    #[command(after_help = "\
Example:
  jamjit header > janet.h && cc -shared -fPIC -I. hello.c -o hello.so")]
    Header,

    /// List the switches and constants that JAMJIT_TUNE sets
    #[command(after_help = "\
Example:
  JAMJIT_TUNE=inlining=off,min_nursery=4000000 jamjit app.janet")]
    Tuning,

    /// Print a script that completes jamjit's commands in a shell
    #[command(after_help = "\
Examples:
  source <(jamjit completions bash)
  jamjit completions fish > ~/.config/fish/completions/jamjit.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },

    /// Print the manual page
    #[command(after_help = "\
Examples:
  jamjit man | man -l -
  jamjit man > ~/.local/share/man/man1/jamjit.1")]
    Man,
}

/// A program to run.
#[derive(Args)]
pub(super) struct Invocation {
    /// When to compile to native code [default: $JAMJIT_JIT, or auto]
    #[arg(long, value_name = "off|auto|eager")]
    pub jit: Option<Mode>,

    /// The source file or image, then the program's own arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["FILE", "ARGS"], num_args = 1..)]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    pub words: Vec<OsString>,
}

impl CommandLine {
    /// A `run` with no options is read without the parser, which takes a sixth of the start-up.
    pub fn read(words: &[OsString]) -> Result<Self, clap::Error> {
        match words {
            [_, command, rest @ ..]
                if command == "run"
                    && !rest.is_empty()
                    && rest.iter().all(|word| !word.as_encoded_bytes().starts_with(b"-")) =>
            {
                let program = Invocation { jit: None, words: rest.to_vec() };
                let options = RunOptions { stats: false, compile_time_file: None, program };
                Ok(Self { command: Command::Run(options) })
            }
            _ => Self::try_parse_from(words),
        }
    }
}

impl Invocation {
    pub fn file(&self) -> &Path {
        Path::new(&self.words[0])
    }
}

#[derive(Args)]
pub(super) struct RunOptions {
    /// Report compilations, deoptimisations and collector time on standard error
    #[arg(long)]
    pub stats: bool,

    /// Where to write the seconds spent compiling, for `bench`.
    #[arg(long, hide = true)]
    pub compile_time_file: Option<PathBuf>,

    #[command(flatten)]
    pub program: Invocation,
}

/// The part of a run to report on.
#[derive(Args, Clone, Copy, Default)]
pub(super) struct Stretch {
    /// Leave out this much of the start
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub after: Option<Duration>,

    /// Report on only this long a stretch, and then let the program carry on
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    pub length: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    time.ok_or("expected a number of seconds, such as 10 or 0.5")
}

/// A program to run and report on.
#[derive(Args)]
pub(super) struct Watched {
    /// Write the report to this file, not to standard error
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,

    /// When to compile to native code [default: $JAMJIT_JIT, or auto]
    #[arg(long, value_name = "off|auto|eager")]
    pub jit: Option<Mode>,

    #[command(flatten)]
    pub stretch: Stretch,

    /// Import this module first, with no prefix
    #[arg(short = 'l', value_name = "MODULE")]
    pub libraries: Vec<OsString>,

    /// Evaluate this code, after any modules and before any file
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    pub expressions: Vec<OsString>,

    /// The source file or image, then the program's own arguments
    #[arg(trailing_var_arg = true, value_names = ["FILE", "ARGS"], num_args = 1..)]
    #[arg(required_unless_present_any = ["libraries", "expressions"])]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    pub words: Vec<OsString>,
}

impl Watched {
    pub fn file(&self) -> Option<&Path> {
        self.words.first().map(Path::new)
    }
}

#[derive(Args)]
pub(super) struct ProfileOptions {
    /// Also draw a flame graph
    #[arg(long, value_name = "OUT.svg")]
    pub flamegraph: Option<PathBuf>,

    /// Also write a timeline, for the Firefox Profiler
    #[arg(long, value_name = "OUT.json")]
    pub timeline: Option<PathBuf>,

    /// Also list each thread's own functions and lines
    #[arg(long)]
    pub by_thread: bool,

    /// How many functions and lines to list
    #[arg(long, value_name = "N", default_value_t = 15)]
    pub top: usize,

    #[command(flatten)]
    pub watched: Watched,
}

#[derive(Args)]
pub(super) struct ExplainOptions {
    /// Report only on the functions of this name
    #[arg(long, value_name = "NAME")]
    pub function: Option<String>,

    /// Also list these forms of that function
    #[arg(long, value_name = "STAGES", value_delimiter = ',', requires = "function")]
    pub dump: Vec<Stage>,

    #[command(flatten)]
    pub watched: Watched,
}

#[derive(Args)]
pub(super) struct HeapOptions {
    /// How many rows each table has
    #[arg(long, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u8).range(..=HeapReport::MAX_TOP as i64))]
    pub top: u8,

    #[command(flatten)]
    pub watched: Watched,
}

#[derive(Args)]
pub(super) struct Translation {
    /// The file to read
    pub file: PathBuf,

    /// The image to write [default: FILE with the extension .jbc]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct BuildOptions {
    /// A source file or an image
    pub file: PathBuf,

    /// The executable to write [default: FILE's name without its extension]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,

    /// Build for another system, given its archive of this version of jamjit, the folder that
    /// comes out of that, or the command in it
    #[arg(long, value_name = "JAMJIT")]
    pub target: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct PrefixOption {
    /// The folder that has bin, include, lib and share [default: the one that this jamjit is
    /// installed in, or ~/.local]
    #[arg(long, value_name = "DIR")]
    pub prefix: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct InstallOptions {
    #[command(flatten)]
    pub place: PrefixOption,

    /// Also take the names janet and libjanet, which jpm and janet-pm need
    #[arg(long)]
    pub as_janet: bool,

    /// Set aside another Janet's files that are in the way. `uninstall` puts them back
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub(super) struct BenchOptions {
    /// A source file or an image, which must print the same on every run
    pub file: PathBuf,

    /// How many times to run it on each
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    pub runs: u16,

    /// Also time this `janet` command
    #[arg(long, value_name = "JANET_COMMAND")]
    pub against: Option<String>,

    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,

    /// The program's own arguments
    #[arg(last = true)]
    pub args: Vec<OsString>,
}
