//! The words that running code polls. Other threads may write them.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicUsize};

/// Work for the next safepoint.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Collect = 1,
    /// The background compiler has finished something.
    InstallCode = 2,
    Interrupt = 4,
    OutOfMemory = 8,
    /// The compiled code of the running fiber should hand its frames to the interpreter.
    LeaveCompiledCode = 16,
    /// The heap has been [overdrawn](super::Heap::overdrawing). This stands until a collection
    /// finds room, which keeps compiled code from running and drawing more.
    Overdrawn = 32,
    /// That of every fiber should, for a collection with precise roots.
    PreciseCollection = 64,
    /// A profiler or another tool wants to look at the VM from its own thread.
    Visit = 1 << 16,
}

/// The requests that compiled code leaves for.
const URGENT: u32 = Request::Interrupt as u32
    | Request::OutOfMemory as u32
    | Request::LeaveCompiledCode as u32
    | Request::Visit as u32
    | Request::Overdrawn as u32
    | Request::PreciseCollection as u32;

#[derive(Default)]
pub(crate) struct Safepoint {
    /// Compiled code leaves when the stack pointer is below this. An urgent request raises it
    /// to the maximum, so one comparison serves both purposes.
    pub stack_limit: AtomicUsize,
    true_stack_limit: AtomicUsize,
    requests: AtomicU32,
    interrupts: AtomicI32,
}

impl Safepoint {
    #[inline(always)]
    pub fn has_requests(&self) -> bool {
        self.requests.load(Relaxed) != 0
    }

    pub fn has(&self, request: Request) -> bool {
        self.requests.load(SeqCst) & request as u32 != 0
    }

    pub fn request(&self, request: Request) {
        self.requests.fetch_or(request as u32, SeqCst);
        if request as u32 & URGENT != 0 {
            self.stack_limit.store(usize::MAX, SeqCst);
        }
    }

    /// Withdraws `request`, and says whether it was pending.
    pub fn clear(&self, request: Request) -> bool {
        let pending = self.requests.fetch_and(!(request as u32), SeqCst) & request as u32 != 0;
        self.restore_stack_limit();
        pending
    }

    pub fn set_stack_limit(&self, limit: usize) {
        if self.true_stack_limit.load(Relaxed) != limit {
            self.true_stack_limit.store(limit, Relaxed);
            self.restore_stack_limit();
        }
    }

    /// Undoes the raised limit unless an urgent request still stands.
    pub fn restore_stack_limit(&self) {
        self.stack_limit.store(self.true_stack_limit.load(Relaxed), SeqCst);
        if self.requests.load(SeqCst) & URGENT != 0 {
            self.stack_limit.store(usize::MAX, SeqCst);
        }
    }

    /// Makes running Janet code raise the interrupt signal, until `interrupt_handled` has been
    /// called as often as this. It is safe in a signal handler.
    pub fn interrupt(&self) {
        self.interrupts.fetch_add(1, SeqCst);
        self.request(Request::Interrupt);
    }

    pub fn interrupt_handled(&self) {
        self.interrupts.fetch_sub(1, SeqCst);
        self.clear(Request::Interrupt);
        if self.is_interrupted() {
            self.request(Request::Interrupt);
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupts.load(SeqCst) > 0
    }
}
