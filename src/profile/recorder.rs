//! The signal handler, and the memory that it writes samples to.
//!
//! The handler allocates nothing and never waits. If it interrupts the holder of the lock, its
//! time goes to the next sample.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustc_hash::FxBuildHasher;

use super::walk::{self, CodeRange, Loader, MAX_DEPTH, RawFrame};
use crate::arch::Registers;
use crate::sys::sampling::{Sampler, sample_again_after};
use crate::sys::thread;
use crate::sys::time::{self, Clock};

/// Room between two collections or compilations. Untouched pages cost nothing.
const MAX_FRAMES: usize = 1 << 21;
const MAX_SAMPLES: usize = 1 << 18;
/// The time between the first samples.
pub(super) const FINE_INTERVAL: Duration = Duration::from_micros(200);
/// After this many, the kernel's tick is fine enough, and costs the program less.
const FINE_SAMPLES: u32 = 2000;
/// The program runs for this many times as long as a sample took, before the next. Reading a deep native
/// stack can outlast the kernel's tick, and the program would then never run again.
const REST_FACTOR: u32 = 4;
/// A signal that comes after less processor time than this finds a thread that has been waiting.
const MIN_PERIOD: Duration = FINE_INTERVAL.checked_div(2).unwrap();
const RECENT: usize = 1 << 13;

pub(super) struct Sample {
    /// Into `Recorder::frames`, innermost first.
    pub frames: Range<usize>,
    pub time: Duration,
    pub count: u64,
}

pub(super) struct Recorder {
    /// In order of address, and not overlapping.
    pub code: Vec<CodeRange>,
    pub frames: Vec<RawFrame>,
    pub samples: Vec<Sample>,
    pub lost: u64,
    /// Indexes of samples by their hash, so that a long loop takes no more room than a short one.
    recent: Vec<u32>,
    /// The thread's processor time at the last sample, and the earliest for the next.
    clock: Duration,
    next_due: Duration,
    thread: usize,
    loader: Option<Loader>,
    taken: u32,
}

// SAFETY: only the thread that is being sampled follows the values in the frames.
unsafe impl Send for Recorder {}

static RECORDER: Mutex<Recorder> = Mutex::new(Recorder {
    code: Vec::new(),
    frames: Vec::new(),
    samples: Vec::new(),
    lost: 0,
    recent: Vec::new(),
    clock: Duration::ZERO,
    next_due: Duration::ZERO,
    thread: 0,
    loader: None,
    taken: 0,
});

pub(super) fn lock() -> MutexGuard<'static, Recorder> {
    RECORDER.lock().unwrap_or_else(PoisonError::into_inner)
}

fn thread_time() -> Duration {
    time::now(Clock::Thread)
}

pub(super) fn prepare(loader: Option<Loader>) {
    let mut recorder = lock();
    recorder.loader = loader;
    recorder.frames.reserve_exact(MAX_FRAMES);
    recorder.samples.reserve_exact(MAX_SAMPLES);
    recorder.recent.resize(RECENT, 0);
    (recorder.clock, recorder.thread) = (thread_time(), thread::current_id());
    recorder.next_due = recorder.clock + MIN_PERIOD;
}

// SAFETY: a sample only tries the lock, and goes in room that has been reserved.
unsafe impl Sampler for Recorder {
    fn on_sample(registers: &Registers) {
        let Ok(mut recorder) = RECORDER.try_lock() else { return };
        // Another process may send the signal, and any thread may get that.
        if recorder.thread == thread::current_id() {
            recorder.sample(registers);
        }
    }
}

impl Recorder {
    fn sample(&mut self, registers: &Registers) {
        let now = thread_time();
        // The precise timer is not set again, so the next signal comes at a tick of processor time.
        if now < self.next_due {
            return;
        }
        let time = now - std::mem::replace(&mut self.clock, now);
        self.record(registers, time);
        let cost = thread_time().saturating_sub(now);
        let period = (1 + REST_FACTOR) * cost;
        self.next_due = now + period.max(MIN_PERIOD);
        self.taken = self.taken.saturating_add(1);
        if self.taken < FINE_SAMPLES {
            sample_again_after(period.max(FINE_INTERVAL));
        }
    }

    fn record(&mut self, registers: &Registers, time: Duration) {
        let start = self.frames.len();
        if start + MAX_DEPTH > MAX_FRAMES || self.samples.len() == MAX_SAMPLES {
            self.lost += 1;
            return;
        }
        walk::walk(registers, &self.code, self.loader.as_ref(), &mut self.frames);
        let stack = &self.frames[start..];
        let recent = &mut self.recent[FxBuildHasher.hash_one(stack) as usize % RECENT];
        match self.samples.get_mut(*recent as usize) {
            Some(same) if self.frames[same.frames.clone()] == *stack => {
                same.time += time;
                same.count += 1;
                self.frames.truncate(start);
            }
            _ => {
                *recent = self.samples.len() as u32;
                self.samples.push(Sample { frames: start..self.frames.len(), time, count: 1 });
            }
        }
    }
}
