//! What the JIT has done, in the terms that `profile` and `explain` show.

mod blame;
mod code_map;
mod figures;
mod journal;
mod perf_map;
mod replay;
mod report;
mod site;

pub(crate) use code_map::{CodeMap, installed_code, watch_code};
pub(crate) use figures::Figures;
pub(crate) use journal::{Journal, review_journal, start_journal};
pub(super) use perf_map::join_perf_map;
pub(crate) use perf_map::start_perf_map;
pub(crate) use report::{Dump, Stage, amount, explain};
pub(crate) use site::{Label, Site, printable};

use super::observer::Observer;
use super::tiering::Jit;

/// With the JIT off there is nothing to see.
fn observe(observer: impl Observer + 'static) {
    if let Some(jit) = Jit::installed() {
        jit.observers.borrow_mut().push(Box::new(observer));
    }
}
