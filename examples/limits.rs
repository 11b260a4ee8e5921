//! A host that limits the time, memory and capabilities of its scripts.
//!
//!     cargo run --example limits

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use jamjit::{Options, Result, Value, Vm};

fn eval_within(vm: &Vm, limit: Duration, source: &str) -> Result<Value> {
    let interrupter = vm.interrupter()?;
    let (finished, watched) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while watched.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                interrupter.interrupt();
            }
        });
        let _ends_the_watch = finished;
        vm.eval(source)
    })
}

fn main() -> Result<()> {
    let vm = Vm::with_options(Options::new().memory_limit(16 << 20))?;
    vm.eval::<()>("(sandbox :fs :net :subprocess :env :signal :threads :exit)")?;
    for source in [
        "(forever)",
        "(let [all @[]] (forever (array/push all (buffer/new 65536))))",
        "(slurp \"Cargo.toml\")",
        "(sum (range 1000))",
    ] {
        match eval_within(&vm, Duration::from_millis(500), source) {
            Ok(value) => println!("{source} gave {value:?}"),
            Err(error) => println!("{source} failed: {error}"),
        }
    }
    Ok(())
}
