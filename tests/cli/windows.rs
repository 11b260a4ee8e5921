//! What Windows does in its own way.

use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::process::CommandExt;

use crate::{Folder, common};

/// What `source` prints. `self` is a command line that runs this jamjit on one more word.
#[track_caller]
fn printed(source: &str) -> String {
    let source = format!("(def self [(dyn :executable) `-e`]) {source}");
    Folder::with("main.janet", source).output("main.janet")
}

#[test]
fn paths_arguments_and_variables_are_unicode() {
    let source = r#"(os/mkdir "日本") (spit "日本/é😀.txt" (last (dyn :args))) (os/setenv "ÑAME" "ü→")
        (print ;(os/dir "日本") (slurp "日本\\é😀.txt")) (flush)
        (os/execute [(dyn :executable) "-e" `(print (os/getenv "ÑAME") (last (string/split "\\" (os/cwd))))`] :x {:cd "日本"})
        (print (last (protect (os/mkdir "\xFF"))))"#;
    let folder = Folder::with("Ω.janet", source);
    let expected = "é😀.txtжук\nü→日本\nInvalid argument: names must be UTF-8\n";
    assert_eq!(folder.output("Ω.janet жук"), expected);
    assert_eq!(folder.read("日本/é😀.txt"), "жук".as_bytes());
}

#[test]
fn a_child_gets_each_argument_whole() {
    let source = r#"(def words ["" "a b" `q"r` `end\` `a b\` `\"` `\\"x` "\t"])
        (spit "echo.janet" "(prinf `%j` (tuple/slice (dyn :args) 1))")
        (def child (os/spawn [(first self) "echo.janet" ;words] :x {:out :pipe}))
        (prin (= words (parse (:read (child :out) :all))))"#;
    assert_eq!(printed(source), "true");
}

/// Each drive's current folder is a variable whose name starts with `=`.
#[test]
fn a_child_inherits_variables_that_janet_cannot_name() {
    let source = r#"(os/execute [(dyn :executable) "-e" `(prin (os/realpath "C:"))`] :x)"#;
    let (folder, mut command) = (Folder::with("main.janet", source), common::jamjit());
    let unpaired_surrogate = OsString::from_wide(&[0xD800]);
    command.env("ODD", unpaired_surrogate).env("=C:", r"C:\windows").arg(folder.path("main.janet"));
    let run = common::finish(command.current_dir(env!("CARGO_MANIFEST_DIR")));
    assert!(run.status.success(), "{run:?}");
    let is_on_that_drive =
        std::path::absolute(env!("CARGO_MANIFEST_DIR")).unwrap().starts_with(r"C:\");
    assert_eq!(run.stdout.eq_ignore_ascii_case(br"c:\windows\"), !is_on_that_drive, "{run:?}");
}

#[test]
fn a_reset_ends_a_read_that_is_waiting() {
    let source = r#"(def server (net/listen "127.0.0.1" 0))
        (def client (net/connect ;(net/localname server)))
        (def served (net/accept server))
        (:write served "never read")
        (ev/spawn (:write client "kept") (ev/sleep 0.1) (:close client))
        (prin (:read served :all))"#;
    assert_eq!(printed(source), "kept");
}

#[test]
fn only_text_mode_translates_line_endings() {
    let source = r#"(each mode [:w :wb] (with [f (file/open "f" mode)] (:write f "a\n")) (prinf "%j " (slurp "f")))"#;
    assert_eq!(printed(source), r#"@"a\r\n" @"a\n" "#);
}

#[test]
fn a_read_that_times_out_takes_nothing() {
    let source = r#"(def server (net/listen "127.0.0.1" 0))
        (def client (net/connect ;(net/localname server)))
        (each [reader writer] [(os/pipe) [(net/accept server) client]]
          (prin (last (protect (ev/read reader 9 nil 0.02))))
          (ev/write writer "kept") (ev/sleep 0.02)
          (prin (ev/read reader 9)))"#;
    assert_eq!(printed(source), "timeoutkepttimeoutkept");
}

#[test]
fn pipes_and_sockets_carry_more_than_they_hold_from_another_thread() {
    let source = r#"(def data (string/repeat "0123456789" 500000))
        (def server (net/listen "127.0.0.1" 0))
        (def client (net/connect ;(net/localname server)))
        (each [reader writer] [(os/pipe) [(net/accept server) client]]
          (ev/spawn-thread (ev/write writer data))
          (prin (= data (string (ev/chunk reader (length data))))))"#;
    assert_eq!(printed(source), "truetrue");
}

#[test]
fn a_stream_on_a_file_keeps_its_position() {
    let source = r#"(with [f (os/open "f" :wc)] (:write f "ab") (:write f "cd"))
        (with [f (os/open "f" :a)] (:write f "ef"))
        (with [f (os/open "f")] (pp [(:read f 3) (:read f :all) (:read f 1)]))"#;
    assert_eq!(printed(source), "(@\"abc\" @\"def\" nil)\n");
}

#[test]
fn a_childs_outputs_can_be_joined_and_it_can_be_killed() {
    let source = r#"(def child (os/spawn [;self "(prin 1) (flush) (eprin 2) (eflush) (os/sleep 99)"] : {:out :pipe :err :out}))
        (prin (ev/chunk (child :out) 2) (os/proc-kill child true :term) (os/shell "exit 7"))"#;
    assert_eq!(printed(source), "1217");
}

/// The messages are stock's.
#[test]
fn what_windows_lacks_is_an_error() {
    let source = r#"(each f [os/posix-fork |(os/posix-exec ["a"]) |(os/sigaction :int) |(os/symlink "a" "b") |(os/readlink "a")]
          (print (last (protect (f)))))"#;
    let expected = "not supported on Windows\nnot supported on Windows\nunsupported on this platform\n\
                    not supported on Windows or Plan 9\nnot supported on Windows\n";
    assert_eq!(printed(source), expected);
}

#[test]
fn modules_are_found_by_either_separator_on_a_path_of_semicolons() {
    let folder = Folder::with("main.janet", r#"(import far) (import* ".\\sub\\near")"#);
    for (name, source) in
        [("sub/near", "(import ./beside)"), ("sub/beside", "(prin 2)"), ("two/far", "(prin 1)")]
    {
        std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        folder.write(&format!("{name}.janet"), source);
    }
    let path = std::env::join_paths(["one", "two"].map(|name| folder.path(name))).unwrap();
    let mut command = common::jamjit();
    let run = common::finish(
        command.arg("main.janet").current_dir(folder.path("")).env("JANET_PATH", path),
    );
    assert_eq!(run.stdout, b"12", "{}", run.stderr);
}

/// Without unwind data for compiled code and for calls to C, the walk would stop at them.
#[test]
fn the_system_can_walk_through_compiled_frames() {
    let source = r#"(ffi/context) (def addresses (buffer/new-filled 8192))
        (ffi/defbind RtlCaptureStackBackTrace :u16 [skip :u32 room :u32 out :ptr hash :ptr])
        (defn descend [n] (if (zero? n) (RtlCaptureStackBackTrace 0 1024 addresses nil) (+ 0 (descend (dec n)))))
        (defn outermost [count] (slice addresses (* 8 (dec count)) (* 8 count)))
        (def interpreted (outermost (descend 0)))
        (repeat 50 (descend 200))
        (def count (descend 200))
        (prin (> count 50) (= interpreted (outermost count)))"#;
    let folder = Folder::with("main.janet", source);
    for stress in ["", "baseline"] {
        let mut command = common::jamjit();
        command
            .env("JAMJIT_JIT", "eager")
            .env("JAMJIT_STRESS", stress)
            .arg(folder.path("main.janet"));
        let run = common::finish(&mut command);
        assert_eq!(run.stdout, b"truetrue", "{run:?}");
    }
}

#[test]
fn an_installation_can_upgrade_and_remove_itself() {
    let folder = Folder::with("unused", "");
    folder.output("install --as-janet --prefix home");
    let run = |name: &str, words: &[&str]| {
        let run = common::finish(common::program(&folder.path(name)).args(words));
        assert!(run.status.success(), "{run:?}");
        String::from_utf8(run.stdout).unwrap()
    };
    assert!(
        run("home/bin/janet.exe", &["-e", "(prin (dyn :syspath))"]).ends_with(r"home\lib\janet")
    );
    folder.write("home/bin/janet.exe", b"\xFF an older jamjit");
    run("home/bin/jamjit.exe", &["install"]);
    assert!(folder.read("home/bin/janet.exe") == folder.read("home/bin/jamjit.exe"));
    run("home/bin/jamjit.exe", &["uninstall"]);
    assert!(!folder.path("home").exists());
}

/// The keys are put in a hidden console as the escape sequences that Windows 10 turns them into.
#[test]
fn lines_are_edited_at_a_console() {
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    let typist = r#"(ffi/context "kernel32.dll")
        (ffi/defbind GetStdHandle :ptr [which :int])
        (ffi/defbind WriteConsoleInputW :int [console :ptr records :ptr count :int written :ptr])
        (def key-event (ffi/struct :u16 :int :u16 :u16 :u16 :u16 :u32))
        (defn line [units]
          (each unit units
            (WriteConsoleInputW (GetStdHandle -10) (ffi/write key-event [1 1 1 0 0 unit 0]) 1 (buffer/new 4)))
          (getline "> " @"" root-env))
        (spit "lines" (string (line "ac\e[Db\r") (line "\e[A\x01>\r") (line [0xE9 0xD83D 0xDE00 0x436 0x7F 13])
                              (line "string/revers\t\r") (length (line "\x1A"))))"#;
    let opener = r#"(os/execute [(dyn :executable) "typist.janet"] :x
        {:in (file/open "CONIN$" :r+n) :out (file/open "CONOUT$" :r+n)})"#;
    let (folder, mut command) = (Folder::with("typist.janet", typist), common::jamjit());
    command.args(["-e", opener]).current_dir(folder.path("")).env_remove("TERM");
    let run = common::finish(command.creation_flags(CREATE_NO_WINDOW));
    assert!(run.status.success(), "{run:?}");
    let lines = String::from_utf8(folder.read("lines")).unwrap();
    assert_eq!(lines, "abc\n>abc\né😀\nstring/reverse\n0");
}

#[test]
fn a_finished_read_is_seen_without_waiting_for_another_thread() {
    let source = r#"(def [reader writer] (os/pipe))
        (var heard 0)
        (ev/spawn (while (ev/read reader 1) (++ heard)))
        (def late (count (fn [n] (repeat 3 (ev/sleep 0)) (ev/write writer "x") (repeat 2 (ev/sleep 0)) (< heard n)) (range 1 500)))
        (ev/close writer)
        (prin late)"#;
    assert_eq!(printed(source), "0");
}
