//! The command line, tried as a user would.

#[path = "../common/mod.rs"]
mod common;

mod assembly;
mod bench;
mod build;
mod compile;
mod diagnose;
mod heap;
mod inspect;
#[cfg(unix)]
mod live;
#[cfg(unix)]
mod pipes;
mod run;
mod slvm;
#[cfg(unix)]
mod terminal;
#[cfg(windows)]
mod windows;

use std::fs;
use std::path::PathBuf;

use common::Finished;

/// An image that stock Janet made, whose `main` takes a limit.
const PRIMES: &[u8] = include_bytes!("../../examples/primes.jbc");

/// A scratch folder to run commands in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write(name, contents);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Runs `jamjit` with the space-separated `words`.
    fn run(&self, words: &str) -> Finished {
        common::finish(common::jamjit().current_dir(self.path("")).args(words.split(' ')))
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn output(&self, words: &str) -> String {
        let run = self.run(words);
        assert!(run.status.success(), "{words}: {}\n{}", run.status, run.stderr);
        String::from_utf8(run.stdout).unwrap()
    }

    /// The one line of a command that must refuse its input.
    #[track_caller]
    fn refusal(&self, words: &str) -> String {
        let run = self.run(words);
        let shape = (run.status.code(), run.stderr.lines().count(), run.stdout.len());
        assert_eq!(shape, (Some(1), 1, 0), "{words}: {}", run.stderr);
        run.stderr.trim_end().into()
    }
}

#[test]
fn janets_own_options_need_no_subcommand() {
    let folder = Folder::with("args.janet", "(pp (dyn :args))");
    assert_eq!(folder.output("-e (print`hello`)"), "hello\n");
    assert_eq!(folder.output("args.janet run -e"), "@[\"args.janet\" \"run\" \"-e\"]\n");
    assert_eq!(folder.run("-e (os/exit(+(length`seven77`)))").status.code(), Some(7));
}

#[test]
fn named_janet_it_has_no_subcommands() {
    let folder = Folder::with("run", "(print :script)");
    let mut command = common::program(&common::alias(folder.0.path(), "janet"));
    assert_eq!(common::finish(command.arg("run").current_dir(folder.path(""))).stdout, b"script\n");
}

#[test]
fn help_has_examples_and_no_colour_in_a_file() {
    let folder = Folder::with("unused", "");
    for words in [
        "--help",
        "help run",
        "compile -h",
        "asm -h",
        "disasm -h",
        "bench --help",
        "profile -h",
        "explain -h",
        "heap -h",
        "completions -h",
        "man -h",
    ] {
        let help = folder.output(words);
        assert!(help.contains("Example") && !help.contains('\x1B'), "{help}");
    }
}

#[test]
fn an_unknown_jit_mode_is_refused() {
    let run = common::finish(common::jamjit().env("JAMJIT_JIT", "fast").arg("-v"));
    assert_eq!(run.status.code(), Some(1));
    assert!(run.stderr.starts_with("jamjit: JAMJIT_JIT: unknown JIT mode \"fast\""));
    let run = Folder::with("a.janet", "").run("run --jit=fast a.janet");
    assert_eq!(run.status.code(), Some(2));
    assert!(run.stderr.contains("expected off, auto or eager"));
}
