//! Signal handlers written in Janet.
//!
//! The C handler only counts the signal and rings the mailbox of the VM that last asked for it.
//! That VM's loop then runs the Janet handler as a task.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use crate::bytecode::Function;
use crate::ev::{self, Mailbox};
use crate::heap::{Safepoint, heap};
use crate::sys::signal::{ARE_FOR_PROGRAMS, Signal};
use crate::value::{Keyword, Res, Value};
use crate::vm::{Args, Fiber, Library, Native, Sandbox, VmState, vm};

pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(os/sigaction which &opt handler interrupt-interpreter)",
    "Has the event loop call `handler`, with no arguments and ahead of other tasks, each time the \
     process gets the signal `which`, such as :int or :usr1. If `interrupt-interpreter` is true, \
     running code is paused for that even if it never yields. With no handler, the signal no \
     longer has any effect.",
    sigaction,
)]);

const SIGNAL_COUNT: usize = Signal::COUNT;

pub(super) fn signal_arg(args: Args, slot: usize) -> Res<Signal> {
    let given = args.text::<Keyword>(slot)?;
    Signal::named(given).ok_or_else(|| error!("undefined signal {}", args[slot]))
}

/// What the C handler may touch of one VM. It is never freed, since a handler on another thread
/// could be using it at any time.
struct Receiver {
    mailbox: Arc<Mailbox>,
    safepoint: Arc<Safepoint>,
    interrupting: [AtomicBool; SIGNAL_COUNT],
    /// Deliveries of each signal that the loop has not seen: plain ones, then those that
    /// interrupted the VM.
    pending: [[AtomicU32; 2]; SIGNAL_COUNT],
}

static RECEIVERS: [AtomicPtr<Receiver>; SIGNAL_COUNT] =
    [const { AtomicPtr::new(std::ptr::null_mut()) }; SIGNAL_COUNT];

#[derive(Default)]
struct Handlers {
    receiver: std::cell::OnceCell<&'static Receiver>,
    functions: RefCell<[Option<Function>; SIGNAL_COUNT]>,
}

impl VmState for Handlers {
    fn trace(&self) {
        self.functions.borrow().iter().for_each(|&function| Value::from(function).trace());
    }
}

extern "C" fn on_signal(signal: Signal) {
    let signal = signal.index();
    // SAFETY: receivers are never freed.
    let Some(receiver) = (unsafe { RECEIVERS[signal].load(SeqCst).as_ref() }) else { return };
    let interrupting = receiver.interrupting[signal].load(SeqCst);
    if interrupting {
        receiver.safepoint.interrupt();
    }
    receiver.pending[signal][usize::from(interrupting)].fetch_add(1, SeqCst);
    receiver.mailbox.ring();
}

fn start_handlers() {
    let handlers = vm().state::<Handlers>();
    let Some(receiver) = handlers.receiver.get() else { return };
    for (pending, function) in receiver.pending.iter().zip(*handlers.functions.borrow()) {
        let [plain, interrupts] = pending.each_ref().map(|count| count.swap(0, SeqCst));
        (0..interrupts).for_each(|_| receiver.safepoint.interrupt_handled());
        let tasks = (0..plain + interrupts).filter_map(|_| Fiber::new(function?).ok());
        tasks.for_each(|task| ev::schedule_first(task, Ok(Value::NIL)));
    }
}

fn sigaction(args: Args) -> Res {
    Sandbox::SIGNAL.require()?;
    if !ARE_FOR_PROGRAMS {
        bail!("unsupported on this platform");
    }
    let (signal, function) = (signal_arg(args, 0)?, args.opt::<Function>(1)?);
    let interrupting = args.opt(2)?.unwrap_or(false);
    if function.is_some_and(|function| !function.def().parts.accepts(0)) {
        bail!("signal handler must accept 0 arguments");
    }
    let (handlers, mailbox) = (vm().state::<Handlers>(), Mailbox::current()?);
    let receiver = *handlers.receiver.get_or_init(|| {
        let (safepoint, (interrupting, pending)) =
            (Arc::clone(&heap().safepoint), Default::default());
        Box::leak(Box::new(Receiver { mailbox, safepoint, interrupting, pending }))
    });
    Mailbox::on_ring(start_handlers);
    handlers.functions.borrow_mut()[signal.index()] = function;
    receiver.interrupting[signal.index()].store(interrupting, SeqCst);
    RECEIVERS[signal.index()].store(std::ptr::from_ref(receiver).cast_mut(), SeqCst);
    // SAFETY: the handler uses only atomics, and rings the mailbox.
    // Only :kill and :stop are refused, which stock does not report.
    unsafe { signal.set_handler(on_signal) };
    Ok(Value::NIL)
}
