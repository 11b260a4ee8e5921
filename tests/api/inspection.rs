//! Figures and reports on the heap.

use jamjit::{JitMode, Options, Value, Vm};

use crate::each_tier;

#[test]
fn the_host_and_its_scripts_get_the_same_figures() {
    let vm = Vm::with_options(Options::new().jit(JitMode::Eager)).unwrap();
    vm.eval::<()>("(import jamjit/inspect) (defn f [x] (* x 2)) (repeat 9 (f 1)) (gccollect)")
        .unwrap();
    let read: jamjit::Function = vm.eval("|((inspect/stats) :whole-collections)").unwrap();
    let (before, seen, after) = (vm.stats(), read.call::<u32>(()).unwrap(), vm.stats());
    assert!((before.whole_collections.max(1)..=after.whole_collections).contains(&seen.into()));
    assert!(after.compilations > 0 && after.code_bytes > 0 && after.jit_off.is_none(), "{after:?}");
    assert!(after.longest_pause <= after.pause_time && after.heap_bytes > 0, "{after:?}");
    drop(vm);
    assert!(Vm::with_options(Options::new().jit(JitMode::Off)).unwrap().stats().jit_off.is_some());
}

#[test]
fn a_heap_report_finds_what_the_host_holds() {
    each_tier(|vm| {
        let before = vm.heap_report()?;
        let handle: Value = vm.eval("(buffer/new 3000000)")?;
        let after = vm.heap_report()?;
        assert!((2_900_000..3_300_000).contains(&(after.bytes() - before.bytes())));
        assert!(format!("{after:.1}").contains("3.0 MB  (runtime) > buffer"), "{after}");
        drop(handle);
        assert!(
            vm.heap_report()?.growth_since(&after, 5).starts_with("The live heap shrank by 3.0 MB")
        );
        Ok(())
    });
}
