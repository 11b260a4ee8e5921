//! A signal for each stretch of processor time that this thread uses.
//!
//! A timer on processor time fires only at the kernel's tick, which may be 4 or 10 ms. So each
//! sample may also ask for the next from a precise timer on the wall clock.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, mem, ptr};

use crate::ev::sys::check;

/// The kernel rounds it up to its tick, so samples are weighted by the clock instead.
const INTERVAL: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 1_000_000 };

pub(super) const FINE_INTERVAL: Duration = Duration::from_micros(200);

/// The precise timer. It is used only from the thread that is being sampled.
static FINE: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());

pub(super) type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

pub(super) struct Timer(libc::timer_t);

impl Timer {
    pub fn start(handler: Handler) -> io::Result<Self> {
        // SAFETY: all zeros is valid for these C structs, and each pointer is to a live local.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handler as usize;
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
            sample_again_after(FINE_INTERVAL);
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
pub(super) fn sample_again_after(delay: Duration) {
    let never = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    let it_value =
        libc::timespec { tv_sec: delay.as_secs() as _, tv_nsec: delay.subsec_nanos().into() };
    let schedule = libc::itimerspec { it_interval: never, it_value };
    // SAFETY: the timer is made before either can fire, and is deleted once the handler is gone.
    unsafe { libc::timer_settime(FINE.load(Relaxed), 0, &schedule, ptr::null_mut()) };
}

/// The processor time that this thread has used. It is safe in a signal handler.
pub(super) fn thread_time() -> Duration {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only `now`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}
