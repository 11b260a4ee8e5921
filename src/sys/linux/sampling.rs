//! A signal for each stretch of processor time that this thread uses.
//!
//! A timer on processor time fires only at the kernel's tick, which may be 4 or 10 ms. So each
//! sample may also ask for the next from a precise timer on the wall clock.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, mem, ptr};

use crate::arch::Registers;
use crate::sys::unix::error::check;

/// The kernel rounds it up to its tick, so samples are weighted by the clock instead.
const INTERVAL: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 1_000_000 };

/// The precise timer. It is used only from the thread that is being sampled.
static FINE: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());

/// # Safety
/// `on_sample` may interrupt any thread anywhere, so it must not wait or allocate.
pub(crate) unsafe trait Sampler {
    fn on_sample(registers: &Registers);
}

/// The thread that started it is sampled for as long as this lives.
pub(crate) struct Timer(libc::timer_t);

impl Timer {
    /// The first sample comes after `delay`.
    pub fn start<S: Sampler>(delay: Duration) -> io::Result<Self> {
        // SAFETY: all zeros is valid for these C structs, and each pointer is to a live local.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = on_signal::<S> as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            check(libc::sigaction(libc::SIGPROF, &action, ptr::null_mut()))?;

            let mut event: libc::sigevent = mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_notify_thread_id = libc::gettid();
            event.sigev_signo = libc::SIGPROF;
            let mut id = ptr::null_mut();
            check(libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut id))?;
            FINE.store(id, Relaxed);
            check(libc::timer_create(libc::CLOCK_THREAD_CPUTIME_ID, &mut event, &mut id))?;
            let timer = Self(id);
            let schedule = libc::itimerspec { it_interval: INTERVAL, it_value: INTERVAL };
            check(libc::timer_settime(timer.0, 0, &schedule, ptr::null_mut()))?;
            sample_again_after(delay);
            Ok(timer)
        }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: the timers exist until now. Ignoring the signal discards one that is pending.
        unsafe {
            libc::signal(libc::SIGPROF, libc::SIG_IGN);
            libc::timer_delete(self.0);
            libc::timer_delete(FINE.load(Relaxed));
        }
    }
}

/// Asks for one signal after `delay`. It is safe in the handler.
pub(crate) fn sample_again_after(delay: Duration) {
    let never = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    let it_value =
        libc::timespec { tv_sec: delay.as_secs() as _, tv_nsec: delay.subsec_nanos().into() };
    let schedule = libc::itimerspec { it_interval: never, it_value };
    // SAFETY: the timer is made before either can fire, and is deleted once the handler is gone.
    unsafe { libc::timer_settime(FINE.load(Relaxed), 0, &schedule, ptr::null_mut()) };
}

extern "C" fn on_signal<S: Sampler>(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: `errno` is this thread's own, and the kernel passes a context.
    unsafe {
        let errno = *libc::__errno_location();
        S::on_sample(&registers_in(&*context.cast()));
        *libc::__errno_location() = errno;
    }
}

#[cfg(target_arch = "x86_64")]
fn registers_in(context: &libc::ucontext_t) -> Registers {
    let saved = context.uc_mcontext.gregs.map(|word| word as usize);
    let [pc, stack, frame] =
        [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP].map(|n| saved[n as usize]);
    let general = std::array::from_fn(|n| if n < libc::REG_RSP as usize { saved[n] } else { 0 });
    Registers { pc, stack, frame, general }
}

#[cfg(target_arch = "aarch64")]
fn registers_in(context: &libc::ucontext_t) -> Registers {
    let saved = &context.uc_mcontext;
    let general = saved.regs.map(|word| word as usize);
    Registers { pc: saved.pc as usize, stack: saved.sp as usize, frame: general[29], general }
}

/// Other processors have no compiled frames.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn registers_in(_: &libc::ucontext_t) -> Registers {
    Registers::default()
}
