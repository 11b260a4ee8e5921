//! Panics in the C hooks that hash, compare or print an abstract value, or give its bytes.
//!
//! Their callers return no `Result`, since that would slow down every other type. So the error
//! unwinds, as a refused allocation does.

use super::foreign::Handler;
use crate::heap::heap;
use crate::value::{Raise, Value};
use crate::vm::{Vm, guarded, vm};

/// The payload that unwinds. [`guarded`] turns it back into the error.
pub(crate) struct HookError(pub Value);

// SAFETY: it is caught on the thread that throws it.
unsafe impl Send for HookError {}

/// Raises `error` by unwinding, unless nothing is sure to catch that.
#[cold]
pub(crate) fn unwind_if_guarded(error: Value) {
    let is_guarded = Vm::exists()
        && (vm().fiber.get().is_some() || Handler::current() != Handler::NONE)
        && !vm().collector.running.get()
        && heap().may_unwind();
    if is_guarded && !std::thread::panicking() {
        std::panic::resume_unwind(Box::new(HookError(error)));
    }
}

/// For `work` that can fail only in a C hook, and whose caller cannot fail at all.
#[inline(always)]
pub(crate) fn unfailing<T>(fallback: T, work: impl FnOnce() -> T) -> T {
    #[cold]
    fn report(raise: Raise) {
        heap().overdrawing(|| eprintln!("error in a hash or compare hook: {}", raise.value));
    }
    guarded(|| Ok(work())).map_err(report).unwrap_or(fallback)
}
