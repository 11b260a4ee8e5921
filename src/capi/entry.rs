//! The ways in which C enters a function of the API.
//!
//! Stock lets a thread that has no VM call whatever makes no object: it may fill a table, format
//! into a buffer, or give to a threaded channel. Our code for those expects a VM, so such a thread
//! borrows a spare one for the length of each call. That runs no code, and so never collects.

use std::cell::Cell;

use crate::ev::scheduler::after_vm_switch;
use crate::heap::heap;
use crate::value::Res;
use crate::vm::native::foreign;
pub(super) use crate::vm::native::foreign::serve as without_vm;
use crate::vm::{Context, Vm};

/// As [`without_vm`], for `work` that needs a VM.
///
/// # Safety
/// As for [`foreign::serve`].
#[inline(always)]
pub(super) unsafe fn with_vm<T>(work: impl FnOnce() -> Res<T>) -> T {
    // SAFETY: as the caller promises. The loan ends before any jump.
    unsafe {
        foreign::serve(|| {
            let _loan = (!Vm::exists()).then(Loan::begin);
            work()
        })
    }
}

/// For `work` that is safe in a signal handler. This adds nothing to it unless it fails.
///
/// # Safety
/// As for [`foreign::serve`].
#[inline(always)]
pub(super) unsafe fn directly<T>(work: impl FnOnce() -> Res<T>) -> T {
    // SAFETY: as the caller promises.
    work().unwrap_or_else(|raise| unsafe { foreign::throw(raise) })
}

/// A thread's spare VM, from its first use until the thread ends.
struct Spare(Cell<Option<Context>>);

thread_local! {
    static SPARE: Spare = const { Spare(Cell::new(None)) };
}

impl Drop for Spare {
    fn drop(&mut self) {
        let Some(spare) = self.0.take() else { return };
        let own = Vm::current_context();
        // SAFETY: no call is using the spare, and the thread gets back the VM that it had.
        unsafe {
            Vm::switch_to(spare);
            Vm::uninstall();
            Vm::switch_to(own);
        }
    }
}

/// While this exists, the thread's VM is its spare.
struct Loan;

impl Loan {
    #[cold]
    fn begin() -> Self {
        match SPARE.try_with(|spare| spare.0.take()).ok().flatten() {
            // SAFETY: the spare is this thread's, and the thread has no other VM.
            Some(spare) => unsafe { Vm::switch_to(spare) },
            None => {
                Vm::install();
                heap().keep_out_of_containers();
            }
        }
        Self
    }
}

impl Drop for Loan {
    #[cold]
    fn drop(&mut self) {
        let is_kept = SPARE.try_with(|spare| spare.0.set(Some(Vm::current_context()))).is_ok();
        // SAFETY: the call that used the spare is over. So is the thread, if that cannot be kept.
        unsafe { if is_kept { Vm::switch_to(Context::default()) } else { Vm::uninstall() } };
        after_vm_switch();
    }
}
