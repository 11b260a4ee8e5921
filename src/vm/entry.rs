//! The way into the VM for code that carries on after an error.
//!
//! A failed call leaves its frames on the fiber, for the stack trace, and an unwinding one leaves
//! whatever it was in the middle of. That is harmless only if the error goes on to end the fiber.

use super::call::nest;
use super::native_stack::{StackUse, native_stack_is_short};
use super::{Fiber, ResumeFlags, guarded, vm};
use crate::value::Res;

/// Does `work` on the caller's stack. However it ends, the VM is then running what it was before.
#[inline]
pub(crate) fn enter<T>(work: impl FnOnce() -> Res<T>) -> Res<T> {
    let _stack = StackUse::begin();
    let checkpoint = Checkpoint::take();
    let result = guarded(|| if native_stack_is_short() { Err(nest::too_deep()) } else { work() });
    checkpoint.restore();
    result
}

/// Its fibers are running, which keeps them alive.
struct Checkpoint {
    root_fiber: Option<Fiber>,
    position: Option<Position>,
    nesting: u32,
    call_nesting: u32,
    locks: u32,
}

/// Where the running fiber is.
struct Position {
    fiber: Fiber,
    frame: u32,
    top: u32,
    resume_flags: ResumeFlags,
    child: Option<Fiber>,
}

impl Checkpoint {
    fn take() -> Self {
        let vm = vm();
        Self {
            root_fiber: vm.root_fiber.get(),
            position: vm.fiber.get().map(|fiber| Position {
                fiber,
                frame: fiber.frame.get(),
                top: fiber.top.get(),
                resume_flags: fiber.resume_flags.get(),
                child: fiber.child.get(),
            }),
            nesting: vm.nesting.get(),
            call_nesting: vm.call_nesting.get(),
            locks: vm.collector.locks.get(),
        }
    }

    fn restore(self) {
        let vm = vm();
        vm.root_fiber.set(self.root_fiber);
        vm.fiber.set(self.position.as_ref().map(|position| position.fiber));
        vm.nesting.set(self.nesting);
        vm.call_nesting.set(self.call_nesting);
        vm.collector.locks.set(self.locks);
        if let Some(Position { fiber, frame, top, resume_flags, child }) = self.position {
            fiber.frame.set(frame);
            fiber.top.set(top);
            fiber.resume_flags.set(resume_flags);
            fiber.set_child(child);
        }
    }
}
