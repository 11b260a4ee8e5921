//! A thread that stops another now and then, whenever that has used more processor time.

use std::io;
use std::os::windows::io::{AsRawHandle, BorrowedHandle, OwnedHandle};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, CONTEXT_CONTROL_AMD64, CONTEXT_INTEGER_AMD64, GetThreadContext,
};
use windows_sys::Win32::System::Memory::{MEM_COMMIT, PAGE_GUARD};
use windows_sys::Win32::System::Threading::{GetCurrentThread, ResumeThread, SuspendThread};

use super::memory::region_at;
use super::time::time_used_by_thread;
use crate::arch::Registers;
use crate::sys::types::Sampler;

const INTERVAL: Duration = Duration::from_millis(1);

pub(crate) struct Timer(Option<(Sender<()>, JoinHandle<()>)>);

impl Timer {
    pub fn start(sampler: Arc<dyn Sampler>, mut delay: Duration) -> io::Result<Self> {
        // SAFETY: a thread's name for itself is always valid.
        let subject =
            unsafe { BorrowedHandle::borrow_raw(GetCurrentThread()) }.try_clone_to_owned()?;
        let (alive, dropped) = mpsc::channel();
        let thread =
            std::thread::Builder::new().name("jamjit sampler".into()).spawn(move || {
                let clock = || time_used_by_thread(subject.as_raw_handle()).unwrap_or_default();
                let mut last = clock();
                while dropped.recv_timeout(delay) == Err(RecvTimeoutError::Timeout) {
                    let has_run = std::mem::replace(&mut last, clock()) != last;
                    let asked = has_run.then(|| sample(&subject, &*sampler, &clock)).flatten();
                    delay = asked.unwrap_or(INTERVAL).max(INTERVAL);
                }
            })?;
        Ok(Self(Some((alive, thread))))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            let _has_nothing_to_say = thread.join();
        }
    }
}

fn sample(
    subject: &OwnedHandle,
    sampler: &dyn Sampler,
    clock: &dyn Fn() -> Duration,
) -> Option<Duration> {
    #[repr(align(16))]
    struct Aligned(CONTEXT);
    let wanted = CONTEXT_CONTROL_AMD64 | CONTEXT_INTEGER_AMD64;
    let Aligned(context) = &mut Aligned(CONTEXT { ContextFlags: wanted, ..CONTEXT::default() });
    let thread = subject.as_raw_handle();
    // SAFETY: the sampler neither waits nor allocates, so it needs no lock that the thread may hold.
    // Asking for the registers waits until the thread has really stopped.
    unsafe {
        if SuspendThread(thread) == u32::MAX {
            return None;
        }
        let is_known = GetThreadContext(thread, context) != 0 && is_readable_from(context.Rsp);
        let delay = is_known.then(|| sampler.on_sample(&registers_in(context), clock));
        ResumeThread(thread);
        delay.flatten()
    }
}

/// A new frame may reach into the stack's guard pages, which only their own thread can touch.
fn is_readable_from(stack_pointer: u64) -> bool {
    /// The sampler may read this far below the stack pointer.
    const RED_ZONE: usize = 128;
    region_at((stack_pointer as usize).saturating_sub(RED_ZONE))
        .is_some_and(|region| region.State == MEM_COMMIT && region.Protect & PAGE_GUARD == 0)
}

fn registers_in(saved: &CONTEXT) -> Registers {
    let CONTEXT { Rax, Rcx, Rdx, Rbx, Rbp, Rsi, Rdi, R8, R9, R10, R11, R12, R13, R14, R15, .. } =
        *saved;
    let general = [Rax, Rcx, Rdx, Rbx, Rbp, Rsi, Rdi, R8, R9, R10, R11, R12, R13, R14, R15];
    Registers::new([saved.Rip, saved.Rsp, Rbp], &general)
}
