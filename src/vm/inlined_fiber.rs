//! Fibers whose function compiled code has inlined. Such a fiber has no frames until that code leaves.

use super::resume::detach;
use super::{Fiber, ResumeFlags, Status, vm};
use crate::value::{Raise, Res, Signal};

impl Fiber {
    /// Switches to this child of the running fiber.
    #[inline(always)]
    pub fn enter_inline(self) {
        let (vm, parent) = (vm(), vm().current_fiber());
        debug_assert_eq!(vm.unwinder.entry_top.get(), parent.top.get());
        self.switch_from(parent);
        vm.unwinder.entry_top.set(self.top.get());
    }

    /// Undoes `enter_inline`, for a fiber that has returned, or has caught `stop`.
    #[inline(always)]
    pub fn leave_inline(self, parent: Fiber, stop: Raise) {
        switch_back_to(parent);
        let _caught = self.stop(Err(stop));
        parent.child.clear();
    }

    /// Takes the frames recorded so far, and gives what the `resume` in `parent` comes to. If the code
    /// is only leaving for the interpreter, the fiber pauses until that `resume` is run again.
    pub fn unwind_inline(self, parent: Fiber, raise: Raise) -> Res {
        if vm().fiber.get() == Some(self) {
            switch_back_to(parent);
        }
        let raise = vm().unwinder.settle(self, raise);
        if !matches!(raise.signal, Signal::Flatten | Signal::Reenter) {
            parent.set_child(Some(self));
            return detach(parent, self, self.stop(Err(raise)));
        }
        self.header.note_change();
        self.status.set(Status::PENDING);
        self.resume_flags.set(ResumeFlags::RETRY);
        parent.child.clear();
        Err(raise)
    }
}

#[inline(always)]
fn switch_back_to(parent: Fiber) {
    let vm = vm();
    vm.fiber.set(Some(parent));
    vm.nesting.set(vm.nesting.get() - 1);
    vm.unwinder.entry_top.set(parent.top.get());
}
