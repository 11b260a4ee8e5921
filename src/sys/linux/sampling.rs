//! A signal for each stretch of processor time that a thread uses.
//!
//! A timer on processor time fires only at the kernel's tick, which may be 4 or 10 ms. So each
//! sample may also ask for the next from a precise timer on the wall clock.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;
use std::time::Duration;
use std::{io, mem, ptr};

use crate::arch::Registers;
use crate::sys::types::Clock;
use crate::sys::unix::error::check;
use crate::sys::unix::time::now;

/// The kernel rounds it up to its tick, so samples are weighted by the clock instead.
const INTERVAL: Duration = Duration::from_millis(1);

/// # Safety
/// The sampled thread may have been stopped anywhere, so `on_sample` must not wait or allocate.
pub(crate) unsafe trait Sampler: Send + Sync {
    /// Runs while the thread is stopped, on that thread or another. `clock` reads its processor time.
    /// It may ask for the next sample after a given delay, and otherwise leaves that to the system.
    fn on_sample(&self, registers: &Registers, clock: &dyn Fn() -> Duration) -> Option<Duration>;
}

struct Sampling {
    sampler: Arc<dyn Sampler>,
    coarse: SystemTimer,
    fine: SystemTimer,
}

thread_local! {
    static SAMPLING: Cell<*const Sampling> = const { Cell::new(ptr::null()) };
}

/// The thread that started it is sampled for as long as this lives.
pub(crate) struct Timer(*const Sampling);

impl Timer {
    /// The first sample comes after `delay`.
    pub fn start(sampler: Arc<dyn Sampler>, delay: Duration) -> io::Result<Self> {
        if !SAMPLING.get().is_null() {
            return Err(io::Error::other("this thread is being sampled already"));
        }
        install_handler()?;
        let coarse = SystemTimer::new(libc::CLOCK_THREAD_CPUTIME_ID)?;
        let fine = SystemTimer::new(libc::CLOCK_MONOTONIC)?;
        let sampling: &Sampling = Box::leak(Box::new(Sampling { sampler, coarse, fine }));
        SAMPLING.set(sampling);
        sampling.coarse.set(INTERVAL, INTERVAL);
        sampling.fine.set(delay, Duration::ZERO);
        Ok(Self(sampling))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // C may have moved the owner to another thread, while the first goes on using this.
        if SAMPLING.get() == self.0 {
            SAMPLING.set(ptr::null());
            compiler_fence(SeqCst);
            // SAFETY: it came from a box, and the handler can no longer find it.
            drop(unsafe { Box::from_raw(self.0.cast_mut()) });
        }
    }
}

/// It signals the thread that made it.
struct SystemTimer(libc::timer_t);

impl SystemTimer {
    fn new(clock: libc::clockid_t) -> io::Result<Self> {
        // SAFETY: all zeros is a valid event, and each pointer is to a local.
        unsafe {
            let (mut event, mut id): (libc::sigevent, _) = (mem::zeroed(), ptr::null_mut());
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_notify_thread_id = libc::gettid();
            event.sigev_signo = libc::SIGPROF;
            check(libc::timer_create(clock, &mut event, &mut id)).map(|_| Self(id))
        }
    }

    /// With an `interval` of zero it fires once. It is safe in the handler.
    fn set(&self, delay: Duration, interval: Duration) {
        let [it_value, it_interval] = [delay, interval].map(|time| libc::timespec {
            tv_sec: time.as_secs() as _,
            tv_nsec: time.subsec_nanos().into(),
        });
        let schedule = libc::itimerspec { it_interval, it_value };
        // SAFETY: the timer exists, and the pointer is to a local.
        unsafe { libc::timer_settime(self.0, 0, &schedule, ptr::null_mut()) };
    }
}

impl Drop for SystemTimer {
    fn drop(&mut self) {
        // SAFETY: the timer exists until now.
        unsafe { libc::timer_delete(self.0) };
    }
}

/// It stays for good, since a signal may be pending for a timer that has gone.
fn install_handler() -> io::Result<()> {
    let handler = on_signal as *const () as usize;
    // SAFETY: all zeros is a valid action, and each pointer is null or to a local.
    unsafe {
        let [mut action, mut present]: [libc::sigaction; 2] = mem::zeroed();
        check(libc::sigaction(libc::SIGPROF, ptr::null(), &mut present))?;
        if ![libc::SIG_DFL, libc::SIG_IGN, handler].contains(&present.sa_sigaction) {
            return Err(io::Error::other("the program handles SIGPROF itself"));
        }
        action.sa_sigaction = handler;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        check(libc::sigaction(libc::SIGPROF, &action, ptr::null_mut())).map(drop)
    }
}

extern "C" fn on_signal(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: `errno` is this thread's own, and so is the sampling. The kernel passes a context.
    unsafe {
        let Some(Sampling { sampler, fine, .. }) = SAMPLING.get().as_ref() else { return };
        let errno = *libc::__errno_location();
        let delay = sampler.on_sample(&registers_in(&*context.cast()), &|| now(Clock::Thread));
        delay.inspect(|&delay| fine.set(delay, Duration::ZERO));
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
