//! Tasks that are left waiting for ever.

use std::os::unix::process::CommandExt;

use crate::{run, run_with};

/// Together their pages would pass the cap, and any that was left would keep the program going.
#[test]
fn abandoned_producers_are_collected() {
    let source = "(defn first-item []
          (def items (ev/chan))
          (ev/spawn (each byte (buffer/new-filled 100000 7) (ev/give items byte)))
          (ev/take items))
        (print (sum (seq [:repeat 5000] (first-item))))";
    for jit in ["off", "auto", "eager"] {
        assert_eq!(run(source, jit, 300).stdout, "35000\n");
    }
}

#[test]
fn abandoned_tasks_give_their_files_back() {
    let source = r#"(repeat 3000
          (ev/spawn (with [file (file/open "/dev/null" :rn)] (ev/take (ev/chan))))
          (ev/sleep 0))
        (gccollect)
        (print (length (ev/all-tasks)))"#;
    let limit = libc::rlimit { rlim_cur: 1024, rlim_max: 1024 };
    let outcome = run_with(source, "off", 300, |command| {
        // SAFETY: the closure makes one system call, with a live record.
        unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_NOFILE, &limit))) };
    });
    assert_eq!(outcome.stdout, "1\n");
    assert!(!outcome.stats.contains("error"), "{}", outcome.stats);
}
