//! Pauses beside a large cache of tables that C has made, and so may still write to.

use std::process::Command;

use crate::{OUR_MODULES, STOCK_MODULES, common, filter};

const LENGTHENED: &str = "lengthened by the many objects that C may write to";

/// C moves the only reference to one value to and fro all the while.
const CACHE: &str = r#"(use hiding)
    (def shelves [(keep-shelf @[@["kept"]] 0) (keep-shelf @[nil] 1)])
    (def cache (seq [i :range [0 20000]] (row (string i))))
    (for step 0 60000
      (swap-shelves)
      (def i (% (* step 7919) 20000))
      (put cache i (row (string i))))
    (eachp [i entry] cache (assert (= (string i) (entry :hidden))))
    (prin (get-in shelves [0 0 0]))"#;

/// What `--stats` prints.
fn run(source: &str, prepare: impl FnOnce(&mut Command)) -> String {
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, source).unwrap();
    let mut command = common::jamjit();
    command.args(["run", "--stats"]).arg(script.path()).env("JANET_PATH", &*OUR_MODULES);
    command.env(
        "JAMJIT_TUNE",
        "pause_work=60000,max_unprotected_work=15000,survivors_per_slice=20000,small_heap=1",
    );
    prepare(&mut command);
    let run = common::finish(&mut command);
    assert_eq!(run.stdout, b"kept", "{}", run.stderr);
    assert!(run.stderr.contains("slice") && !run.stderr.contains("whole heap"), "{}", run.stderr);
    run.stderr
}

fn can_watch_pages() -> bool {
    const USER_MODE_ONLY: i32 = 1;
    const ASYNCHRONOUS_PROTECTION: u64 = 1 << 15;
    // SAFETY: the only pointer is to the three words of a `uffdio_api`.
    unsafe {
        let faults =
            || libc::syscall(libc::SYS_userfaultfd, USER_MODE_ONLY | libc::O_CLOEXEC) as i32;
        libc::prctl(libc::PR_GET_SECCOMP) == 0
            && libc::ioctl(faults(), 0xC018_AA3Fu32 as _, &mut [0xAA, ASYNCHRONOUS_PROTECTION, 0])
                == 0
    }
}

#[test]
fn pauses_stay_bounded_wherever_the_kernel_can_watch_pages() {
    let stats = run(CACHE, |_| {});
    assert_eq!(stats.contains(LENGTHENED), !can_watch_pages(), "{stats}");
    let most = stats.lines().find_map(|line| line.strip_prefix("most work in one bounded pause: "));
    assert!(most.unwrap().parse::<usize>().unwrap() < 140_000, "{stats}");
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator makes calls of its own")]
fn a_hardened_service_is_not_killed_for_asking() {
    let kill = libc::SECCOMP_RET_KILL_PROCESS;
    let stats = run(CACHE, |command| filter::intercept(command, &[libc::SYS_userfaultfd], 0, kill));
    assert!(stats.contains(LENGTHENED), "{stats}");
    assert!(stats.contains("`freeze`.\n  Native modules: hiding.so\n"), "{stats}");
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "an emulator makes calls of its own")]
fn a_report_on_long_pauses_names_a_module_that_has_stocks_header() {
    let stats = run(CACHE, |command| {
        command.env("JANET_PATH", &*STOCK_MODULES);
        filter::intercept(command, &[libc::SYS_userfaultfd], 0, libc::SECCOMP_RET_KILL_PROCESS);
    });
    assert!(
        stats.contains("stock's janet.h, so all that they read counts too: hiding.so\n"),
        "{stats}"
    );
}

#[test]
fn c_may_move_the_storage_of_an_array_that_it_first_met_after_the_scan() {
    let source = r#"(use hiding)
        (def cache (seq [i :range [0 2000]] (row i)))
        (def arrays (seq [:repeat 2000] @[]))
        (def ring (array/new-filled 5000))
        (for i 0 2000
          (keep-array (arrays i))
          (when (>= i 10)
            (keep-array (arrays (- i 10)))
            (in-new-storage nil (- i 10)))
          (for k 0 100 (put ring (% (+ (* 30 i) k) 5000) @[k k])))
        (for i 0 1990 (assert (= [i] (first (arrays i)))))
        (prin "kept")"#;
    run(source, |command| _ = command.env("JAMJIT_STRESS", "gc"));
}

#[test]
fn a_deep_fiber_that_c_has_seen_lets_cycles_end() {
    let source = r#"(use hiding) (import jamjit/inspect)
        (def cache (seq [i :range [0 2000]] (row i)))
        (defn descend [depth] (if (zero? depth) (yield) (inc (descend (dec depth)))))
        (def deep (coro (descend 20000)))
        (resume deep)
        (keep-fiber deep)
        (for i 0 2000 (row (buffer/new 20000)))
        (assert (< ((inspect/stats) :heap-bytes) 20e6))
        (prin "kept")"#;
    run(source, |_| {});
}
