//! The just-in-time compiler.
//!
//! ```text
//! tiering -> build -> passes -> lower -> baseline or Cranelift -> (code runs) -> deopt -> tiering
//!            `------- ir -------'                                  `-> helpers
//! ```

mod baseline;
mod build;
mod cost_model;
mod deopt;
mod fork;
mod helpers;
pub(crate) mod inspect;
mod ir;
mod lower;
mod names;
mod observer;
mod options;
mod passes;
mod peg;
mod stats;
#[cfg(test)]
mod tests;
mod tiering;
mod unit;
mod worker;

use std::cell::Cell;
use std::time::Duration;

pub(crate) use options::{Mode, Options};
use tiering::Jit;

use crate::vm::{Stress, VmState, vm};

#[derive(Default)]
struct Chosen(Cell<Options>);

impl VmState for Chosen {}

/// Gives this thread's VM a JIT, unless `options` turn it off. Nothing of Cranelift is touched
/// until a function is hot.
pub(crate) fn install(options: Options) {
    vm().state::<Chosen>().0.set(options);
    if options.stress_gc != Stress::None {
        vm().collector.set_stress(options.stress_gc);
    }
    if options.mode != Mode::Off {
        Jit::install(options);
        peg::install(options);
        inspect::join_perf_map();
    }
}

/// The options that this thread's VM was started with.
pub(crate) fn options() -> Options {
    vm().state::<Chosen>().0.get()
}

/// The time spent compiling so far, on any thread.
pub(crate) fn compile_time() -> Duration {
    Jit::installed().map_or(Duration::ZERO, |jit| jit.stats.borrow().compile_time)
}
