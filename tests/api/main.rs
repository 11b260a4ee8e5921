//! The Rust API, used as a host would.

mod callbacks;
mod conversions;
mod hosts;
mod inspection;
mod limits;
mod process;
mod recovery;
mod running;
#[cfg(unix)]
mod signals;
mod stacks;

use jamjit::{Error, JitMode, Options, Result, Vm};

fn each_tier_with(options: Options, test: impl Fn(&Vm) -> Result<()>) {
    for mode in [JitMode::Off, JitMode::Auto, JitMode::Eager] {
        let vm = Vm::with_options(options.clone().jit(mode)).unwrap();
        test(&vm).unwrap_or_else(|error| panic!("{mode:?}: {error:#}"));
    }
}

fn each_tier(test: impl Fn(&Vm) -> Result<()>) {
    each_tier_with(Options::new(), test);
}

#[track_caller]
fn failure(vm: &Vm, source: &str) -> Error {
    vm.eval::<()>(source).expect_err(source)
}

/// Runs a hot, allocating loop and waits on the event loop.
#[track_caller]
fn assert_usable(vm: &Vm) {
    let source = "(ev/sleep 0) (sum (seq [i :range [0 2000]] (length (string i))))";
    assert_eq!(vm.eval::<i32>(source).unwrap(), 6890);
}

#[test]
fn every_other_test_passes_under_stress() {
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let run = command.args(["--skip", "under_stress"]).env("JAMJIT_STRESS", "gc,deopt");
    let run = run.output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stdout));
}
