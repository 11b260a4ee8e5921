//! Errors that the host or a script handles, and then carries on from.

use std::cell::Cell;
use std::panic::resume_unwind;

use jamjit::{Error, ErrorKind, Function, Methods, Options, Result, UserType, Value, Vm};

use crate::{assert_usable, each_tier, each_tier_with, failure};

/// Its `length` method gives what it holds.
struct Bag(Result<f64>);

impl UserType for Bag {
    const NAME: &'static str = "app/bag";

    fn add_methods(methods: &mut Methods<Self>) {
        methods.add("length", |_, this, ()| this.0.clone());
    }
}

fn length_of(vm: &Vm, answer: Result<f64>) -> Result<usize> {
    vm.define("bag", vm.create_user_data(Bag(answer))?)?;
    vm.global::<Value>("bag")?.length()
}

#[test]
fn a_length_method_answers_the_host() {
    each_tier(|vm| {
        assert_eq!(length_of(vm, Ok(3.0))?, 3);
        assert_eq!(length_of(vm, Ok(0.5)).unwrap_err().message(), "invalid integer length 0.5");
        assert_eq!(length_of(vm, Err(Error::runtime("shut"))).unwrap_err().message(), "shut");
        Ok(())
    });
}

#[test]
fn a_callback_carries_on_after_a_length_method_fails() {
    each_tier(|vm| {
        vm.define("bag", vm.create_user_data(Bag(Err(Error::runtime("shut"))))?)?;
        vm.define_function("size", |_, (value,): (Value,)| Ok(value.length().unwrap_or(0)))?;
        let source = "(last (seq [:repeat 50] [(size [1 2]) (size bag) 7]))";
        assert_eq!(vm.eval::<Vec<i32>>(source)?, [2, 0, 7]);
        Ok(())
    });
}

thread_local! {
    /// A payload must be `Send`, so it cannot hold this itself.
    static CHURN: Cell<Option<Function>> = const { Cell::new(None) };
}

struct Payload {
    panics_too: bool,
}

impl Drop for Payload {
    fn drop(&mut self) {
        CHURN.take().unwrap().call::<()>(()).unwrap();
        if self.panics_too {
            resume_unwind(Box::new(0));
        }
    }
}

#[test]
fn the_payload_of_a_panic_may_use_the_vm_as_it_is_dropped() {
    each_tier(|vm| {
        vm.define_function("boom", |_, (again,): (bool,)| -> Result<()> {
            resume_unwind(Box::new(Payload { panics_too: again }))
        })?;
        for again in [false, true] {
            let churn = "(fn [] (gccollect) (seq [i :range [0 5000]] (string/format \"%35d\" i)))";
            CHURN.set(Some(vm.eval(churn)?));
            let caught: String = vm.eval(format!("(try (boom {again}) ([e] e))"))?;
            assert_eq!(caught, "native code panicked: unknown cause");
        }
        Ok(())
    });
}

fn each_limited_tier(test: impl Fn(&Vm) -> Result<()>) {
    each_tier_with(Options::new().memory_limit(4 << 20), test);
}

#[test]
fn only_the_vm_runs_out_of_memory() {
    each_limited_tier(|vm| {
        vm.define_function("run", |vm, (source,): (String,)| vm.eval::<()>(source))?;
        vm.define_function("claim", |_, ()| -> Result<()> {
            Err(Error::runtime("out of memory"))
        })?;
        for (source, kind) in [
            (r#"(error "out of memory")"#, ErrorKind::Runtime),
            ("(claim)", ErrorKind::Runtime),
            ("(try (array/new 1e8) ([e] (error e)))", ErrorKind::OutOfMemory),
            (r#"(run "(array/new 1e8)")"#, ErrorKind::OutOfMemory),
        ] {
            let error = failure(vm, source);
            assert_eq!((error.kind(), error.message()), (kind, "out of memory"), "{source}");
        }
        Ok(())
    });
}

#[test]
fn garbage_is_collected_inside_callbacks() {
    each_limited_tier(|vm| {
        vm.eval::<()>(
            r#"(defn waste [] (length (string/repeat "x" 20000)))
               (defn deep [n] (if (= n 0) (waste) (+ 0 (deep (- n 1)))))
               (defn scribble [] (gccollect) (seq [n :range [0 2000 8]] (string/repeat "y" n)))
               (var calls 0)
               (def text (buffer/new-filled 600 (chr "a")))
               (def number @{:+ (fn [_ n] (repeat n (waste)) n)})"#,
        )?;
        for source in [
            r#"(count |(= $ (chr "b")) (string/replace-all (buffer "a") (fn [_] (waste) (if (= (++ calls) 5) (scribble)) "b") text))"#,
            r#"(last (peg/match ~(* (cmt 0 ,|(do (deep 3000) (scribble) true)) (argument 0)) "" 0 600))"#,
            r#"(length (string/replace "a" (fn [_] (repeat 600 (deep 300)) "b") text))"#,
            r#"(length (peg/match ~(any (/ '1 ,(fn [_] (waste)))) text))"#,
            r#"(length (first (peg/match ~(% (any (* (<- 1 :a) (drop (/ (-> :a) ,|(do (waste) $)))))) text)))"#,
            r#"(length (peg/find-all ~(cmt 1 ,waste) text))"#,
            r#"(length (peg/replace-all 1 (fn [_] (waste) "b") text))"#,
            "(+ number 600)",
            "(with-dyns [*out* (fn [_] (repeat 600 (waste)))] (print 1) 600)",
        ] {
            assert_eq!(vm.eval::<i32>(source)?, 600, "{source}");
        }
        Ok(())
    });
}

#[test]
fn compiled_code_survives_a_script_that_keeps_catching_out_of_memory() {
    each_limited_tier(|vm| {
        vm.eval::<()>(
            "(var kept nil)
             (defn churn [] (for i 0 8000 (set kept [i i i i i i i i i i i i])))
             (defn hoard [] (for i 0 20000 (set kept [i kept])))
             (defn spread [] (for i 0 20000 (set kept ((fn [& xs] xs) i kept))))
             (repeat 3 (churn) (hoard) (set kept nil) (spread))
             (defn insist [f] (repeat 120 (try (f) ([_]))))
             (defmacro uncollected [] (insist churn))",
        )?;
        for source in ["(uncollected)", "(insist hoard)", "(insist spread)"] {
            let source = format!("(defer (set kept nil) (eval '{source}))");
            if let Err(error) = vm.eval::<()>(&source) {
                assert!(error.message().contains("out of memory"), "{source}: {error}");
            }
            vm.collect_garbage();
            assert_usable(vm);
        }
        Ok(())
    });
}
