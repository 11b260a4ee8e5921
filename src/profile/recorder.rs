//! The signal handler's part, and the memory that it writes one thread's samples to.
//!
//! The handler allocates nothing and never waits. If it interrupts the holder of the lock, its
//! time goes to the next sample.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustc_hash::FxBuildHasher;

use super::walk::{MAX_DEPTH, RawFrame, StackReader};
use crate::arch::Registers;
use crate::sys::sampling::Sampler;
use crate::sys::time::{self, Clock};

/// Room until the samples are next resolved. Untouched pages cost nothing.
const MAX_FRAMES: usize = 1 << 20;
const MAX_SAMPLES: usize = 1 << 17;
/// The time between the first samples.
pub(super) const FINE_INTERVAL: Duration = Duration::from_micros(200);
/// After this many, the kernel's tick is fine enough, and costs the program less.
const FINE_SAMPLES: u32 = 2000;
/// A timeline has to show what happens within one frame of a game.
pub(super) const TIMELINE_INTERVAL: Duration = Duration::from_millis(1);
/// The program runs for this many times as long as a sample took, before the next. Reading a deep native
/// stack can outlast the kernel's tick, and the program would then never run again.
const REST_FACTOR: u32 = 4;
/// A signal that comes after less processor time than this finds a thread that has been waiting.
const MIN_PERIOD: Duration = FINE_INTERVAL.checked_div(2).unwrap();
const RECENT: usize = 1 << 13;

/// All the samples of one stack.
pub(super) struct Sample {
    /// Into `Recorder::frames`, innermost first.
    pub frames: Range<usize>,
    pub time: Duration,
    pub count: u64,
}

/// One sample's place on the timeline.
#[derive(Clone, Copy)]
pub(super) struct Tick {
    pub at: Instant,
    /// The processor time since the one before.
    pub time: Duration,
    /// Into `Recorder::samples`, and once resolved into `Profile::stacks`.
    pub stack: usize,
}

#[derive(Default)]
pub(super) struct Recorder {
    /// `None` unless the VM is being sampled or its allocation tracked.
    pub reader: Option<StackReader>,
    pub frames: Vec<RawFrame>,
    pub samples: Vec<Sample>,
    /// It has no capacity unless there is to be a timeline.
    pub ticks: Vec<Tick>,
    pub lost: u64,
    /// Indexes of samples by their hash, so that a long loop takes no more room than a short one.
    recent: Vec<u32>,
    /// The thread's processor time at the last sample, and the earliest for the next.
    clock: Duration,
    next_due: Duration,
    taken: u32,
}

// SAFETY: a sample only tries the lock, and goes in room that has been reserved.
unsafe impl Sampler for Mutex<Recorder> {
    fn on_sample(&self, registers: &Registers, clock: &dyn Fn() -> Duration) -> Option<Duration> {
        self.try_lock().ok()?.sample(registers, clock)
    }
}

impl Recorder {
    /// Call it on the thread that is to be sampled.
    pub fn make_room(&mut self, with_timeline: bool) {
        let clock = time::now(Clock::Thread);
        *self = Self {
            reader: self.reader.take(),
            frames: Vec::with_capacity(MAX_FRAMES),
            samples: Vec::with_capacity(MAX_SAMPLES),
            ticks: Vec::with_capacity(if with_timeline { MAX_SAMPLES } else { 0 }),
            recent: vec![0; RECENT],
            clock,
            next_due: clock + MIN_PERIOD,
            ..Self::default()
        };
    }

    pub fn free_room(&mut self) {
        *self = Self { reader: self.reader.take(), ..Self::default() };
    }

    pub fn is_filling_up(&self) -> bool {
        self.frames.len() > MAX_FRAMES / 64 || self.ticks.len() > MAX_SAMPLES / 64
    }

    fn sample(&mut self, registers: &Registers, clock: &dyn Fn() -> Duration) -> Option<Duration> {
        let now = clock();
        // The precise timer is not set again, so the next signal comes at a tick of processor time.
        if now < self.next_due || self.recent.is_empty() {
            return None;
        }
        let time = now - std::mem::replace(&mut self.clock, now);
        self.record(registers, time);
        let period = (1 + REST_FACTOR) * clock().saturating_sub(now);
        self.next_due = now + period.max(MIN_PERIOD);
        self.taken = self.taken.saturating_add(1);
        match self.ticks.capacity() {
            0 => (self.taken < FINE_SAMPLES).then_some(period.max(FINE_INTERVAL)),
            _ => Some(period.max(TIMELINE_INTERVAL)),
        }
    }

    fn record(&mut self, registers: &Registers, time: Duration) {
        let start = self.frames.len();
        let has_room = start + MAX_DEPTH <= MAX_FRAMES
            && self.samples.len().max(self.ticks.len()) < MAX_SAMPLES;
        let Some(reader) = self.reader.as_mut().filter(|_| has_room) else {
            return self.lost += 1;
        };
        reader.walk(registers, &mut self.frames);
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
        if self.ticks.capacity() > 0 {
            self.ticks.push(Tick { at: Instant::now(), time, stack: *recent as usize });
        }
    }
}
