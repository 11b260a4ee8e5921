//! `profile`, `explain`, `completions` and `man`.

use crate::{Folder, common};

/// Works for a fixed stretch of processor time, so that there are samples on any machine.
const BUSY: &str = r#"
(defn step [x]
  (if (< x 10000) (math/sqrt (+ 1 (* x x) (/ x 3))) (math/sqrt (/ x 7))))
(defn <a>&b [seconds]
  (def end (+ (os/clock :cputime) seconds))
  (var x 1)
  (while (< (os/clock :cputime) end)
    (for i 0 20000 (set x (step i))))
  x)
(defn main [&] (try (<a>&b 0.6) ([_])) (print :done) (os/cd "..") (os/exit 3))
"#;

pub(crate) fn row<'a>(report: &'a str, name: &str) -> Vec<&'a str> {
    let line = report.lines().find(|line| line.ends_with(name));
    line.unwrap_or_else(|| panic!("no {name} in\n{report}")).split_whitespace().collect()
}

pub(crate) fn percent(cell: &str) -> f64 {
    cell.trim_matches(['<', '%']).parse().unwrap_or(0.0)
}

#[test]
fn a_profile_names_functions_lines_and_tiers() {
    // An emulator takes seconds to compile the loop, and can be sampled only at its branches.
    // Windows takes few samples a second.
    let seconds = if common::is_emulated() || cfg!(windows) { "4" } else { "0.6" };
    let folder = Folder::with("a.janet", BUSY.replace("0.6", seconds));
    for (jit, busy, idle) in [("off", 2, 3), ("auto", 3, 5), ("eager", 3, 5)] {
        let run = folder.run(&format!("profile --jit={jit} --top=500 --flamegraph=a.svg a.janet"));
        assert_eq!((run.status.code(), &*run.stdout), (Some(3), &b"done\n"[..]), "{}", run.stderr);
        let step = row(&run.stderr, "step (a.janet:3)");
        assert!(percent(step[busy]) > 0.0 && step[idle] == "-", "{}", run.stderr);
        assert!(percent(row(&run.stderr, "main (a.janet:10)")[1]) > 50.0, "{}", run.stderr);
        assert!(percent(row(&run.stderr, "a.janet:3 (step)")[0]) > 0.0, "{}", run.stderr);
        let svg = String::from_utf8(folder.read("a.svg")).unwrap();
        assert!(svg.contains("&lt;a&gt;&amp;b (a.janet:4)") && !svg.contains("<a>"));
    }
}

#[test]
fn a_profile_survives_collections_of_what_it_sampled() {
    // The clock starts late, since under emulation getting this far can take all of the time.
    let source = "(defn deep [n] (if (zero? n) (length (range 50)) (inc (deep (dec n)))))
                  (let [end (+ (os/clock :cputime) 0.6)]
                    (while (< (os/clock :cputime) end)
                      ((eval '(fn [] (resume (coro (deep 20000))))))
                      (gccollect)))";
    let folder = Folder::with("a.janet", source);
    for jit in ["off", "auto", "eager"] {
        folder.output(&format!("profile --jit={jit} -o report a.janet"));
        let report = String::from_utf8(folder.read("report")).unwrap();
        assert!(!report.contains(" 0% collector"), "{report}");
    }
}

#[test]
fn sampling_a_deep_native_stack_leaves_the_program_time_to_run() {
    let source = "(var nest @[]) (repeat 900 (set nest @[nest]))
                  (defn size [] (length (marshal nest)))
                  (defn total [] (var sum 0) (repeat 200 (+= sum (size))) sum)
                  (print (total))";
    let folder = Folder::with("a.janet", source);
    for command in ["profile", "explain"] {
        assert_eq!(folder.output(&format!("{command} --jit=eager a.janet")), "360400\n");
    }
}

/// Spends that much processor time in a loop that gets compiled.
pub(crate) const SPIN: &str = "(defn spin [seconds]
                      (def end (+ (os/clock :cputime) seconds))
                      (while (< (os/clock :cputime) end) (for i 0 2000 (* i i))))";

#[test]
#[cfg_attr(windows, ignore = "time is counted only at the clock's tick")]
fn a_short_run_is_sampled_finely_and_shown_in_whole_percents() {
    let report =
        Folder::with("lib.janet", SPIN).run("profile --jit=off -l ./lib -e (spin(+(*)))").stderr;
    let summary: Vec<&str> = report.lines().next().unwrap().split(' ').collect();
    // A second has 1,000 ticks at most, but an emulator is too slow to take more.
    assert!(summary[6].parse::<u32>().unwrap() > 1200 || common::is_emulated(), "{report}");
    assert!(
        row(&report, "spin (lib.janet:2)")[..2].iter().all(|cell| !cell.contains('.')),
        "{report}"
    );
    assert!(!report.contains("own thread"), "{report}");
}

#[test]
fn a_profile_charges_loading_to_the_file_and_counts_the_compiler() {
    let library = "(defn- f [x] (case x 1 (seq [a :in x :when a] a) (loop [b :range [0 x]] b)))\n";
    let folder = Folder::with("big.janet", library.repeat(300));
    std::fs::write(folder.path("a.janet"), format!("(import ./big)\n{SPIN} (spin 0.3)")).unwrap();
    let report = folder.run("profile --jit=auto --top=500 a.janet").stderr;
    let importing = report.lines().find(|line| line.ends_with("a.janet:1 (thunk)")).unwrap();
    let importing = percent(importing.split_whitespace().next().unwrap());
    assert!(percent(row(&report, "big.janet (loading)")[0]) > 2.0 * importing, "{report}");
    assert!(report.contains("\nThe JIT's own thread took "), "{report}");
}

#[test]
fn a_profile_lets_a_sleeping_program_sleep() {
    let folder =
        Folder::with("a.janet", "(repeat 3 (ev/sleep 0.05) (os/sleep 0.05)) (print :awake)");
    assert_eq!(folder.output("profile a.janet"), "awake\n");
    assert_eq!(folder.output("explain -l ./a"), "awake\n");
    assert_eq!(folder.run("profile").status.code(), Some(2));
}

#[test]
fn explain_puts_the_costliest_function_first() {
    let source = format!("{} {SPIN} (brief 0.01) (spin 1)", SPIN.replace("spin", "brief"));
    let report = Folder::with("a.janet", source).run("explain --jit=eager a.janet").stderr;
    assert!(report.starts_with("spin (a.janet:") && report.contains("\nbrief ("), "{report}");
    assert!(report.contains(" running, ") && report.contains(" ms compiling\n"), "{report}");
}

#[test]
fn a_costly_line_is_traced_to_its_usual_callers() {
    let source = format!(
        "{SPIN}\n(defn often [] (spin 0.3) 1)\n(defn seldom [] (spin 0.03) 1)\n(often)\n(seldom)"
    );
    let folder = Folder::with("a.janet", source);
    for jit in ["off", "eager"] {
        let report = folder.run(&format!("profile --jit={jit} a.janet")).stderr;
        let paths = report.split_once("its usual callers\n").expect(&report).1;
        let places = Vec::from_iter(paths.lines().take(3).map(|line| line[6..].trim()));
        let expected = ["a.janet:3 (spin)", "from a.janet:4 (often)", "from a.janet:6 (thunk)"];
        assert_eq!(places, expected, "{report}");
    }
}

const POOL: &str = "(defn left [] (var x 0) (for i 0 3e6 (set x (% (+ x i) 7))))
                    (defn right [] (for i 0 1e5 (string i)))
                    (ev/gather (ev/thread left) (ev/thread right))";

#[test]
fn every_thread_is_reported_together_and_apart() {
    let folder = Folder::with("a.janet", POOL);
    let report = folder.run("profile --jit=off --by-thread --top=100 a.janet").stderr;
    assert!(percent(row(&report, "left (a.janet:1)")[0]) > 0.0, "{report}");
    assert!(report.contains("  thread 1 (left), most in left (a.janet:1)\n"), "{report}");
    let (first, second) = report.split_once("== thread 2 (right)").expect(&report);
    assert!(
        first.contains("== thread 1 (left)") && first.contains("a.janet:2 (right)"),
        "{report}"
    );
    assert!(second.contains("a.janet:2 (right)") && !second.contains("left"), "{report}");

    let report = folder.run("explain --jit=eager a.janet").stderr;
    for expected in
        ["left (a.janet:1)\n  hot in: thread 1 (left)\n", "\nthread 2 (right): 1 compil"]
    {
        assert!(report.contains(expected), "no {expected:?} in\n{report}");
    }
    let stats = folder.run("run --jit=eager --stats a.janet").stderr;
    let counts = stats.lines().filter(|line| line.contains(" compilations in "));
    let count = |line: &str| line.split(": ").nth(1)?.split(' ').next()?.parse::<u32>().ok();
    let counts: Vec<u32> = counts.filter_map(count).collect();
    assert_eq!((counts.len(), count(&stats)), (3, Some(counts.iter().sum())), "{stats}");
}

#[test]
fn a_thread_that_exits_still_reports() {
    let folder = Folder::with("a.janet", format!("{SPIN} (spin 0.2) (ev/thread |(os/exit 4))"));
    let run = folder.run("profile a.janet");
    assert!(run.status.code() == Some(4) && run.stderr.contains("spin (a.janet:2)"), "{run:?}");
}

#[test]
fn a_report_says_why_the_jit_is_off() {
    let folder = Folder::with("a.janet", "");
    assert!(folder.run("profile --jit=off a.janet").stderr.contains("interpreted: `--jit=off`"));
    assert!(!folder.run("profile --jit=auto a.janet").stderr.contains("interpreted:"));
    let mut command = common::jamjit();
    command.current_dir(folder.path("")).env("JAMJIT_JIT", "off").args(["explain", "a.janet"]);
    assert!(common::finish(&mut command).stderr.contains("interpreted: JAMJIT_JIT is off"));
}

#[test]
fn a_report_says_what_forces_whole_collections() {
    let folder = Folder::with("a.janet", "(repeat 12 (gccollect))");
    for command in ["profile", "explain"] {
        let report = folder.run(&format!("{command} a.janet")).stderr;
        let advice = report.lines().find(|line| line.starts_with("Whole collections: 12, "));
        assert!(advice.expect(&report).contains("since the program called `gccollect`"));
    }
    assert!(!folder.run("profile -e (+)").stderr.contains("Whole collections"));
}

#[test]
fn a_timeline_has_samples_pauses_and_compilations_for_each_thread() {
    // Even when it is compiled, `left` must outlast a tick of Windows' clock.
    let folder = Folder::with("a.janet", format!("{} (gccollect)", POOL.replace("3e6", "4e7")));
    folder.output("profile --jit=eager --timeline a.json a.janet");
    let timeline: serde_json::Value = serde_json::from_slice(&folder.read("a.json")).unwrap();
    let threads = timeline["threads"].as_array().unwrap();
    let names = Vec::from_iter(threads.iter().map(|thread| thread["name"].as_str().unwrap()));
    assert_eq!(names[1..], ["thread 1 (left)", "thread 2 (right)"]);
    let has_text = |thread: usize, text: &str| {
        threads[thread]["stringArray"].as_array().unwrap().iter().any(|it| it == text)
    };
    assert!(
        has_text(0, "of the whole heap, as the program asked") && has_text(2, "of young objects")
    );
    assert!(has_text(1, "compilation") && has_text(1, "left (a.janet:1)"));
    let weights = threads[2]["samples"]["weight"].as_array().unwrap();
    assert!(weights.iter().map(|weight| weight.as_i64().unwrap()).sum::<i64>() > 0);
}

#[test]
fn a_report_that_could_not_be_saved_is_refused_first() {
    let folder = Folder::with("a.janet", "(print :ran)");
    assert!(folder.refusal("profile --flamegraph no/a.svg a.janet").contains("folder that exists"));
    assert!(folder.refusal("explain -o a.janet a.janet").contains("would replace the input"));
    assert!(folder.refusal("profile absent.janet").contains("absent.janet"));
    assert_eq!(folder.output("profile --flamegraph a.svg a.janet"), "ran\n");
    assert!(folder.read("a.svg").ends_with(b"</svg>"));
}

#[test]
fn explain_blames_variables_by_name() {
    let source = "(defn add [total x]
                    (+ total x))
                  (defn size [items] (length items))
                  (defn price [item] (* 2 (item :cost)))
                  (defn twice [x] (add x x))
                  (def calls [add size price twice])
                  (repeat 10 (add 1 2) (size @[]) (price {:cost 1}) (twice 1))
                  (protect (add `one` 2))
                  (size `text`)
                  (protect (price {:cost :free}))
                  (def raw (asm '{:arity 1 :bytecode [(noop) (addim 0 0 1) (ret 0)]}))
                  (raw 1) (raw 2) (raw 3) (raw 4) (protect (raw nil))";
    let run = Folder::with("a.janet", source).run("explain --jit=eager a.janet");
    for expected in [
        "add (a.janet:2)\n  compiled once for calls",
        "  inlined: add, price, size, twice\n",
        "deoptimised once at a.janet:2: `total` was a number, then a string",
        "deoptimised once at a.janet:3: `items` was an array, then a string",
        "deoptimised once at a.janet:4: :cost of `item` was a number, then a keyword",
        "deoptimised once at instruction 1: an operand was a number, then nil",
    ] {
        assert!(run.stderr.contains(expected), "no {expected:?} in\n{}", run.stderr);
    }
}

#[test]
fn explain_names_the_operand_behind_a_shared_check() {
    let source = "(defn area [width height] (* width height))
                  (repeat 6 (area 0.5 1.5))
                  (protect (area 0.5 :tall))";
    let run = Folder::with("a.janet", source).run("explain --jit=eager a.janet");
    assert!(run.stderr.contains("`height` was a number, then a keyword"), "{}", run.stderr);
}

#[test]
fn explain_follows_values_into_inlined_calls_and_names_the_construct() {
    let source = "(defn size [thing] (length thing))
                  (var count 0)
                  (defn bump [] (+ count 1))
                  (defn counter [] (var n 0) [(fn [] (* n 2)) (fn [x] (set n x))])
                  (def [twice store] (counter))
                  (defn outer [x odd] [(size x) (bump) (twice) (if odd (string/repeat `a` 2))])
                  (repeat 10 (outer [1] false))
                  (outer `text` false)
                  (outer [1] true)
                  (set count :many) (protect (bump)) (set count 0)
                  (store nil) (protect (twice))";
    let run = Folder::with("a.janet", source).run("explain --jit=eager a.janet");
    for expected in [
        "a.janet:1, in size: `thing` was a tuple, then a string, in `length`",
        "a.janet:3: `count` was a number, then a keyword, in `+`",
        "a.janet:4: `n` was a number, then nil, in `*`",
        "a.janet:6: `odd` was true for the first time, in a branch",
    ] {
        assert!(run.stderr.contains(expected), "no {expected:?} in\n{}", run.stderr);
    }
}

#[test]
fn explain_names_a_try_that_keeps_catching() {
    let source =
        "(defn read [x] (try (scan-number x) ([_] 0))) (for i 0 40 (read (if (odd? i) \"1\")))";
    let report = Folder::with("a.janet", source).run("explain --jit=eager a.janet").stderr;
    let expected = "an inlined fiber caught an error or another signal, in `try`";
    assert!(report.contains(expected), "{report}");
}

#[test]
fn explain_dumps_each_stage_of_one_function() {
    let folder =
        Folder::with("a.janet", "(defn f [x] (* x 3)) (defn g []) (f 1) (f 2) (f 3) (f 4)");
    let dump = |words: &str| folder.run(&format!("explain {words} a.janet")).stderr;
    let all = dump("--jit=eager --function f --dump bytecode,ir,cranelift,machine");
    for expected in
        ["== Bytecode", "mulim", "== IR of", "== Cranelift IR", "fmul", "== Machine code"]
    {
        assert!(all.contains(expected), "no {expected:?} in\n{all}");
    }
    assert!(dump("--jit=eager --function g").contains("not compiled by itself"));
    assert_eq!(dump("--function absent"), "No function is named \"absent\".\n");
    assert!(dump("--jit=off").starts_with("No function was compiled.\n\njit: off\n"));
}

fn run_with_perf_map(source: &str, jit: &str) -> common::Finished {
    let folder = Folder::with("a.janet", source);
    let mut command = common::jamjit();
    command.current_dir(folder.path("")).env("JAMJIT_PERF_MAP", "1");
    common::finish(command.args(["run", jit, "a.janet"]))
}

#[test]
#[cfg_attr(windows, ignore = "perf is for Linux")]
fn the_perf_map_names_compiled_functions() {
    let source = r#"(defn f [x] (* x 3)) (f 1) (f 2) (f 3) (f 4)
                    (def file (string "/tmp/perf-" (os/getpid) ".map"))
                    (prin (slurp file)) (os/rm file)"#;
    let map = run_with_perf_map(source, "--jit=eager").stdout;
    assert!(String::from_utf8(map).unwrap().contains(" janet:f (a.janet:1)\n"));
}

#[test]
#[cfg_attr(windows, ignore = "perf is for Linux")]
fn under_perf_the_code_of_every_thread_is_named_once() {
    let source = r#"(defn f [x] (* x 3)) (f 1) (f 2) (f 3) (f 4)
                    (ev/thread (fn [] (defn g [x] x) (g 1) (g 2) (g 3) (g 4)))
                    (def file (string "/tmp/perf-" (os/getpid) ".map"))
                    (prin (slurp file)) (os/rm file)"#;
    let (folder, mut command) = (Folder::with("a.janet", source), common::jamjit());
    command.current_dir(folder.path("")).env("PERF_BUILDID_DIR", "unused");
    let map = common::finish(command.args(["run", "--jit=eager", "a.janet"])).stdout;
    let map = String::from_utf8(map).unwrap();
    for name in [" janet:f", " janet:g"] {
        let is_named = |line: &&str| line.ends_with(name) || line.contains(&format!("{name} "));
        assert_eq!(map.lines().filter(is_named).count(), 1, "{map}");
    }
}

/// The first fork comes while the compiler's thread is setting itself up.
#[test]
#[cfg_attr(windows, ignore = "it forks")]
fn a_forked_child_goes_on_compiling() {
    let source = r#"(def file (string "/tmp/perf-" (os/getpid) ".map"))
                    (defn heat [function name]
                      (while (not (string/find (string " janet:" name " ") (slurp file)))
                        (repeat 300 (function ;(array/new-filled 5 1)))
                        (os/sleep 0.001)))
                    (defn queued [x &] (* x 3))
                    (defn fresh [x &] (* x 4))
                    (defn in-parent [x &] (* x 6))
                    (defn later [x &] (* x 5))
                    (defn in-child [action]
                      (if-let [child (os/posix-fork)] (print (:wait child)) (do (action) (os/exit 7)))
                      (flush))
                    (eval ~(do ,;(seq [:repeat 650] '(queued 1))))
                    (in-child (fn [] (heat queued "queued") (heat fresh "fresh")))
                    (heat in-parent "in-parent")
                    (in-child (fn [] (heat later "later")))
                    (os/rm file)"#;
    let run = run_with_perf_map(source, "--jit=auto");
    assert_eq!(run.stdout, b"7\n7\n", "{}", run.stderr);
}

#[test]
fn completions_and_the_man_page_cover_the_options() {
    let folder = Folder::with("unused", "");
    for words in ["completions bash", "completions zsh", "completions fish", "man"] {
        let text = folder.output(words);
        assert!(text.contains("flamegraph") && text.contains("disasm"), "{words}");
    }
    assert!(folder.output("man").contains(".TH jamjit 1"));
}
