//! `getline` and the REPL on a pseudo-terminal. The reference is the `janet` command.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::ptr::null_mut;

use rustix::termios::{LocalModes, tcgetattr};

use crate::{Folder, common};

/// Only there to end a hang.
const SECONDS_ALLOWED: u32 = 300;

/// A command that runs in a folder, with a terminal of its own.
struct Session {
    keyboard: File,
    child: Child,
    screen: Vec<u8>,
    /// How much of the screen has been waited for.
    seen: usize,
}

impl Session {
    fn start(folder: &Folder, words: &[&str]) -> Self {
        Self::start_with(folder, words, |_| {})
    }

    fn start_with(folder: &Folder, words: &[&str], adjust: impl FnOnce(&mut Command)) -> Self {
        let mut size = libc::winsize { ws_row: 24, ws_col: 40, ws_xpixel: 0, ws_ypixel: 0 };
        let (mut outer, mut inner) = (0, 0);
        // SAFETY: the pointers are to locals or null, and the call gives two new descriptors.
        let ends = unsafe {
            assert_eq!(
                libc::openpty(&mut outer, &mut inner, null_mut(), null_mut(), &raw mut size),
                0
            );
            [outer, inner].map(|fd| OwnedFd::from_raw_fd(fd))
        };
        // Unlike the originals, copies are closed on exec.
        let [keyboard, terminal] = ends.map(|fd| File::from(fd.try_clone().unwrap()));
        let mut command = common::jamjit();
        command.current_dir(folder.path("")).args(words).env("TERM", "xterm");
        command.env_remove("NO_COLOR").env_remove("JANET_HISTFILE");
        command
            .stdin(terminal.try_clone().unwrap())
            .stdout(terminal.try_clone().unwrap())
            .stderr(terminal);
        // SAFETY: the closure only makes system calls, as is required between fork and exec.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                libc::alarm(SECONDS_ALLOWED);
                Ok(())
            })
        };
        adjust(&mut command);
        Self { keyboard, child: command.spawn().unwrap(), screen: Vec::new(), seen: 0 }
    }

    fn read_more(&mut self) -> bool {
        let mut bytes = [0; 256];
        let count = self.keyboard.read(&mut bytes).unwrap_or(0);
        self.screen.extend(&bytes[..count]);
        count > 0
    }

    /// Waits for `cue` to appear, and then types `keys`.
    #[track_caller]
    fn at(mut self, cue: &str, keys: impl AsRef<[u8]>) -> Self {
        loop {
            if let Some(start) = memchr::memmem::find(&self.screen[self.seen..], cue.as_bytes()) {
                self.seen += start + cue.len();
                self.keyboard.write_all(keys.as_ref()).unwrap();
                return self;
            }
            assert!(self.read_more(), "no {cue:?} in {}", self.screen.escape_ascii());
        }
    }

    /// How the command ended, and all that it showed. It must have put the terminal back.
    #[track_caller]
    fn end(mut self) -> (ExitStatus, String) {
        while self.read_more() {}
        let status = self.child.wait().unwrap();
        let modes = tcgetattr(&self.keyboard).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG));
        (status, String::from_utf8_lossy(&self.screen).into())
    }
}

const ASK_UNTIL_END: &str = r#"
    (def env (if (= "names" (last (dyn :args))) [root-env] []))
    (def lines (seq [line :iterate (getline "> " @"" ;env) :until (empty? line)] line))
    (spit "lines" (string/join (map |(string/format "%q" $) lines) " "))"#;

/// The lines that `getline` gives for `keys`, typed all at once and followed by Ctrl-D.
#[track_caller]
fn lines_for(keys: impl AsRef<[u8]>, argument: &str) -> String {
    let folder = Folder::with("ask.janet", ASK_UNTIL_END);
    let keys = [keys.as_ref(), b"\x04"].concat();
    let (status, screen) = Session::start(&folder, &["ask.janet", argument]).at("> ", keys).end();
    assert!(status.success(), "{screen}");
    String::from_utf8(folder.read("lines")).unwrap()
}

#[test]
fn ctrl_c_ends_a_script_and_the_repl() {
    let folder = Folder::with("ask.janet", r#"(getline "abort? ") (spit "deleted" "")"#);
    let (status, _) = Session::start(&folder, &["ask.janet"]).at("abort? ", "\x03").end();
    assert_eq!((status.signal(), folder.path("deleted").exists()), (Some(libc::SIGINT), false));
    let (status, _) = Session::start(&folder, &["-q"]).at("repl:1:> ", "(+ 1\x03").end();
    assert_eq!(status.signal(), Some(libc::SIGINT));
}

#[test]
fn ctrl_c_in_the_repl_stops_only_the_running_form() {
    // The word is shown only by running the form, and not by its echo.
    let definitions = "(def kept 42) (defn cue [] (print :run :ning) (flush))\r";
    let forms = [
        "(forever)",
        "(forever (try (forever) ([_])))",
        "(ev/sleep 1000)",
        "(os/sleep 1000)",
        "(forever (ev/sleep 0))",
        "(ev/read (first pipe) 1)",
        r#"(peg/match '{:main (+ (* "a" :main "b") (* "a" :main "c") "x")} (string/repeat "a" 99))"#,
    ];
    for jit in ["off", "auto", "eager"] {
        let folder = Folder::with("unused", "");
        let session =
            Session::start_with(&folder, &["-q", "-n"], |it| _ = it.env("JAMJIT_JIT", jit));
        let mut session =
            session.at("> ", definitions).at("<function cue>", "(def pipe (os/pipe))\r");
        for form in forms {
            let line =
                format!("(defn stuck [] (cue) {form} 1) (defer (print :un :done) (stuck))\r");
            session = session.at("> ", line).at("running", "\x03").at("undone", "");
            session = session.at("interrupted\r\n", "").at("  in stuck [repl]", "");
        }
        let waits = "(do (ev/spawn (ev/sleep 0.01) (:write (pipe 1) `x`)) (ev/read (pipe 0) 1))\r";
        let session =
            session.at("> ", waits).at("@\"x\"", "(+ kept 1)\r").at("43", "").at("> ", "\x04");
        assert!(session.end().0.success());
    }
}

#[test]
fn ctrl_c_frees_the_repl_from_a_task_that_never_waits() {
    let hog =
        "(do (ev/spawn (print :run :ning) (flush) (while (not (dyn :stop)))) (ev/sleep 1000))\r";
    let session = Session::start(&Folder::with("unused", ""), &["-q", "-n"]).at("> ", hog);
    let session =
        session.at("running", "\x03").at("interrupted", "").at("> ", "(setdyn :stop 1)\r\x04");
    assert!(session.end().0.success());
}

#[test]
fn ctrl_c_ends_a_busy_script_even_if_a_repl_would_follow() {
    let script = "(print :run :ning) (flush) (forever)";
    let folder = Folder::with("a.janet", script);
    for words in [&["a.janet"][..], &["-r", "a.janet"], &["-e", script]] {
        let (status, _) = Session::start(&folder, words).at("running", "\x03").end();
        assert_eq!(status.signal(), Some(libc::SIGINT));
    }
}

#[test]
fn ctrl_c_at_a_prompt_reports_and_lets_nothing_more_run() {
    let folder = Folder::with("ask.janet", r#"(getline "abort? ") (spit "deleted" "")"#);
    let session = Session::start(&folder, &["run", "--stats", "ask.janet"]);
    let (status, _) = session.at("abort? ", "\x03").at("collections: ", "").end();
    assert_eq!((status.signal(), folder.path("deleted").exists()), (Some(libc::SIGINT), false));
}

#[test]
fn ctrl_c_runs_a_handler_and_cancels_the_line() {
    let script = r#"(os/sigaction :int |(os/exit 7)) (print (getline "> ")) (ev/sleep 200)"#;
    let folder = Folder::with("ask.janet", script);
    let (status, screen) = Session::start(&folder, &["ask.janet"]).at("> ", "ab\x03").end();
    assert_eq!((status.code(), &*screen), (Some(7), "> ab\r\ncancel\r\n"));
}

#[test]
fn ctrl_c_during_a_shell_command_ends_only_that() {
    let script = r#"(print "status " (os/shell "echo running; exec sleep 200")) (getline "> ")"#;
    let session = Session::start(&Folder::with("unused", ""), &["-e", script]);
    let (status, _) = session.at("running", "\x03").at("status 2", "").at("> ", "\x03").end();
    assert_eq!(status.signal(), Some(libc::SIGINT));
}

#[test]
fn lines_that_arrive_together_are_all_read() {
    assert_eq!(lines_for("one\rtwo\r\nthree\n\r", ""), r#"@"one\n" @"two\n" @"three\n" @"\n""#);
    let folder = Folder::with("unused", "");
    let session = Session::start(&folder, &["-q", "-n"]).at("repl:1:> ", "(* 6\r7)\r(* 9 9)\r\x04");
    assert!(session.at("repl:2:(> ", "").at("42", "").at("81", "").end().0.success());
}

#[test]
fn what_follows_a_line_is_left_for_the_next_reader() {
    let script = r#"(getline "> ") (print "[" (string/trim (file/read stdin 5)) "]")"#;
    let folder = Folder::with("ask.janet", script);
    let (_, screen) = Session::start(&folder, &["ask.janet"]).at("> ", "one\rrest\n").end();
    assert!(screen.ends_with("[rest]\r\n"), "{screen}");
}

#[test]
fn keys_typed_before_the_prompt_are_read() {
    let script = [r#"(print "busy") (file/read stdin :line)"#, ASK_UNTIL_END].concat();
    let folder = Folder::with("ask.janet", script);
    Session::start(&folder, &["ask.janet"]).at("busy", "go\rone\rtwo\r\x04").end();
    assert_eq!(folder.read("lines"), br#"@"one\n" @"two\n""#);
}

#[test]
fn text_already_on_the_row_stays() {
    let folder = Folder::with("ask.janet", r#"(prin "Name: ") (getline)"#);
    let (_, screen) = Session::start(&folder, &["ask.janet"]).at("Name: ", "ab\x7Fc\r").end();
    assert_eq!(screen, "Name: ab\x1B[2Da\x1B[0Kc\r\n");
}

#[test]
fn any_bytes_and_any_length_make_a_line() {
    assert_eq!(lines_for(b"caf\xE9\xFF\r", ""), r#"@"caf\xE9\xFF\n""#);
    assert_eq!(
        lines_for(["aé€\x7F\x02".as_bytes(), b"\xFF\x7F-\r"].concat(), ""),
        r#"@"a-\xC3\xA9\n""#
    );
    let long = "x".repeat(1500);
    assert_eq!(lines_for(format!("{long}\x01y\r"), ""), format!(r#"@"y{long}\n""#));
}

#[test]
fn editing_keys() {
    for (keys, lines) in [
        ("bc\x01a\x05d\r", r#"@"abcd\n""#),
        ("abc\x1B[D\x1B[D\x1B[3~\x1B[H-\x1BOF+\r", r#"@"-ac+\n""#),
        ("ab\x02\x04\x06c\x08d\r", r#"@"ad\n""#),
        ("one two  \x17three\x1Bb\x1Bb\x1Bd\r", r#"@" three\n""#),
        ("one two\x1B[1;5D\x0B\x01\x19\x1B[1;5C\x15\r", r#"@" \n""#),
        ("a\x1B[200~b\x1B[15;2~\x0C\r", r#"@"ab\n""#),
        ("\ta\r", r#"@"  a\n""#),
        ("dropped\x11kept\r", r#":cancel @"kept\n""#),
        ("a\rb\rc\x10\x10\x10\x0E\r\x1B,\r", r#"@"a\n" @"b\n" @"b\n" @"a\n""#),
        ("a\rdraft\x1B[A\x1B[B\r", r#"@"a\n" @"draft\n""#),
        ("ab\rx\rbc\r\x12b\x12\x05!\r", r#"@"ab\n" @"x\n" @"bc\n" @"ab!\n""#),
    ] {
        assert_eq!(lines_for(keys, ""), lines, "{keys:?}");
    }
}

#[test]
fn names_are_completed_and_described() {
    assert_eq!(lines_for("(zipc\t upsc\t \t\r", "names"), r#"@"(zipcoll upscope \n""#);
    let folder = Folder::with("unused", "");
    let session =
        Session::start(&folder, &["-q"]).at("> ", "take-\t").at("take-until    take-while", "");
    let session = session.at("> take-", "w\t\x07").at("(take-while pred ind)", "\x15\x04");
    assert!(session.end().0.success());
}

#[test]
fn history_is_kept_in_stocks_format() {
    let folder = Folder::with("ask.janet", ASK_UNTIL_END);
    for (before, recalled, after) in [
        ("\"b\\\"\"\n\"a\"\n", r#"@"b\"\n""#, "\"new\"\n\"b\\\"\"\n\"a\"\n"),
        ("#V2\na\nb\\\\\n", r#"@"b\\\n""#, "\"new\"\n\"b\\\\\"\n\"a\"\n"),
        ("(not history", r#"@"\n""#, "(not history"),
    ] {
        folder.write("history", before);
        let session = Session::start_with(&folder, &["ask.janet"], |command| {
            command.env("JANET_HISTFILE", "history");
        });
        session.at("> ", "\x10\rnew\r\x04").end();
        assert_eq!(folder.read("lines"), format!(r#"{recalled} @"new\n""#).as_bytes());
        assert_eq!(folder.read("history"), after.as_bytes());
    }
}

#[test]
fn a_dumb_terminal_gets_no_prompt_and_no_editing() {
    let folder = Folder::with("ask.janet", r#"(print "ready") (prin (getline "> "))"#);
    let session =
        Session::start_with(&folder, &["ask.janet"], |command| _ = command.env("TERM", "dumb"));
    assert_eq!(session.at("ready\r\n", "a\r").end().1, "ready\r\na\r\na\r\n");
}

#[test]
fn colour_needs_both_outputs_on_a_terminal() {
    let folder = Folder::with("bad.janet", "(error :boom)");
    let run = |adjust: &dyn Fn(&mut Command)| {
        Session::start_with(&folder, &["bad.janet"], adjust).end().1
    };
    assert!(run(&|_| {}).starts_with("\x1B[31merror: boom"));
    assert!(run(&|command| _ = command.env("NO_COLOR", "")).starts_with("\x1B[31merror: boom"));
    assert!(run(&|command| _ = command.env("NO_COLOR", "1")).starts_with("error: boom"));
    run(&|command| _ = command.stderr(File::create(folder.path("errors")).unwrap()));
    assert!(folder.read("errors").starts_with(b"error: boom"));
}
