//! The clock that tiering and collection go by.
//!
//! With `deterministic=on` it moves only by what each piece of work is estimated to take. The same
//! functions are then compiled, and the same collections made, at the same points of every run.

use std::cell::Cell;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::jit::deterministic;

thread_local!(static ESTIMATED: Cell<Duration> = const { Cell::new(Duration::ZERO) });

/// The time since some moment early in the process.
pub(crate) fn now() -> Duration {
    static START: OnceLock<Instant> = OnceLock::new();
    if deterministic() { ESTIMATED.get() } else { START.get_or_init(Instant::now).elapsed() }
}

pub(crate) fn since(earlier: Duration) -> Duration {
    now().saturating_sub(earlier)
}

/// Notes work that this thread has done, which should have taken about this long.
pub(crate) fn advance(estimate: Duration) {
    ESTIMATED.set(ESTIMATED.get() + estimate);
}
