//! The profiler's timer, as a thread that signals another whenever that has used more processor time.

use std::cell::RefCell;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::sys::unix::thread::{spawn_without_signals, time_used_by};

const INTERVAL: Duration = Duration::from_millis(1);

struct Shared {
    /// The thread to signal, which stays alive while this is locked. `None` ends the ticks.
    subject: Mutex<Option<usize>>,
    /// In nanoseconds, before the next tick. Zero leaves it at `INTERVAL`.
    delay: AtomicU64,
    /// A forked child has no ticking thread, and may have its lock held.
    process: u32,
}

/// The ticks end when this or its twin is dropped.
pub(in crate::sys) struct Ticker(Arc<Shared>);

thread_local! {
    /// It ends the ticks with the thread, if nothing has before.
    static TWIN: RefCell<Option<Ticker>> = const { RefCell::new(None) };
}

impl Ticker {
    pub fn new() -> io::Result<Self> {
        let shared = Arc::new(Shared {
            // SAFETY: the call takes no pointer.
            subject: Mutex::new(Some(unsafe { libc::pthread_self() } as usize)),
            delay: AtomicU64::new(0),
            process: std::process::id(),
        });
        TWIN.set(Some(Self(Arc::clone(&shared))));
        let (builder, own) =
            (std::thread::Builder::new().name("jamjit ticks".into()), Self(Arc::clone(&shared)));
        spawn_without_signals(builder, move || shared.tick()).map(|_detached| own)
    }

    pub fn start(&self, delay: Duration) {
        self.tick_after(delay);
    }

    /// It is safe in the handler.
    pub fn tick_after(&self, delay: Duration) {
        self.0.delay.store(delay.as_nanos() as u64, Relaxed);
    }
}

impl Shared {
    fn tick(&self) {
        let mut last = None;
        loop {
            std::thread::sleep(Duration::from_nanos(self.delay.swap(0, Relaxed)).max(INTERVAL / 4));
            let subject = self.subject.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(thread) = subject.map(|thread| thread as libc::pthread_t) else { return };
            // SAFETY: the lock keeps the thread from ending.
            unsafe {
                // Handling a signal takes a little time, which must not earn the next.
                let used = time_used_by(thread).unwrap_or_default();
                if used >= *last.get_or_insert(used) + INTERVAL / 4 {
                    last = Some(used);
                    libc::pthread_kill(thread, libc::SIGPROF);
                } else {
                    self.delay.fetch_max(INTERVAL.as_nanos() as u64, Relaxed);
                }
            }
        }
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        if self.0.process == std::process::id() {
            self.0.subject.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The signal is blocked, so it stays pending.
    fn take_tick() -> bool {
        // SAFETY: each pointer is to a local.
        unsafe {
            let mut set = std::mem::zeroed();
            libc::sigpending(&mut set);
            libc::sigismember(&set, libc::SIGPROF) == 1 && libc::sigwait(&set, &mut 0) == 0
        }
    }

    #[test]
    fn a_busy_thread_gets_ticks_until_the_ticker_is_dropped() {
        let work = || {
            let ticker = Ticker::new().unwrap();
            ticker.start(Duration::ZERO);
            for _ in 0..3 {
                while !take_tick() {}
            }
            drop(ticker);
            take_tick();
            let start = std::time::Instant::now();
            while start.elapsed() < 20 * INTERVAL {
                assert!(!take_tick());
            }
        };
        spawn_without_signals(std::thread::Builder::new(), work).unwrap().join().unwrap();
    }
}
