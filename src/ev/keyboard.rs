//! Ctrl-C in the REPL, which stops the form that is running.
//!
//! The handler interrupts the VM, which brings any task back to the loop. The loop then raises a user
//! signal where the form had stopped. That runs its `defer`s, but no `try` catches it.

use std::cell::Cell;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use super::peers::Peer;
use super::scheduler::{current_task, preempt};
use crate::heap::heap;
use crate::sys::signal::Signal as SystemSignal;
use crate::value::{Raise, Res, Signal, Value};
use crate::vm::{Args, Fiber, Library, Native, Sandbox, VmState, vm};

/// Only the prelude calls it.
pub(crate) static LIBRARY: Library = Library::new(&[Native::new(
    "(stop-forms-on-ctrl-c enabled)",
    "Has Ctrl-C stop the fiber that this task is resuming, or else end the process again.",
    set_enabled,
)]);

/// The last of those that `defer` and the REPL's own fibers catch.
const STOP: Signal = Signal::User4;

const DISABLED: u8 = 0;
const ENABLED: u8 = 1;
const PRESSED: u8 = 2;

static STATE: AtomicU8 = AtomicU8::new(DISABLED);
static REPL_VM: OnceLock<Arc<Peer>> = OnceLock::new();

/// The REPL's task, in the VM that has it.
#[derive(Default)]
struct Repl(Cell<Option<Fiber>>);

impl VmState for Repl {
    fn trace(&self) {
        Value::from(self.0.get()).trace();
    }
}

/// A second Ctrl-C before the first has had its effect ends the process, which must be stuck in C.
extern "C" fn on_ctrl_c(signal: SystemSignal) {
    match REPL_VM.get().filter(|_| STATE.compare_exchange(ENABLED, PRESSED, SeqCst, SeqCst).is_ok())
    {
        Some(peer) => {
            peer.safepoint.interrupt();
            peer.wake();
        }
        None => signal.end_process(),
    }
}

fn set_enabled(args: Args) -> Res {
    let signal = SystemSignal::named(b"int").filter(|signal| signal.has_default_action());
    if let Some(signal) = signal.filter(|_| Sandbox::SIGNAL.require().is_ok())
        && REPL_VM.set(Peer::current().clone()).is_ok()
    {
        Peer::open_bell();
        vm().state::<Repl>().0.set(Some(current_task()));
        // SAFETY: the handler uses only atomics and system calls.
        unsafe { signal.set_handler(on_ctrl_c) };
    }
    if own_task().is_some() && STATE.swap(args[0].is_truthy().into(), SeqCst) == PRESSED {
        heap().safepoint.interrupt_handled();
    }
    Ok(Value::NIL)
}

fn own_task() -> Option<Fiber> {
    vm().existing_state::<Repl>()?.0.get()
}

/// Whether Ctrl-C has been pressed for this VM, and has not had its effect.
#[inline]
pub(super) fn is_pressed() -> bool {
    STATE.load(SeqCst) == PRESSED && own_task().is_some()
}

pub(super) fn is_watched() -> bool {
    own_task().is_some()
}

/// Between two turns of the loop, stops the form if Ctrl-C has been pressed. Other tasks carry on.
#[inline]
pub(super) fn serve() {
    if is_pressed() {
        STATE.store(ENABLED, SeqCst);
        heap().safepoint.interrupt_handled();
        // With no such child, the form has ended and the REPL's own code is running.
        let is_in_form = |task: &Fiber| task.child.get().is_some_and(|form| form.catches(STOP));
        if let Some(task) = own_task().filter(is_in_form) {
            preempt(task, Err(Raise::new(STOP, keyword!("interrupted"))));
        }
    }
}
