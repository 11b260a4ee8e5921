//! Checks that compiled code does not keep falling back on the interpreter.

use rustc_hash::FxHashSet;

use super::run;
use crate::bytecode::{FuncDef, Function};
use crate::jit::ir::{Entry, ExitKind, Reason, Terminator};
use crate::jit::tiering::Jit;
use crate::jit::{build, passes};
use crate::value::Value;

/// Builds every path of the functions in the array that `source` gives, and of those inside them.
/// Gives how many there were.
fn assert_all_compile(source: &str) -> usize {
    run(source, |functions, _| {
        let functions = functions.as_indexed().unwrap().to_vec().into_iter();
        let mut defs: Vec<FuncDef> = functions.map(|f| f.to::<Function>().unwrap().def()).collect();
        let mut seen = FxHashSet::default();
        while let Some(def) = defs.pop() {
            if !seen.insert(def) {
                continue;
            }
            defs.extend(&def.parts.defs);
            let decoded = def.decoded().unwrap_or_else(|raise| panic!("{}", raise.value));
            let source = Value::from(def.parts.source);
            let Some(graph) =
                build::build(def, Entry::Call(def.parts.arity), true, build::Inlining::Full)
            else {
                assert!(decoded.insns.len() > 1000, "a small function in {source} is refused");
                continue;
            };
            passes::verify(&graph).unwrap_or_else(|fault| panic!("{source}: {fault}\n{graph}"));
            for block in &graph.blocks {
                if let Terminator::Exit(exit) = block.end
                    && let ExitKind::Retry { reason: Reason::Unsupported, .. } = exit.kind
                {
                    let pc = decoded.source_pc(graph[exit.origin].index as usize);
                    panic!("{source}: {:?} is left to the interpreter", def.position(pc));
                }
            }
        }
        seen.len()
    })
}

#[test]
fn all_of_the_prelude_compiles() {
    let source = "(filter function? (seq [b :in root-env :when (table? b)] (b :value)))";
    assert!(assert_all_compile(source) > 300);
}

/// Forms are compiled, and run only if they define macros. One that needs more is passed over.
#[test]
fn all_of_the_scripts_compile() {
    let source = format!(
        "(def thunks @[])
         (each folder [\"scripts\" \"scripts-own\" \"cases\"]
           (def path (string {:?} \"/tests/\" folder \"/\"))
           (each name (filter |(string/has-suffix? \".janet\" $) (os/dir path))
             (def env (make-env))
             (put env :missing-symbol (fn [_] @{{:value tuple}}))
             (each form (try (parse-all (slurp (string path name))) ([_] []))
               (def thunk (compile form env name))
               (when (function? thunk)
                 (array/push thunks thunk)
                 (if (and (tuple? form) (= 'defmacro (first form))) (thunk))))))
         thunks",
        env!("CARGO_MANIFEST_DIR")
    );
    assert!(assert_all_compile(&source) > 2000);
}

#[test]
fn a_rest_pattern_compiles_wherever_its_values_are_kept() {
    let far: String = (0..300).map(|n| format!("(var x{n} xs) ")).collect();
    let source = format!(
        "(def constant [1 2 3]) (var global [1 2 3])
         [(fn [] (def [a & more] constant) more)
          (fn [] (def [a & more] global) more)
          (fn [xs] (fn [] (def [a & more] xs) more))
          (fn [xs] (var ys xs) (def f (fn [] (set ys []))) (var [[a & b] & c] ys) (f) [b c])
          (fn [xs] {far} (def [a & more] x299) more)]"
    );
    assert_eq!(assert_all_compile(&source), 7);
}

#[test]
fn apply_passed_as_a_value_never_leaves() {
    let source = "(defn through [f xs] (f + 1 2 3 xs)) (repeat 500 (call through apply @[4 5]))";
    assert_eq!(unsupported_exits(source), 0);
}

#[test]
fn code_that_keeps_reaching_unsupported_bytecode_is_dropped() {
    // It pushes an argument on one side of a branch, which no compiler does.
    let source = "
        (def subject (asm '{:arity 1 :slotcount 2 :bytecode
                            [(jmpno 0 :join) (push 0) :join (mktup 1) (ret 1)]}))
        (defn outer [x] (length (subject x)))
        (for i 0 20000 (call outer (odd? i)))";
    assert!((1..=1000).contains(&unsupported_exits(source)));
}

/// How often compiled code left for want of a way to compile something, while `source` ran.
fn unsupported_exits(source: &str) -> u32 {
    let mut report = String::new();
    run(source, |_, _| Jit::current().stats.borrow().write(&mut report).unwrap());
    let line = report.lines().find(|line| line.ends_with(Reason::Unsupported.describe()));
    line.map_or(0, |line| line.split_whitespace().next().unwrap().parse().unwrap())
}
