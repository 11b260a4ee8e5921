//! Deep recursion and deep data.

use crate::run;

#[test]
fn runaway_recursion_is_caught_within_2_gb() {
    let source = "(defn dive [n] (+ 1 (dive n))) (pp (protect (dive 1))) (print :alive)";
    assert_eq!(run(source, "auto", 1900).stdout, "(false \"stack overflow\")\nalive\n");
}

/// Memory is capped well above the bound here, or "out of memory" would come first.
#[test]
fn so_is_runaway_recursion_that_allocates() {
    let source = r#"
        (defn block [] (buffer/new-filled 4000))
        (defn in-frames [] (def kept (block)) (in-frames) kept)
        (defn passed-on [&opt chain] (+ 1 (passed-on [(block) chain])))
        (defn in-a-log [&opt log] (+ 1 (in-a-log (array/push (or log @[]) (block)))))
        (defn in-a-callback [] (string/replace "a" (fn [_] (in-frames)) "a"))
        (defn peak []
          (* 1024 ;(peg/match '(* (thru "VmHWM:") :s+ (number :d+)) (slurp "/proc/self/status"))))"#;
    for runaway in ["in-frames", "passed-on", "in-a-log", "in-a-callback"] {
        let source = format!("{source} (pp [;(protect ({runaway})) (< (peak) 2e9)])");
        for jit in ["off", "auto", "eager"] {
            let stdout = run(&source, jit, 4000).stdout;
            assert_eq!(stdout, "(false \"stack overflow\" true)\n", "{runaway} under {jit}");
        }
    }
}

#[test]
fn data_that_a_recursion_did_not_pile_up_is_not_held_against_it() {
    // The buffers are never written, so they cost address space only.
    let source = r#"
        (defn hoard [] (seq [:repeat 20] (buffer/new 1e8)))
        (defn descend [n at-bottom] (if (zero? n) (at-bottom) (+ 1 (descend (- n 1) at-bottom))))
        (def before (hoard))
        (print (descend 3e5 (fn [] (def below (hoard)) (descend 2e6 |(length below)))))
        (print (length before))"#;
    for jit in ["off", "auto"] {
        assert_eq!(run(source, jit, 6000).stdout, "2300020\n20\n");
    }
}

#[test]
fn recursion_five_million_deep_works() {
    let source =
        "(defn descend [n] (if (zero? n) 0 (+ 1 (descend (- n 1))))) (print (descend 5e6))";
    for jit in ["off", "auto"] {
        assert_eq!(run(source, jit, 1000).stdout, "5000000\n");
    }
}

#[test]
fn tail_calls_use_no_stack() {
    let source = "(var odd nil)
        (defn even [n] (if (zero? n) :even (odd (- n 1))))
        (set odd (fn [n] (if (zero? n) :odd (even (- n 1)))))
        (print (even 3000001))";
    for jit in ["off", "auto", "eager"] {
        assert_eq!(run(source, jit, 150).stdout, "odd\n");
    }
}

#[test]
fn recursion_through_native_code_is_caught() {
    let source = r#"
        (defn fibers [] (try (fibers) ([cause] (error cause))))
        (defn callbacks [&] (string/replace "a" callbacks "a"))
        (defn methods [] (+ @{:+ (fn [self other] (+ self other))} 1))
        (defn grammars [&] (peg/match ~(cmt 0 ,grammars) ""))
        (defmacro endless [] ~(+ 1 (endless)))
        (each runaway [fibers callbacks methods grammars |(eval '(endless))]
          (print (string/has-suffix? "recursed too deeply" (last (protect (runaway))))))"#;
    for jit in ["off", "eager"] {
        assert_eq!(run(source, jit, 500).stdout, "true\n".repeat(5));
    }
}

/// Far deeper than a native stack could recurse.
const NESTING: &str =
    "(def depth 100000) (defn nest [wrap] (var x 1) (repeat depth (set x (wrap x))) x)";

#[test]
fn deep_data_is_compared_hashed_and_collected() {
    let source = r#"
        (each wrap [tuple |(struct :a $) |(struct $ 1) |(struct/with-proto (if (struct? $) $) :a 1)]
          (def [a b] [(nest wrap) (nest wrap)])
          (gccollect)
          (pp [(= a b) (cmp a b) (= (hash a) (hash b)) (get {a :found} b)]))
        (each wrap [array |(table :a $) (fn [x] (fn [] x)) (fn [x] (coro x))]
          (def kept (nest wrap))
          (gccollect)
          (print (type kept)))"#;
    let expected = "(true 0 true :found)\n".repeat(4) + "array\ntable\nfunction\nfiber\n";
    assert_eq!(run(&format!("{NESTING}{source}"), "auto", 500).stdout, expected);
}

#[test]
fn deep_data_is_read_and_printed_or_refused() {
    let source = r#"
        (def text (string (string/repeat "[" depth) (string/repeat "]" depth)))
        (def read (parse text))
        (print (type read) " " (deep= read (parse text)))
        (each data [read (nest array) (nest |(struct :a $))]
          (def refusals [(protect (marshal data)) (protect (string/format "%j" data))
                         (protect (peg/compile data)) (protect (eval data))
                         (protect (eval ['quasiquote data])) (protect (eval ['def data 1]))])
          (pp [(string/find "..." (string/format "%q" data)) ;(map first refusals)]))
        (pp (protect (unmarshal (string (string/repeat "\xD1\x01" depth) "\x00"))))
        (pp (first (protect (asm (nest |{:bytecode '[(retn)] :defs (if (struct? $) [$] [])})))))"#;
    let stdout = run(&format!("{NESTING}{source}"), "auto", 500).stdout;
    let lines: Vec<_> = stdout.lines().collect();
    assert_eq!(lines[0], "tuple true");
    for line in &lines[1..4] {
        assert!(
            line.ends_with(&format!("{})", " false".repeat(6))) && !line.contains("nil"),
            "{line}"
        );
    }
    assert_eq!(lines[4..], ["(false \"stack overflow\")", "false"]);
}
