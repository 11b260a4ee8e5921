//! Machine code is never writable, is freed with its function, and can be done without.

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::{is_emulated, run, run_with};

const HOT_LOOP: &str = "(var total 0) (for n 0 1000000 (+= total n)) (print total)";
const TOTAL: &str = "499999500000\n";
/// Defines `(anonymous-kb permissions)`.
const MAPS: &str = r#"
    (defn anonymous-kb [permissions]
      (sum (seq [line :in (string/split "\n" (slurp "/proc/self/maps"))
                 :let [[span mode _ _ inode name] (filter next (string/split " " line))]
                 :when (and (= mode permissions) (= inode "0") (nil? name))]
             (def [start end] (map |(scan-number $ 16) (string/split "-" span)))
             (/ (- end start) 1024))))"#;

#[test]
fn no_mapping_is_writable_and_executable() {
    let check =
        r#"(pp [(pos? (anonymous-kb "r-xp")) (string/find " rwx" (slurp "/proc/self/maps"))])"#;
    let stdout = run(&format!("{MAPS}{HOT_LOOP}{check}"), "eager", 300).stdout;
    assert_eq!(stdout, format!("{TOTAL}(true nil)\n"));
}

#[test]
fn none_is_even_asked_for() {
    if is_emulated() {
        return;
    }
    let (calls, both) = ([libc::SYS_mmap, libc::SYS_mprotect], libc::PROT_WRITE | libc::PROT_EXEC);
    let kill =
        |command: &mut Command| intercept(command, calls, both, libc::SECCOMP_RET_KILL_PROCESS);
    let outcome = run_with(HOT_LOOP, "eager", 300, kill);
    assert_eq!(outcome.stdout, TOTAL);
    assert!(!outcome.stats.contains("compilations: 0"), "{}", outcome.stats);
}

#[test]
fn a_refusal_leaves_the_interpreter() {
    if is_emulated() {
        return;
    }
    for jit in ["auto", "eager"] {
        let refusal = libc::SECCOMP_RET_ERRNO | libc::EACCES as u32;
        let refuse = |command: &mut Command| {
            intercept(command, [libc::SYS_mprotect; 2], libc::PROT_EXEC, refusal)
        };
        // The wait lets the background compiler find out, and the second loop hear of it.
        let source = format!("{HOT_LOOP} (os/sleep 0.5) (repeat 1000 nil)");
        let outcome = run_with(&source, jit, 300, refuse);
        assert_eq!(outcome.stdout, TOTAL);
        assert!(outcome.stats.starts_with("jit: unavailable"), "{}", outcome.stats);
        assert!(outcome.stats.contains("executable memory was refused"), "{}", outcome.stats);
    }
}

#[test]
fn the_code_of_dead_functions_is_freed() {
    let source = r#"
        (defn heat [count]
          (for n 0 count ((eval ~(fn [] (var sum ,n) (for step 0 20 (+= sum step)) sum))))
          (repeat 2 (gccollect))
          (anonymous-kb "r-xp"))
        (def before (heat 100))
        (print (< (- (heat 600) before) 300))"#;
    let outcome = run(&format!("{MAPS}{source}"), "eager", 300);
    assert_eq!(outcome.stdout, "true\n");
    let count = outcome.stats.split_whitespace().skip_while(|&word| word != "compilations:").nth(1);
    assert!(count.unwrap().parse::<u32>().unwrap() >= 700, "{}", outcome.stats);
}

/// Has the kernel answer with `action` when the child makes one of `calls` with all of `protection`.
fn intercept(command: &mut Command, calls: [libc::c_long; 2], protection: i32, action: u32) {
    use libc::{BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};
    let step =
        |code: u32, k: u32, jt: u8, jf: u8| libc::sock_filter { code: code as u16, jt, jf, k };
    let third_argument = std::mem::offset_of!(libc::seccomp_data, args) as u32 + 16;
    let mut filter = [
        step(BPF_LD | BPF_W | BPF_ABS, 0, 0, 0),
        step(BPF_JMP | BPF_JEQ, calls[0] as u32, 1, 0),
        step(BPF_JMP | BPF_JEQ, calls[1] as u32, 0, 4),
        step(BPF_LD | BPF_W | BPF_ABS, third_argument, 0, 0),
        step(BPF_ALU | BPF_AND, protection as u32, 0, 0),
        step(BPF_JMP | BPF_JEQ, protection as u32, 0, 1),
        step(BPF_RET, action, 0, 0),
        step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0),
    ];
    let install = move || {
        let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
        // SAFETY: the program and its instructions outlive the call, which copies them.
        let failed = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0
                || libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program) != 0
        };
        if failed { Err(std::io::Error::last_os_error()) } else { Ok(()) }
    };
    // SAFETY: the closure only makes system calls, as is required between fork and exec.
    unsafe { command.pre_exec(install) };
}
