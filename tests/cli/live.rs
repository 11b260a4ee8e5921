//! Reports on a program that is still running: by signal, and for a stretch of time.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdout, ExitStatus, Stdio};
use std::time::Duration;

use crate::diagnose::SPIN;
use crate::{Folder, common};

/// Only there to end a hang.
const SECONDS_ALLOWED: u32 = 300;

/// `(pause)` prints a line and blocks until it is sent one.
const PAUSE: &str =
    "(defn ready [] (print) (flush)) (defn pause [] (ready) (file/read stdin :line))";

struct Running<'a> {
    folder: &'a Folder,
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl<'a> Running<'a> {
    /// Returns once the program has printed a line.
    fn start(folder: &'a Folder, words: &str) -> Self {
        Self::with_action(folder, words, libc::SIG_DFL)
    }

    fn with_action(folder: &'a Folder, words: &str, on_interrupt: libc::sighandler_t) -> Self {
        let mut command = common::jamjit();
        command.current_dir(folder.path("")).args(words.split(' '));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // SAFETY: the closure only makes system calls, as is required between fork and exec.
        unsafe {
            command.pre_exec(move || {
                libc::signal(libc::SIGINT, on_interrupt);
                libc::alarm(SECONDS_ALLOWED);
                Ok(())
            })
        };
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next().unwrap().unwrap();
        Self { folder, child, lines }
    }

    fn signal(&self, signal: i32) {
        // SAFETY: the child has not been reaped, so the number is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    /// Ends a pause, and waits for the next line.
    fn proceed(&mut self) {
        self.child.stdin.as_ref().unwrap().write_all(b"\n").unwrap();
        self.lines.next().unwrap().unwrap();
    }

    /// Waits for the file `report`, and takes it away.
    fn next_report(&mut self) -> String {
        while !self.folder.path("report").exists() {
            assert!(self.child.try_wait().unwrap().is_none(), "the program has ended");
            std::thread::sleep(Duration::from_millis(5));
        }
        let report = String::from_utf8(self.folder.read("report")).unwrap();
        std::fs::remove_file(self.folder.path("report")).unwrap();
        report
    }

    fn end_by(mut self, signal: i32) -> (ExitStatus, String) {
        self.signal(signal);
        let mut errors = String::new();
        self.child.stderr.take().unwrap().read_to_string(&mut errors).unwrap();
        (self.child.wait().unwrap(), errors)
    }
}

fn program(rest: &str) -> Folder {
    Folder::with("a.janet", format!("{SPIN} {PAUSE} {rest}"))
}

#[test]
fn a_signal_gives_the_report_and_then_ends_the_program_wherever_it_is() {
    let states = ["(forever)", "(ev/sleep 1000)", "(os/sleep 1000)", "(file/read stdin :all)"];
    for (state, signal) in states.into_iter().zip([libc::SIGINT, libc::SIGTERM].into_iter().cycle())
    {
        let folder = program(&format!("(spin 0.15) (ready) {state}"));
        for (command, expected) in [
            ("profile", "spin (a.janet:2)\n"),
            ("explain", "spin (a.janet:2)\n  compiled "),
            ("run --stats", " from a loop or yield"),
        ] {
            let running = Running::start(&folder, &format!("{command} --jit=eager a.janet"));
            let (status, report) = running.end_by(signal);
            assert_eq!(status.signal(), Some(signal), "{command} {state}: {report}");
            assert!(report.contains(expected), "{command} {state}: {report}");
            assert!(!report.contains("compilations: 0"), "{command} {state}: {report}");
        }
    }
}

#[test]
fn a_signal_that_comes_twice_at_once_still_gives_the_report() {
    let folder = program("(ready) (file/read stdin :all)");
    let running = Running::start(&folder, "run --stats a.janet");
    running.signal(libc::SIGTERM);
    assert!(running.end_by(libc::SIGTERM).1.contains("collections: "));
}

#[test]
fn a_program_keeps_the_signals_that_it_handles_or_ignores() {
    let folder = program("(os/sigaction :term |(os/exit 7)) (ready) (ev/sleep 1000)");
    let running = Running::with_action(&folder, "run --stats a.janet", libc::SIG_IGN);
    running.signal(libc::SIGINT);
    let (status, report) = running.end_by(libc::SIGTERM);
    assert_eq!((status.code(), report.matches("collections: ").count()), (Some(7), 1));
}

#[test]
fn a_forked_child_is_ended_by_a_signal_and_makes_no_report() {
    let source =
        "(if-let [child (os/posix-fork)] (print (os/proc-wait (os/proc-kill child false :term)))
                    (forever (gccollect)))";
    let run = Folder::with("a.janet", source).run("run --stats a.janet");
    assert_eq!((&*run.stdout, run.stderr.matches("collections: ").count()), (&b"143\n"[..], 1));
}

#[test]
fn a_report_can_be_had_without_stopping_and_started_afresh() {
    let second = SPIN.replace("spin", "second");
    let folder = program(&format!("{second} (spin 0.15) (pause) (second 0.15) (pause)"));
    let mut running = Running::start(&folder, "profile -o report a.janet");
    running.signal(libc::SIGUSR1);
    let report = running.next_report();
    assert!(report.contains("spin (a.janet:2)") && !report.contains("second"), "{report}");
    running.signal(libc::SIGUSR2);
    // Two signals may be served in either order, so this asks until the first has had its effect.
    while {
        running.signal(libc::SIGUSR1);
        running.next_report().contains("spin")
    } {}
    running.proceed();
    running.end_by(libc::SIGTERM);
    let report = String::from_utf8(folder.read("report")).unwrap();
    assert!(report.contains("second (a.janet:") && !report.contains("spin"), "{report}");
}

#[test]
fn a_stretch_gets_one_report_while_the_program_carries_on() {
    let folder = program("(ready) (forever (spin 0.01))");
    let mut running = Running::start(&folder, "profile --after 0.2 --for 1 -o report a.janet");
    let report = running.next_report();
    assert!(report.contains("spin (a.janet:2)"), "{report}");
    assert_eq!(running.end_by(libc::SIGTERM).0.signal(), Some(libc::SIGTERM));
    assert!(!folder.path("report").exists());
    for bad in ["--for=-1", "--after=soon", "--for=NaN", "--for=1e99"] {
        let run = folder.run(&format!("profile {bad} a.janet"));
        assert!(
            run.status.code() == Some(2) && run.stderr.contains("number of seconds"),
            "{run:?}"
        );
    }
}

#[test]
fn successive_heap_reports_show_what_has_grown() {
    let source = "(def steady (range 50000)) (def leaked @[])
                  (ready) (while (not (os/stat `go`)) (ev/sleep 0.01))
                  (repeat 2000 (array/push leaked (string/repeat `x` 1000)))
                  (ready) (forever)";
    let folder = Folder::with("a.janet", format!("{PAUSE} {source}"));
    let mut running = Running::start(&folder, "heap -o report a.janet");
    running.signal(libc::SIGUSR1);
    let report = running.next_report();
    assert!(report.contains("steady (a.janet:1)") && !report.contains("grew"), "{report}");
    folder.write("go", "");
    running.proceed();
    assert_eq!(running.end_by(libc::SIGINT).0.signal(), Some(libc::SIGINT));
    let report = String::from_utf8(folder.read("report")).unwrap();
    let growth = report.split_once("The live heap grew by 2.").expect(&report).1;
    assert!(
        growth.contains("leaked (a.janet:1): array of 2000") && !growth.contains("steady"),
        "{report}"
    );
    assert!(growth.split("  line\n").nth(1).unwrap().lines().next().unwrap().contains("a.janet:3"));
}

#[test]
fn a_heap_that_cannot_be_reached_is_said_to_be_missing() {
    let folder = program("(ready) (os/exit (length (file/read stdin :all)))");
    let mut running = Running::start(&folder, "heap -o report a.janet");
    // Until the program blocks, it still answers.
    while {
        running.signal(libc::SIGUSR1);
        !running.next_report().starts_with("The heap of main thread is left out")
    } {}
    assert_eq!(running.end_by(libc::SIGKILL).0.signal(), Some(libc::SIGKILL));
}
