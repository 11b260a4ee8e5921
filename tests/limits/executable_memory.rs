//! Machine code is never writable, is freed with its function, and can be done without.

use std::process::Command;

use crate::filter::intercept;
use crate::{run, run_with};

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
    let (calls, both) = ([libc::SYS_mmap, libc::SYS_mprotect], libc::PROT_WRITE | libc::PROT_EXEC);
    let kill =
        |command: &mut Command| intercept(command, &calls, both, libc::SECCOMP_RET_KILL_PROCESS);
    let outcome = run_with(HOT_LOOP, "eager", 300, kill);
    assert_eq!(outcome.stdout, TOTAL);
    assert!(!outcome.stats.contains("compilations: 0"), "{}", outcome.stats);
}

#[test]
fn a_refusal_leaves_the_interpreter() {
    for jit in ["auto", "eager"] {
        let refusal = libc::SECCOMP_RET_ERRNO | libc::EACCES as u32;
        let refuse = |command: &mut Command| {
            intercept(command, &[libc::SYS_mprotect], libc::PROT_EXEC, refusal)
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
