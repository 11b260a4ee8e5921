//! Hands each input to a function in `checks.janet`, in one VM with caps on time and memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use jamjit::{Bytes, ErrorKind, Function, Options, Vm};

/// Of processor time, so that a busy machine cuts no input short.
const TIME_LIMIT: Duration = Duration::from_millis(25);

static INPUTS: AtomicU64 = AtomicU64::new(0);

fn start() -> jamjit::Result<Vm> {
    let vm = Vm::with_options(Options::new().memory_limit(64 << 20))?;
    // Compiling needs several calls, and much longer.
    let compiles = std::env::var("JAMJIT_JIT").is_ok_and(|mode| mode == "eager");
    let limit = if compiles { 100 * TIME_LIMIT } else { TIME_LIMIT };
    vm.define("rounds", if compiles { 6 } else { 1 })?;
    vm.eval_named::<()>("lookup.janet", include_str!("lookup.janet"))?;
    vm.eval_named::<()>("checks.janet", include_str!("checks.janet"))?;
    let interrupter = vm.interrupter()?;
    std::thread::spawn(move || {
        let (mut running, mut since) = (0, processor_time());
        loop {
            std::thread::sleep(TIME_LIMIT);
            if std::mem::replace(&mut running, INPUTS.load(Relaxed)) != running {
                since = processor_time();
            } else if processor_time() - since > limit {
                interrupter.interrupt();
            }
        }
    });
    Ok(vm)
}

fn processor_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call is given a live record of the type that it expects.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Panics if the function called `name` raises an error, which is how it reports a fault.
pub fn check(name: &str, input: &[u8]) {
    thread_local! {
        static VM: &'static Vm = Box::leak(Box::new(start().expect("the checks load")));
    }
    let function: Function = VM.with(|vm| vm.global(name)).expect("each target has a check");
    INPUTS.fetch_add(1, Relaxed);
    if let Err(error) = function.call::<()>((Bytes(input.into()),)) {
        let is_capped = matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::OutOfMemory);
        assert!(is_capped, "{error}\n{}", error.trace().unwrap_or_default());
    }
}
