//! `jamjit heap`.

use crate::{Folder, common};

/// The two figures of the row that ends with `name`, in the first table that has one, in megabytes.
#[track_caller]
fn megabytes(report: &str, name: &str) -> [f64; 2] {
    let line = report.lines().find(|line| line.ends_with(name));
    let line = line.unwrap_or_else(|| panic!("no {name} in\n{report}"));
    [&line[..9], &line[9..20]].map(|cell| match cell.trim().split_once(' ') {
        Some((number, "MB")) => number.parse().unwrap(),
        Some((number, "KB")) => number.parse::<f64>().unwrap() / 1e3,
        _ => 0.0,
    })
}

#[track_caller]
fn assert_near(found: [f64; 2], expected: [f64; 2], report: &str) {
    let is_near = |at: usize| (found[at] - expected[at]).abs() <= 0.1 + expected[at] / 4.0;
    assert!(is_near(0) && is_near(1), "{found:?} is not {expected:?} in\n{report}");
}

const HOLDERS: &str = r#"(def cache @{})
(def queue @[])
(var- state nil)
(def counter (let [seen @[]] (fn [x] (array/push seen x))))
(def weak (table/weak-values 1))
(defn text [size] (string/repeat "x" size))
(defn worker [] (def backlog (buffer/new 3000000)) (try (ev/sleep 1000) ([_])) backlog)
(defn main [&]
  (ev/go worker)
  (ev/sleep 0)
  (set state @{:users (seq [:repeat 1000] @{:name (string/repeat "n" 950)})})
  (for i 0 2000 (array/push queue (get (put cache i [(string/repeat "c" 950)]) i)))
  (counter (buffer/new 4000000))
  (repeat 10000 (length (text 950)))
  (put weak :gone (buffer/new 9000000))
  (ev/spawn (os/exit 0))
  nil)"#;

#[test]
fn holders_are_named_with_their_paths_under_every_tier() {
    let folder = Folder::with("a.janet", HOLDERS);
    for (jit, stress) in [("off", ""), ("auto", ""), ("eager", ""), ("eager", "gc,deopt")] {
        let mut command = common::jamjit();
        command.current_dir(folder.path("")).env("JAMJIT_JIT", jit).env("JAMJIT_STRESS", stress);
        let report = common::finish(command.args(["heap", "--top=30", "a.janet"])).stderr;
        for (name, expected) in [
            // The queue shares all that the cache holds, but for the cache's own buckets.
            ("cache (a.janet:1): table of 2000", [2.4, 0.1]),
            ("state (a.janet:3) > :users: array of 1000", [1.2, 1.2]),
            ("state (a.janet:3) > :users > * > :name: 1000 strings", [1.1, 1.1]),
            ("counter (a.janet:4) > captured seen > *: buffer", [4.0, 4.0]),
            ("(runtime) > fiber in try (a.janet:7)", [3.0, 3.0]),
            ("(a.janet:7) > local backlog: buffer", [3.0, 3.0]),
            ("  buffer", [7.0, 0.0]),
            ("a.janet:12 (main)", [2.4, 2.5]),
            ("a.janet:13 (main)", [4.0, 4.0]),
        ] {
            assert_near(megabytes(&report, name), expected, &report);
        }
        let by_allocation = report.split("allocated       live").nth(1).unwrap();
        assert_near(megabytes(by_allocation, "a.janet:6 (text)"), [10.9, 0.0], &report);
        assert_near(megabytes(by_allocation, "a.janet:15 (main)"), [9.0, 0.0], &report);
    }
}

#[test]
fn allocations_of_one_size_in_one_loop_are_shared_fairly() {
    let source = "(def keep @[nil nil])
                  (for i 0 200000
                    (put keep 0 [i i])
                    (put keep 1 [i 1]))";
    let report = Folder::with("a.janet", source).run("heap --jit=eager a.janet").stderr;
    let by_allocation = report.split("allocated       live").nth(1).expect(&report);
    for line in ["a.janet:3 (thunk)", "a.janet:4 (thunk)"] {
        assert_near(megabytes(by_allocation, line), [9.6, 0.0], &report);
    }
}

#[test]
fn the_bindings_of_a_finished_script_and_of_its_modules_and_threads_are_found() {
    let folder = Folder::with("lib.janet", "(def- hidden (buffer/new 2000000)) (defn f [] hidden)");
    folder.write("a.janet", "(import ./lib) (def own (buffer/new 1000000))");
    let report = folder.run("heap a.janet").stderr;
    assert_near(megabytes(&report, "hidden (lib.janet:1): buffer"), [2.0, 2.0], &report);
    assert_near(megabytes(&report, "own (a.janet:1): buffer"), [1.0, 1.0], &report);

    let source = "(def started (ev/thread-chan 1))
                  (defn pool [] (def b (buffer/new 5000000)) (ev/give started 1) (os/sleep 1000) b)
                  (ev/thread pool nil :n) (ev/take started) (os/exit 0)";
    folder.write("a.janet", source);
    let report = folder.run("heap a.janet").stderr;
    let path = "thread 1 (pool): (runtime) > fiber in pool (a.janet:2) > local b: buffer";
    assert_near(megabytes(&report, path), [5.0, 5.0], &report);
}

#[test]
fn a_path_leads_through_layers_of_middleware() {
    let source = "(defn audited [next] (def audit @[]) (fn [x] (array/push audit x) (next x)))
                  (defn wrapped [next] (fn [x] (next x)))
                  (def app (reduce (fn [next _] (wrapped next)) (audited nil?) (range 15)))
                  (repeat 1000 (app (buffer/new 2000)))";
    let report = Folder::with("a.janet", source).run("heap a.janet").stderr;
    let path = "app (a.janet:3) > captured next (15 times) > captured audit: array of 1000";
    assert_near(megabytes(&report, path), [2.1, 2.1], &report);
}

#[test]
fn long_chains_rings_and_odd_names_are_reported_safely() {
    let source = r#"(var list nil) (repeat 100000 (set list @{:next list}))
                    (def ring @{}) (put ring :self ring) (put ring "\e[2J\n" (buffer/new 1000000))"#;
    let report = Folder::with("a.janet", source).run("heap a.janet").stderr;
    assert!(megabytes(&report, "list (a.janet:1): table of 1")[1] > 5.0, "{report}");
    assert!(report.contains(r#"ring (a.janet:2) > "\u{1b}[2J\n": buffer"#), "{report}");
    assert_eq!(Folder::with("a.janet", "").run("heap --top=101 a.janet").status.code(), Some(2));
}
