use jamjit::{Bytes, ErrorKind, Function, IntoJanet, Options, Vm};

use crate::{assert_usable, each_tier, each_tier_with, failure};

#[test]
fn the_memory_limit_stops_every_kind_of_growth() {
    each_tier_with(Options::new().memory_limit(4 << 20), |vm| {
        for source in [
            "(do (var list nil) (forever (set list [list list list list list list list list])))",
            "(let [all @[]] (forever (array/push all (string/repeat `x` 2000))))",
            "(let [text (buffer)] (forever (buffer/push text `0123456789abcdef0123456789abcdef`)))",
            "(array/new-filled 1e8)",
            "(peg/match '(% (2000000000 (constant `0123456789abcdef0123456789abcdef`))) `a`)",
            "(peg/match '(* (2000000000 (only-tags ($ :t))) (-> :t)) `a`)",
            "((fn down [n] (inc (down n))) 0)",
        ] {
            assert_eq!(failure(vm, source).kind(), ErrorKind::OutOfMemory, "{source}");
            assert_usable(vm);
        }
        let refusal = Bytes(vec![0; 16 << 20]).into_janet(vm).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::OutOfMemory);
        Ok(())
    });
}

#[test]
fn the_hosts_garbage_does_not_count_against_the_limit() {
    each_tier_with(Options::new().memory_limit(4 << 20), |vm| {
        for _ in 0..100 {
            assert_eq!(Bytes(vec![0; 1 << 18]).into_janet(vm)?.length()?, 1 << 18);
        }
        Ok(())
    });
}

#[test]
fn an_interrupt_stops_whatever_is_running() {
    each_tier(|vm| {
        let interrupter = vm.interrupter()?;
        assert!(!interrupter.interrupt());
        vm.define_function("soon", move |_, ()| {
            let interrupter = interrupter.clone();
            std::thread::spawn(move || {
                std::thread::sleep(std::time::Duration::from_millis(30));
                interrupter.interrupt();
            });
            Ok(())
        })?;
        vm.define_function("via-rust", |_, (f,): (Function,)| f.call::<()>(()))?;
        for source in [
            "(var n 0) (forever (++ n))",
            "((fn spin [] (spin)))",
            "(forever (resume (fiber/new (fn [] (forever)) :a)))",
            "(forever (protect (via-rust (fn [] (forever)))))",
            "(forever (protect (peg/match ~(cmt 0 ,(fn [] (forever))) `a`)))",
            "(forever (protect (peg/match '{:main (* 0 :main)} `a`)))",
            "(defmacro never [] (forever)) (never)",
            "(ev/spawn (forever)) (ev/sleep 1000)",
            "(ev/with-deadline 1000 (ev/take (ev/chan)))",
            "(let [[r w] (os/pipe)] (ev/read r 1) w)",
        ] {
            let error = failure(vm, &format!("(soon) {source}"));
            assert_eq!(error.kind(), ErrorKind::Interrupted, "{source}: {error}");
            assert_usable(vm);
        }
        Ok(())
    });
}

#[test]
fn native_code_is_forbidden_unless_it_is_allowed() {
    each_tier(|vm| {
        for source in ["(ffi/native)", "(ffi/malloc 8)", "(native `./absent.so`)"] {
            assert_eq!(failure(vm, source).message(), "operation forbidden by sandbox");
        }
        Ok(())
    });
    // SAFETY: the script frees what it allocates, and touches nothing else.
    let vm = Vm::with_options(unsafe { Options::new().allow_native_code() }).unwrap();
    assert_eq!(
        vm.eval::<String>("(def p (ffi/malloc 8)) (ffi/free p) (type p)").unwrap(),
        "pointer"
    );
}

#[test]
fn the_host_can_collect_a_little_at_a_time() {
    each_tier(|vm| {
        let token = std::rc::Rc::new(());
        let held = token.clone();
        let doomed =
            vm.create_function("doomed", move |_, ()| Ok(std::rc::Rc::strong_count(&held)))?;
        // A smaller heap would be collected whole.
        vm.eval::<()>("(def world (seq [n :range [0 100000]] @[n (string n)])) nil")?;
        vm.collect_garbage();
        drop(doomed);
        // The old heap has to grow for a collection to be worth any time.
        let _kept = Bytes(vec![0; 3 << 20]).into_janet(vm)?;
        let mut frames = 0;
        while vm.collect_garbage_for(std::time::Duration::from_micros(50)) {
            frames += 1;
            assert!(frames < 100_000, "the work never ends");
        }
        // Under stress, the usual pauses have done it all.
        assert!(
            frames > 1 || std::env::var_os("JAMJIT_STRESS").is_some(),
            "it took {frames} frames"
        );
        assert!(!vm.collect_garbage_for(std::time::Duration::from_secs(1000)));
        assert_eq!(std::rc::Rc::strong_count(&token), 1);
        assert_eq!(vm.eval::<String>("((last world) 1)")?, "99999");
        Ok(())
    });
}
