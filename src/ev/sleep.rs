//! Blocking the whole thread for a time.

use std::time::{Duration, Instant};

use super::{keyboard, peers};
use crate::heap::{Request, heap};
use crate::value::{Raise, Res, Signal, Value};
use crate::vm::vm;

/// How long Ctrl-C in the REPL, or a tool's request for a visit, may have to wait.
const SLICE: Duration = Duration::from_millis(20);

pub(crate) fn sleep_blocking(time: Duration) -> Res {
    if !keyboard::is_watched() && !peers::is_watched() {
        std::thread::sleep(time);
        return Ok(Value::NIL);
    }
    let start = Instant::now();
    while let Some(left) = time.checked_sub(start.elapsed()) {
        std::thread::sleep(left.min(SLICE));
        if keyboard::is_pressed() && !vm().in_native_call() {
            return Err(Raise::new(Signal::Interrupt, Value::NIL));
        } else if heap().safepoint.has(Request::Visit) {
            peers::serve_visit();
        }
    }
    Ok(Value::NIL)
}
