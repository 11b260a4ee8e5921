use std::cell::Cell;
use std::rc::Rc;

use jamjit::{Error, Function, Methods, Result, UserData, UserType, Value, Variadic, Vm};

use crate::{assert_usable, each_tier, failure};

#[test]
fn closures_check_their_arguments() {
    each_tier(|vm| {
        vm.define_function("scale", |_, (x, by): (f64, Option<f64>)| Ok(x * by.unwrap_or(2.0)))?;
        vm.define_function("total", |_, Variadic(all): Variadic<i64>| Ok(all.iter().sum::<i64>()))?;
        assert_eq!(vm.eval::<i64>("(total ;(map scale (range 1000)) (scale 1 5))")?, 999_005);
        assert_eq!(failure(vm, "(scale 1 :a)").message(), "bad slot #1, expected number, got :a");
        let error = failure(vm, "(scale 1 2 3)");
        assert_eq!(error.message(), "arity mismatch, expected at most 2, got 3");
        assert!(error.trace().unwrap().starts_with("  in scale [rust]"));
        Ok(())
    });
}

#[test]
fn errors_and_panics_in_a_hot_loop_are_janet_errors() {
    each_tier(|vm| {
        vm.define_function("check", |_, (n,): (i32,)| match n {
            1500 => Err(Error::runtime("refused")),
            1800 => panic!("broke at {n}"),
            _ => Ok(n),
        })?;
        let source = "(seq [i :range [0 2000] :let [[ok e] (protect (check i))] :unless ok] e)";
        assert_eq!(
            vm.eval::<Vec<String>>(source)?,
            ["refused", "native code panicked: broke at 1800"]
        );
        assert!(failure(vm, "(for i 1501 2000 (check i))").message().contains("panicked"));
        assert_usable(vm);
        Ok(())
    });
}

#[test]
fn closures_call_back_into_janet() {
    each_tier(|vm| {
        vm.define_function("via-rust", |vm, (f, x): (Function, Value)| {
            let result: Value = f.call((x,))?;
            if result.to::<i32>().is_ok_and(|n| n % 250 == 0) {
                vm.collect_garbage();
            }
            Ok(result)
        })?;
        let source = "(var total 0)
                      (for i 0 1000 (def box @[i]) (+= total (via-rust inc i) (box 0))) total";
        assert_eq!(vm.eval::<i32>(source)?, 1_000_000);
        assert_eq!(vm.eval::<i32>("(with-dyns [:k 7] (via-rust dyn :k))")?, 7);
        assert_eq!(
            vm.eval::<Vec<String>>(
                "(peg/match ~(cmt (<- 1) ,|(via-rust string/ascii-upper $)) `a`)"
            )?,
            ["A"]
        );
        let endless = failure(vm, "(defn down [n] (via-rust down n)) (down 0)");
        assert_eq!(endless.message(), "C stack recursed too deeply");
        let waiting = failure(vm, "(via-rust ev/sleep 1000)");
        assert_eq!(waiting.message(), "cannot wait for the event loop inside a Rust callback");
        assert_usable(vm);
        Ok(())
    });
}

struct Tally {
    count: i32,
    on_drop: Option<Function>,
    drops: Rc<Cell<u32>>,
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.drops.update(|drops| drops + 1);
        let _gone_at_shutdown = self.on_drop.take().map(|hook| hook.call::<()>(()));
    }
}

impl UserType for Tally {
    const NAME: &'static str = "test/tally";

    fn add_methods(methods: &mut Methods<Self>) {
        methods.add("+", |_, this, (n,): (i32,)| Ok(this.count + n));
        methods.add_mut("bump", |_, this, (during,): (Option<Function>,)| {
            this.count += 1;
            during.map(|hook| hook.call::<Value>(())).transpose()
        });
    }
}

fn tally(vm: &Vm, drops: &Rc<Cell<u32>>, on_drop: Option<Function>) -> Result<UserData<Tally>> {
    vm.create_user_data(Tally { count: 0, on_drop, drops: drops.clone() })
}

#[test]
fn user_data_has_methods_and_checked_borrows() {
    struct Other;

    impl UserType for Other {
        const NAME: &'static str = "test/tally";
    }
    each_tier(|vm| {
        vm.define("t", tally(vm, &Rc::default(), None)?)?;
        assert_eq!(vm.eval::<i32>("(repeat 1000 (:bump t)) (+ t 1)")?, 1001);
        assert_eq!(
            vm.eval::<Vec<String>>("[(type t) ;(sort (keys t))]")?,
            ["test/tally", "+", "bump"]
        );
        assert_eq!(failure(vm, "(:bump t |(+ t 1))").message(), "the test/tally is already in use");
        assert!(failure(vm, "((t :bump) 5)").message().contains("expected test/tally, got 5"));
        assert!(failure(vm, "(marshal t)").message().contains("cannot marshal"));
        assert!(vm.global::<UserData<Other>>("t").is_err());
        assert_eq!(vm.global::<UserData<Tally>>("t")?.borrow()?.count, 1001);
        Ok(())
    });
}

#[test]
fn destructors_run_once_and_may_use_the_vm() {
    each_tier(|vm| {
        let drops = Rc::new(Cell::new(0));
        let shared = drops.clone();
        vm.define_function("tally", move |vm, (hook,)| tally(vm, &shared, hook))?;
        vm.eval::<()>("(def log @[]) (for i 0 50 (tally |(array/push log (string i))) (if (odd? i) (gccollect)))")?;
        vm.collect_garbage();
        assert_eq!((drops.get(), vm.eval::<i32>("(length (distinct log))")?), (50, 50));
        Ok(())
    });
}

#[test]
fn user_data_outlives_the_vm_only_through_a_handle() {
    let (vm, drops) = (Vm::new().unwrap(), Rc::new(Cell::new(0)));
    let hook = vm.eval("(fn [] nil)").unwrap();
    vm.define("owned", tally(&vm, &drops, hook).unwrap()).unwrap();
    let held = tally(&vm, &drops, None).unwrap();
    drop(vm);
    assert_eq!((drops.get(), held.borrow().unwrap().count), (1, 0));
    drop(held);
    assert_eq!(drops.get(), 2);
}
