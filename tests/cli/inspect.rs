//! The module `jamjit/inspect`.

use crate::diagnose::SPIN;
use crate::{Folder, common};

#[track_caller]
fn output(jit: &str, source: &str) -> String {
    let folder = Folder::with("a.janet", format!("(import jamjit/inspect :as i) {source}"));
    folder.output(&format!("run --jit={jit} a.janet"))
}

#[test]
fn it_adds_no_name_and_yields_to_a_file() {
    let source =
        "(pp (filter |(peg/find '(+ `jamjit` `inspect` `ctrl-c`) $) (all-bindings root-env)))";
    assert_eq!(output("auto", source), "@[]\n");
    let folder = Folder::with("a.janet", "(import jamjit/inspect) (print inspect/mine)");
    std::fs::create_dir(folder.path("jamjit")).unwrap();
    folder.write("jamjit/inspect.janet", "(def mine 5)");
    assert_eq!(folder.output("-m . a.janet"), "5\n");
}

#[test]
fn figures_follow_the_collector_and_the_jit() {
    let source = "(def before (i/stats))
                  (defn twice [x] (* x 2)) (repeat 9 (twice 1)) (protect (twice nil)) (gccollect)
                  (def after (i/stats))
                  (pp (seq [key :in (sort (keys after))
                            :when (and (not= key :heap-bytes) (not= (before key) (after key)))] key))
                  (pp (after :jit-off))";
    let pauses = ":longest-pause :pause-time :whole-collections";
    let compiled = ":code-bytes :collections :compilations :compile-time :deoptimisations";
    assert_eq!(output("eager", source), format!("@[{compiled} {pauses}]\nnil\n"));
    assert!(output("off", source).starts_with(&format!("@[:collections {pauses}]\n\"`--jit=off`")));
}

#[test]
fn a_game_can_collect_between_frames() {
    let source = "(var ran 0)
                  (repeat 300
                    (for n 0 300 (string/repeat `x` 200))
                    (def count ((i/stats) :collections))
                    (while (i/collect-for 0.001))
                    (+= ran (- ((i/stats) :collections) count)))
                  (pp [(> ran (/ ((i/stats) :collections) 2)) (i/collect-for -1) (i/collect-for math/inf)])
                  (pp (protect (i/collect-for math/nan)))";
    let output = output("auto", source);
    assert!(
        output.starts_with("(true false false)\n(false \"bad slot #0, expected number of s"),
        "{output}"
    );
}

#[test]
fn a_profile_covers_only_its_stretch_with_code_and_threads_from_before() {
    let source = format!(
        "{SPIN} {} {}
         (def [go done] [(ev/thread-chan 1) (ev/thread-chan 1)])
         (ev/thread (fn helper [] (ev/take go) (for n 0 1e6) (spin 0.2) (ev/give done 1)) nil :n)
         (before 0.1) (during 0.01)
         # A busy machine gives few samples, and the compiler's time counts towards a spin.
         (defn await-sample [f name]
           (repeat 50 (f 0.1) (if (string/find name (i/profile-report :text 100)) (break))))
         (i/start-profile) (await-sample during `during (`) (ev/give go 1) (ev/take done)
         (def text (i/profile-report :text 100))
         (pp (map |(truthy? (string/find $ text)) [`before (` `during (` `spin (` `thread 1 (helper)`]))
         (pp (string/has-suffix? `</svg>` (i/stop-profile :flamegraph)))
         (i/start-profile true) (await-sample before `before (`)
         (def text (i/stop-profile :timeline))
         (pp (map |(truthy? (string/find $ text)) [`before (` `during (` `\"threads\"`]))",
        SPIN.replace("spin", "before"),
        SPIN.replace("spin", "during"),
    );
    for jit in ["off", "auto", "eager"] {
        assert_eq!(output(jit, &source), "@[false true true true]\ntrue\n@[true false true]\n");
    }
}

#[test]
fn threads_that_end_between_profiles_are_forgotten() {
    let source = "(i/start-profile) (ev/thread (fn first-one [])) (prin (i/stop-profile))
                  (ev/thread (fn between []))
                  (i/start-profile) (ev/thread (fn last-one [])) (prin (i/stop-profile))";
    let output = output("auto", source);
    let counts =
        ["(first-one)", "(between)", "(last-one)"].map(|name| output.matches(name).count());
    assert_eq!(counts, [1, 0, 1], "{output}");
}

#[test]
#[cfg_attr(windows, ignore = "it handles a signal")]
fn misuse_of_the_profiler_is_an_error() {
    let source = "(defn fails [f & args] (print (last (protect (f ;args)))))
                  (fails i/stop-profile) (i/start-profile) (fails i/start-profile)
                  (fails i/stop-profile :timeline) (fails i/stop-profile :pdf) (i/stop-profile)
                  (os/sigaction :prof |nil) (fails i/start-profile) (fails i/profile-report)";
    let expected = "the profiler is not running
the profiler is running already
the profiler was started without a timeline
bad slot #0, expected :text, :flamegraph or :timeline, got :pdf
cannot start the profiler: the program handles SIGPROF itself
the profiler is not running\n";
    assert_eq!(output("auto", source), expected);
}

#[test]
fn two_heap_reports_lead_to_a_leak() {
    let source = "(def steady (range 90000)) (def seen @{})
                  (defn handle [n] (put seen n (string/repeat `x` 900)))
                  (i/track-allocations true)
                  (def before (i/heap-report))
                  (for n 0 1000 (handle n))
                  (def after (i/heap-report 2))
                  (pp (map |($ :name) [;(after :bindings) (first (after :lines))]))
                  (pp [(< 9e5 (- (after :bytes) (before :bytes)) 13e5) (get after :absent)])
                  (pp (map |(truthy? (string/find $ (i/heap-growth before after))) [`seen (` `steady`]))
                  (pp (truthy? (string/find `steady (a.janet:1): array of 90000` (string after))))
                  (i/track-allocations false) (pp ((i/heap-report) :lines))";
    let expected = r#"@["seen (a.janet:1)" "steady (a.janet:1)" "a.janet:2 (handle)"]
(true nil)
@[true false]
true
()
"#;
    for jit in ["off", "auto", "eager"] {
        assert_eq!(output(jit, source), expected);
    }
}

#[test]
fn a_heap_report_in_the_middle_of_any_collection_changes_nothing() {
    let source = "(import jamjit/inspect :as i) (i/track-allocations true)
                  (def kept @[])
                  (for n 0 4000 (array/push kept @{:n (string n)}) (if (zero? (% n 400)) (i/heap-report)))
                  (print (sum (map |(scan-number ($ :n)) kept)))
                  (comptime (pp (protect (i/heap-report))))";
    let (folder, mut command) = (Folder::with("a.janet", source), common::jamjit());
    command.current_dir(folder.path("")).env("JAMJIT_STRESS", "gc").args([
        "run",
        "--jit=eager",
        "a.janet",
    ]);
    let run = common::finish(&mut command);
    let expected =
        "7998000\n(false \"cannot report on the heap in a macro or a callback from C\")\n";
    assert_eq!(String::from_utf8_lossy(&run.stdout), expected, "{}", run.stderr);
}

#[test]
fn it_obeys_the_sandbox() {
    let allowed = "(pp (map |(first (protect ($))) [i/stats |(i/collect-for 0) i/start-profile i/heap-report]))";
    assert_eq!(
        output("auto", &format!("(sandbox :hrtime) {allowed}")),
        "@[false false false true]\n"
    );
    assert_eq!(
        output("auto", &format!("(sandbox :signal) {allowed}")),
        "@[true true false true]\n"
    );
    let folder = Folder::with("a.janet", "(sandbox :modules) (import jamjit/inspect)");
    assert!(folder.run("a.janet").stderr.starts_with("error: operation forbidden by sandbox"));
}
