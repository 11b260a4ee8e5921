//! Calling in with little stack left, and from stacks other than the thread's.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::process::Command;
use std::rc::Rc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder, on_stack};
use jamjit::{Function, Result, Value, Vm};

use crate::{assert_usable, each_tier};

const COUNT_DOWN: &str = "(fn f [n] (if (= n 0) 0 (+ 1 (f (- n 1)))))";
const TOO_DEEP: &str = "C stack recursed too deeply";

pub fn on_another_stack<T>(size: usize, work: impl FnOnce() -> T) -> T {
    on_stack(DefaultStack::new(size).unwrap(), work)
}

/// Calls `work` from deeper and deeper, until it fails.
#[inline(never)]
fn descend(work: &dyn Fn() -> Result<()>) -> Result<()> {
    let padding = black_box([0u8; 12 << 10]);
    let result = work().and_then(|()| descend(work));
    black_box(&padding);
    result
}

#[test]
fn the_host_may_call_from_any_depth() {
    let test = || {
        each_tier(|vm| {
            let count: Function = vm.eval(COUNT_DOWN)?;
            let work = || count.call::<i32>((10_000,)).map(|depth| assert_eq!(depth, 10_000));
            (0..20).try_for_each(|_| work())?;
            assert_eq!(descend(&work).unwrap_err().message(), TOO_DEEP);
            work()
        })
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_callback_may_collect_and_call_from_another_stack() {
    each_tier(|vm| {
        let count: Function = vm.eval(COUNT_DOWN)?;
        vm.define_function("work", move |vm, (turn,): (i32,)| match turn % 1000 {
            0 => on_another_stack(512 << 10, || {
                vm.collect_garbage();
                vm.eval::<()>("(seq [i :range [0 3000]] (string/format `%40d` 0))")?;
                count.call::<i32>((10_000,))
            }),
            _ => Ok(0),
        })?;
        // More strings are alive than there are registers, which any scan would see.
        let source = "(defmacro with-kept [i body]
                        (def names (seq [:repeat 12] (gensym)))
                        ~(let [,;(mapcat |[$ ~(string/format `%040d` ,i)] names)]
                           (+ ,body ,;(map |~(scan-number ,$) names))))
                      (sum (seq [i :range [0 3000]] (with-kept i (work i))))";
        assert_eq!(vm.eval::<i32>(source)?, 3 * 10_000 + 12 * 2999 * 1500);
        Ok(())
    });
}

#[test]
fn recursion_through_native_code_stops_at_the_end_of_another_stack() {
    each_tier(|vm| {
        let source = r#"(defn nest [_] (string/replace "a" nest "a")) (nest nil)"#;
        let error = on_another_stack(512 << 10, || vm.eval::<Value>(source)).unwrap_err();
        assert_eq!(error.message(), TOO_DEEP);
        assert_usable(vm);
        Ok(())
    });
}

#[test]
fn a_coroutine_may_use_the_vm_between_its_suspensions() {
    each_tier(|vm| {
        let count: Function = vm.eval(COUNT_DOWN)?;
        let inner = count.clone();
        let mut coroutine = Coroutine::new(move |yielder, ()| {
            (1..=20).for_each(|depth| yielder.suspend(inner.call::<i32>((depth * 100,))));
        });
        for depth in 1..=20 {
            assert_eq!(
                coroutine.resume(()).as_yield().unwrap()?,
                count.call::<i32>((depth * 100,))?
            );
        }
        Ok(())
    });
}

#[test]
#[ignore = "aborts, so the next test runs it in a process of its own"]
fn interleave_two_calls() {
    let vm = Rc::new(Vm::new().unwrap());
    let inner = vm.clone();
    let coroutine = RefCell::new(Coroutine::new(move |yielder: &Yielder<(), ()>, ()| {
        SUSPEND.set(Some(yielder));
        inner.define_function("suspend", |_, ()| {
            // SAFETY: the yielder lasts as long as its coroutine, which this is running in.
            unsafe { &*SUSPEND.get().unwrap() }.suspend(());
            Ok(())
        })?;
        inner.eval::<()>("(suspend)")
    }));
    thread_local!(static SUSPEND: Cell<Option<*const Yielder<(), ()>>> = const { Cell::new(None) });
    let start = move |_: &Vm, ()| Ok(coroutine.borrow_mut().resume(()).as_yield().is_some());
    vm.define_function("start", start).unwrap();
    vm.eval::<()>("(start)").unwrap();
}

#[test]
fn calls_that_do_not_nest_end_the_process_with_a_message() {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let run = command.args(["--ignored", "--nocapture", "interleave_two_calls"]).output().unwrap();
    #[cfg(unix)]
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&run.status), Some(libc::SIGABRT));
    assert!(!run.status.success());
    assert!(String::from_utf8_lossy(&run.stderr).contains("a later call, on another stack"));
}
