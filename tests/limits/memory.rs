//! Memory that the program has finished with serves other objects, or goes back to the system.

use crate::common;

const SUPPORT: &str = r#"
    (defn megabytes [field]
      (div (first (peg/match ~(* (thru ,field) :s* (number :d+)) (slurp "/proc/self/status"))) 1024))
    (def at-start (megabytes "VmRSS:"))
    (defn report [field] (prin (- (megabytes field) at-start)))"#;

/// How many megabytes `source` reports.
fn growth(source: &str, tuning: &str) -> i32 {
    let mut command = common::jamjit();
    command.env("JAMJIT_JIT", "off").env("JAMJIT_TUNE", tuning).args(["-e", SUPPORT, "-e", source]);
    let run = common::finish(&mut command);
    String::from_utf8(run.stdout).unwrap().parse().expect(&run.stderr)
}

#[test]
fn sparse_pages_serve_other_sizes() {
    let source = r#"(def kept @[])
        (defn batch [width]
          (def text (string/repeat "x" width))
          (def rows (seq [:repeat (div 8e6 width)] (string/slice text 1)))
          (loop [i :range [0 (length rows) 40]] (array/push kept (rows i))))
        (each width [100 130 170 210 260 320 400 500] (batch width))
        (report "VmHWM:")"#;
    let [mixed, plain] = ["", "mixed_pages=off"].map(|tuning| growth(source, tuning));
    assert!(mixed < plain / 2, "{mixed} MB against {plain}");
}

#[test]
fn dropped_objects_go_back_to_the_system() {
    // One small object in many stays, so that little of the heap is wholly free.
    for (size, count) in [(500_000, 200), (20_000, 5000), (4000, 25_000)] {
        let source = format!(
            r#"(def kept @[])
            (defn load []
              (seq [i :range [0 {count}]]
                (when (zero? (% i 100)) (array/push kept (buffer/new {size})))
                (buffer/new-filled {size} 1)))
            (length (load))
            (gccollect)
            (report "VmRSS:")"#
        );
        let left = growth(&source, "");
        assert!(left < 40, "{left} MB of 100 are left of buffers of {size} bytes");
    }
}
