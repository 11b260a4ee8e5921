//! Input and output that are pipes, and the signals that go with them.

use std::fs::File;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Output};

use crate::{Folder, PRIMES, common};

fn with_no_reader(command: &mut Command) -> Output {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    command.stdout(writer).output().unwrap()
}

fn ignoring_sigpipe(command: &mut Command) -> &mut Command {
    // SAFETY: the closure only makes a system call, as is required between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGPIPE, libc::SIG_IGN);
            Ok(())
        })
    }
}

#[test]
fn a_program_whose_reader_has_gone_ends_quietly() {
    for program in [
        "(forever (print :line))",
        "(forever (protect (print :line)))",
        "(print :line)",
        "(ev/do-thread (forever (print :line)))",
        "(ev/write (os/open `/dev/stdout` :w) :line)",
    ] {
        let run = with_no_reader(common::jamjit().args(["-e", program]));
        assert_eq!(
            (run.status.signal(), &*run.stderr),
            (Some(libc::SIGPIPE), &b""[..]),
            "{program}"
        );
    }
}

#[test]
fn a_listing_whose_reader_has_gone_is_no_failure() {
    let folder = Folder::with("primes.jbc", PRIMES);
    for args in [&["disasm", "primes.jbc"][..], &["--help"]] {
        let run = with_no_reader(common::jamjit().current_dir(folder.path("")).args(args));
        assert_eq!((run.status.code(), &*run.stderr), (Some(0), &b""[..]), "{args:?}");
    }
}

#[test]
fn an_ignored_sigpipe_stays_ignored() {
    let run =
        with_no_reader(ignoring_sigpipe(common::jamjit().args(["-e", "(forever (print :line))"])));
    assert_eq!(run.status.code(), Some(1));
}

#[test]
fn children_inherit_what_sigpipe_does() {
    for start in [
        "(os/execute [`sh` `-c` line] :p)",
        "(os/shell line)",
        "(os/posix-exec [`sh` `-c` line] :p)",
    ] {
        let program = format!("(def line `kill -PIPE $$; echo survived`) {start}");
        let run = common::finish(common::jamjit().args(["-e", &program]));
        assert_eq!(run.stdout, b"", "{start}");
        let run = common::finish(ignoring_sigpipe(common::jamjit().args(["-e", &program])));
        assert_eq!(run.stdout, b"survived\n", "{start}");
    }
}

#[test]
fn input_that_is_no_terminal_gets_no_prompts() {
    let folder = Folder::with("input", b"(+ 1 2)\n\"\xFF\"\n");
    let output = |args: &[&str]| {
        common::finish(common::jamjit().args(args).stdin(File::open(folder.path("input")).unwrap()))
            .stdout
    };
    assert_eq!(output(&["-q"]), b"3\n\"\\xFF\"\n");
    let ask = "(prin (getline `? `)) (ev/do-thread (prin (getline `? `)))";
    assert_eq!(output(&["-e", ask]), folder.read("input"));
}

#[test]
fn a_file_never_takes_the_place_of_closed_output() {
    let folder = Folder::with("a.janet", "(def f (file/open `kept` :w)) (print :stray) (flush)");
    let mut command = common::jamjit();
    // SAFETY: the closure only makes system calls, as is required between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::close(0);
            libc::close(1);
            Ok(())
        })
    };
    assert!(common::finish(command.current_dir(folder.path("")).arg("a.janet")).status.success());
    assert_eq!(folder.read("kept"), b"");
}
