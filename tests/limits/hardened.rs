//! What stock does without, in a hardened service or a bare container.

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::filter::intercept;
use crate::{common, run_with};

/// Compiles code on two threads, and grows the heap.
const BUSY: &str = "
    (defn total [&] (var sum 0) (for n 0 3000000 (+= sum n)) sum)
    (ev/thread total)
    (def kept (seq [n :range [0 500000]] @[n n]))
    (print (total))";
const TOTAL: &str = "4499998500000\n";

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator makes calls of its own")]
fn no_call_is_made_that_systemd_services_commonly_forbid() {
    // The groups `@resources` and `@memlock`, and others that tempt a VM.
    let forbidden = [
        libc::SYS_ioprio_set,
        libc::SYS_mbind,
        libc::SYS_migrate_pages,
        libc::SYS_move_pages,
        libc::SYS_sched_setaffinity,
        libc::SYS_sched_setattr,
        libc::SYS_sched_setparam,
        libc::SYS_sched_setscheduler,
        libc::SYS_set_mempolicy,
        libc::SYS_setpriority,
        libc::SYS_mlock,
        libc::SYS_mlockall,
        libc::SYS_memfd_create,
        libc::SYS_userfaultfd,
        libc::SYS_perf_event_open,
        libc::SYS_pkey_alloc,
        libc::SYS_mincore,
        libc::SYS_io_uring_setup,
    ];
    let kill =
        |command: &mut Command| intercept(command, &forbidden, 0, libc::SECCOMP_RET_KILL_PROCESS);
    let outcome = run_with(BUSY, "auto", u64::MAX >> 21, kill);
    assert_eq!(outcome.stdout, TOTAL);
    assert!(!outcome.stats.contains("compilations: 0"), "{}", outcome.stats);
}

#[test]
fn a_child_is_waited_for_where_its_signal_is_ignored() {
    let source = r#"
        (def failing ["sh" "-c" "sleep 0.05; echo ran; exit 3"])
        (def child (os/spawn failing :p))
        (pp [(os/proc-wait child) (child :return-code)])
        (flush)
        (pp [(os/execute failing :px) (os/shell "exit 3") (os/proc-kill (os/spawn ["sleep" "9"] :p) true)])"#;
    let ignore = || {
        // SAFETY: no handler is installed.
        unsafe { libc::signal(libc::SIGCHLD, libc::SIG_IGN) };
        Ok(())
    };
    // SAFETY: the closure only makes a system call, as is required between fork and exec.
    let outcome = run_with(source, "auto", 1000, |command| _ = unsafe { command.pre_exec(ignore) });
    assert_eq!(outcome.stdout, "ran\n(0 0)\nran\n(0 -1 0)\n");
}

/// Runs a shell `script` in `folder`, with `/proc` and `/sys` empty and `$0` as the command.
fn without_proc(folder: &std::path::Path, script: &str) -> String {
    let script = format!("mount -t tmpfs none /proc && mount -t tmpfs none /sys && {script}");
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", &script, common::JAMJIT]);
    command.current_dir(folder).env("JAMJIT_JIT", "auto").env_remove("JANET_PATH");
    let run = common::finish(&mut command);
    assert!(run.status.success(), "{run:?}");
    String::from_utf8(run.stdout).unwrap() + &run.stderr
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator needs /proc")]
fn nothing_needs_proc() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("busy.janet", BUSY);
    let output = without_proc(folder.path(), "$0 run --stats busy.janet");
    assert!(output.starts_with(&format!("{TOTAL}compilations: ")), "{output}");
    assert!(!output.contains("compilations: 0"), "{output}");

    write("deep.janet", r#"(defn deep [_] (string/replace "a" deep "a")) (pp (protect (deep 0)))"#);
    let output = without_proc(folder.path(), "ulimit -s 512 && $0 deep.janet");
    assert_eq!(output, "(false \"C stack recursed too deeply\")\n");

    write("app.janet", "(os/cd \"/\") (defn main [&] (print :built))");
    assert_eq!(without_proc(folder.path(), "$0 build app.janet && ./app"), "built\n");

    let script = "mkdir -p bin share/jamjit && touch share/jamjit/folders && cp $0 bin \
        && PATH=$PWD/bin jamjit -e '(print (dyn :syspath))'";
    let modules = folder.path().canonicalize().unwrap().join("lib/janet");
    assert_eq!(without_proc(folder.path(), script), format!("{}\n", modules.display()));
}

#[test]
#[cfg_attr(target_env = "musl", ignore = "every locale has a decimal point")]
fn a_number_is_formatted_with_the_locales_decimal_comma() {
    let folder = tempfile::tempdir().unwrap();
    let definition =
        "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \"\"\ngrouping -1\nEND LC_NUMERIC\n";
    std::fs::write(folder.path().join("definition"), definition).unwrap();
    // It complains of the other categories, but writes this one.
    common::finish(Command::new("localedef").current_dir(&folder).args([
        "-c",
        "-i",
        "./definition",
        "./comma",
    ]));
    let source =
        r#"(os/setlocale "comma" :numeric) (printf "%f %.1f %g %e %v %j" 1.5 1.5 1.5 1.5 1.5 1.5)"#;
    let outcome =
        run_with(source, "auto", 1000, |command| _ = command.env("LOCPATH", folder.path()));
    assert_eq!(outcome.stdout, "1,500000 1,5 1,5 1,500000e+00 1,5 1.5\n");
}

#[test]
fn a_sandboxed_program_cannot_have_the_jit_write_a_file() {
    let source = r#"(sandbox :fs-write) (pp (protect (os/setenv "PERF_BUILDID_DIR" "x")))"#;
    assert_eq!(
        run_with(source, "eager", 300, |_| {}).stdout,
        "(false \"operation forbidden by sandbox\")\n"
    );
}
