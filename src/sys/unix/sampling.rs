//! A signal for each stretch of processor time that a thread uses.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;
use std::time::Duration;
use std::{io, mem, ptr};

use super::error::check;
use super::time::now;
use crate::sys::system::interruption::{Ticker, errno_location, registers_in};
use crate::sys::types::{Clock, Sampler};

struct Sampling {
    sampler: Arc<dyn Sampler>,
    ticker: Ticker,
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
        let sampling: &Sampling = Box::leak(Box::new(Sampling { sampler, ticker: Ticker::new()? }));
        SAMPLING.set(sampling);
        sampling.ticker.start(delay);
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
        let Some(Sampling { sampler, ticker }) = SAMPLING.get().as_ref() else { return };
        let errno = *errno_location();
        let delay = sampler.on_sample(&registers_in(&*context.cast()), &|| now(Clock::Thread));
        delay.inspect(|&delay| ticker.tick_after(delay));
        *errno_location() = errno;
    }
}
