//! What the JIT has done, in the terms that `profile` and `explain` show.

mod blame;
mod code_map;
mod journal;
mod perf_map;
mod replay;
mod report;
mod site;

pub(crate) use code_map::{CodeMap, watch_code};
pub(crate) use journal::{explain, start_journal};
pub(super) use perf_map::join_perf_map;
pub(crate) use perf_map::start_perf_map;
pub(crate) use report::{Dump, Stage, amount};
pub(crate) use site::{Label, Site};

use std::time::Duration;

use super::observer::Observer;
use super::tiering::Jit;

/// With the JIT off there is nothing to see.
fn observe(observer: impl Observer + 'static) {
    if let Some(jit) = Jit::installed() {
        jit.observers.borrow_mut().push(Box::new(observer));
    }
}

/// The processor time that this VM's background thread has used, if it has one.
pub(crate) fn compiler_thread_time() -> Option<Duration> {
    Jit::installed()?.worker.borrow().as_ref()?.processor_time()
}
