//! The profiler's timers, and what its signal handler is given.
//!
//! A timer on processor time fires only at the kernel's tick, which may be 4 or 10 ms. So each
//! sample may also ask for the next from a precise timer on the wall clock.

use std::time::Duration;
use std::{io, mem, ptr};

pub(in crate::sys) use libc::__errno_location as errno_location;

use crate::arch::Registers;
use crate::sys::unix::error::check;

/// The kernel rounds it up to its tick, so samples are weighted by the clock instead.
const INTERVAL: Duration = Duration::from_millis(1);

/// Sends `SIGPROF` to the thread that made it, as that uses processor time.
pub(in crate::sys) struct Ticker {
    coarse: SystemTimer,
    fine: SystemTimer,
}

impl Ticker {
    pub fn new() -> io::Result<Self> {
        let coarse = SystemTimer::new(libc::CLOCK_THREAD_CPUTIME_ID)?;
        Ok(Self { coarse, fine: SystemTimer::new(libc::CLOCK_MONOTONIC)? })
    }

    pub fn start(&self, delay: Duration) {
        self.coarse.set(INTERVAL, INTERVAL);
        self.tick_after(delay);
    }

    /// It is safe in the handler.
    pub fn tick_after(&self, delay: Duration) {
        self.fine.set(delay, Duration::ZERO);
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
            // glibc has `gettid` only from 2.30.
            event.sigev_notify_thread_id = libc::syscall(libc::SYS_gettid) as _;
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

#[cfg(target_arch = "x86_64")]
pub(in crate::sys) fn registers_in(context: &libc::ucontext_t) -> Registers {
    let saved = context.uc_mcontext.gregs.map(|word| word as usize);
    let [pc, stack, frame] =
        [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP].map(|n| saved[n as usize]);
    let general = std::array::from_fn(|n| if n < libc::REG_RSP as usize { saved[n] } else { 0 });
    Registers { pc, stack, frame, general }
}

#[cfg(target_arch = "aarch64")]
pub(in crate::sys) fn registers_in(context: &libc::ucontext_t) -> Registers {
    let saved = &context.uc_mcontext;
    let general = saved.regs.map(|word| word as usize);
    Registers { pc: saved.pc as usize, stack: saved.sp as usize, frame: general[29], general }
}

/// Other processors have no compiled frames.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(in crate::sys) fn registers_in(_: &libc::ucontext_t) -> Registers {
    Registers::default()
}
