use std::cell::RefCell;
use std::rc::Rc;

use jamjit::{ErrorKind, Fiber, Function, Value, Variadic, Vm};

use crate::{assert_usable, each_tier, failure};

#[test]
fn definitions_and_macros_last_from_one_evaluation_to_the_next() {
    each_tier(|vm| {
        vm.eval::<()>("\u{FEFF}(defmacro twice [x] ~(* 2 ,x))\r\n(var n (twice 4))")?;
        vm.define("step", 3)?;
        assert_eq!(vm.eval::<i32>("(+= n (twice step))")?, 14);
        assert_eq!(vm.global::<i32>("n")?, 14);
        assert_eq!(vm.global::<Option<i32>>("absent")?, None);
        assert_eq!(vm.eval::<Option<i32>>("")?, None);
        Ok(())
    });
}

#[test]
fn errors_say_what_and_where() {
    each_tier(|vm| {
        let error = failure(vm, "(def ran true)\n(+ 1 2");
        assert_eq!(error.kind(), ErrorKind::Syntax);
        assert!(error.message().starts_with("eval:2:6: parse error: unexpected end of source"));
        assert!(!vm.global::<bool>("ran")?);
        assert_eq!(
            failure(vm, "\n (nope)").message(),
            "eval:2:2: compile error: unknown symbol nope"
        );
        assert_eq!(failure(vm, "(yield 1)").message(), "1 coerced from yield to error");

        let error = failure(
            vm,
            "(defn check [i]\n  (if (= i 5000) (error :late)))\n(for i 0 1e4 (check i))",
        );
        assert_eq!((error.kind(), error.message()), (ErrorKind::Runtime, "late"));
        assert!(format!("{error:#}").starts_with("late\n  in check [eval] on line 2, column 18\n"));
        assert_usable(vm);
        Ok(())
    });
}

#[test]
fn functions_of_either_kind_can_be_called() {
    each_tier(|vm| {
        let add: Function = vm.eval("(fn add [a b] (+ a b))")?;
        assert_eq!((0..1000).try_fold(0, |sum, n| add.call::<i32>((sum, n)))?, 499_500);
        assert_eq!(
            add.call::<()>((1,)).unwrap_err().message(),
            "<function add> cannot take 1 arguments"
        );
        assert_eq!(
            vm.global::<Function>("string")?.call::<String>(Variadic(vec![1, 2, 3]))?,
            "123"
        );
        Ok(())
    });
}

#[test]
fn the_event_loop_runs_until_tasks_are_done() {
    each_tier(|vm| {
        let source = "(def c (ev/chan)) (def got @[])
                      (ev/spawn (ev/sleep 0.002) (array/push got (ev/take c)))
                      (ev/give c :a) (ev/spawn (ev/sleep 0.002) (array/push got :b)) got";
        assert_eq!(vm.eval::<Vec<String>>(source)?, ["a", "b"]);
        assert_eq!(failure(vm, "(ev/sleep 0) (error :after)").message(), "after");
        assert_eq!(
            failure(vm, "(ev/deadline 0.01 nil nil true) (forever)").message(),
            "deadline expired"
        );
        assert_usable(vm);
        Ok(())
    });
}

#[test]
fn fibers_yield_fail_and_are_cancelled() {
    each_tier(|vm| {
        let counter: Fiber =
            vm.eval("(var closed false) (coro (defer (set closed true) (for i 0 1e9 (yield i))))")?;
        for expected in 0..500 {
            assert_eq!(counter.resume::<i32>(())?, expected);
        }
        assert_eq!(counter.cancel::<()>("stop").unwrap_err().message(), "stop");
        assert!(vm.global::<bool>("closed")? && !counter.can_resume());
        let refusal = counter.resume::<()>(()).unwrap_err();
        assert_eq!(refusal.message(), "cannot resume fiber with status :error");

        let trapping: Fiber = vm.eval("(fiber/new (fn risky [] (ev/sleep 0) (error :no)) :e)")?;
        assert!(trapping.resume::<()>(()).unwrap_err().trace().unwrap().contains("in risky"));
        Ok(())
    });
}

#[test]
fn images_load_or_say_why_not() {
    each_tier(|vm| {
        let image = include_bytes!("../../examples/primes.jbc");
        for bad in [&image[..image.len() / 2], b"", b"\x01"] {
            assert_eq!(vm.load_image(bad).unwrap_err().kind(), ErrorKind::Image);
        }
        vm.load_image(image)?;
        let printed: String =
            vm.eval(r#"(def out @"") (with-dyns [:out out] (main "" "100")) out"#)?;
        assert!(printed.contains("25"), "{printed}");
        Ok(())
    });
}

#[test]
fn handles_survive_collections() {
    each_tier(|vm| {
        let held: Vec<Value> = vm.eval("(seq [i :range [0 100]] @[(string i)])")?;
        vm.collect_garbage();
        assert_usable(vm);
        vm.collect_garbage();
        for (index, value) in held.iter().enumerate() {
            assert_eq!(value.get::<String>(0)?, index.to_string());
        }
        Ok(())
    });
}

#[test]
fn handles_are_harmless_after_their_vm() {
    let first = Vm::new().unwrap();
    assert_eq!(Vm::new().unwrap_err().kind(), ErrorKind::Unavailable);
    let (table, function): (Value, Function) =
        (first.eval("@{}").unwrap(), first.eval("inc").unwrap());
    drop(first);
    assert_eq!(table.length().unwrap_err().kind(), ErrorKind::Unavailable);

    let second = Vm::new().unwrap();
    let kept: Value = second.eval("@[:kept]").unwrap();
    assert_eq!(function.call::<i32>((1,)).unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(second.define("stale", &table).unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(table.to_string(), "<the value's VM is gone>");
    drop((table, function));
    second.collect_garbage();
    assert_usable(&second);
    assert_eq!(format!("{kept:?}"), "@[:kept]");
}

#[test]
fn a_vm_dropped_under_running_code_lasts_until_that_returns() {
    let vm = Vm::new().unwrap();
    let owner = Rc::new(RefCell::new(None::<Vm>));
    let shared = owner.clone();
    vm.define_function("let-go", move |_, ()| Ok(shared.take().is_some())).unwrap();
    let function: Function = vm.eval("(fn [] (string (let-go) (gccollect) :after))").unwrap();
    owner.replace(Some(vm));
    assert_eq!(function.call::<String>(()).unwrap(), "trueafter");
    assert_usable(&Vm::new().unwrap());
}

#[test]
fn each_thread_has_its_own_vm() {
    let work = |n: i32| move || Vm::new()?.eval::<i32>(format!("(sum (range {n}))"));
    let threads = [10, 100].map(|n| std::thread::spawn(work(n)));
    assert_eq!(threads.map(|thread| thread.join().unwrap().unwrap()), [45, 4950]);
}
