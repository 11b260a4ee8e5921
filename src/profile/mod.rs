//! Reports on a running program: where its time goes, what the JIT did, and what holds its memory.
//!
//! A [`Monitor`] stands for all of a program's VMs. It says what is wanted, and each VM's `probe`
//! arranges that on its own thread. What they record refers to nothing in a heap, so any thread can
//! make a report at any time:
//!
//! ```text
//! timer -> recorder (in the signal handler: bare addresses, from `walk`)
//!       -> resolve (functions and lines, from `code` and `libraries`) -> table, flame, timeline
//! ```
//!
//! Only a report on the `heap` needs its VM to stop at a safepoint.

mod advice;
mod code;
#[cfg(feature = "cli")]
mod flame;
mod heap;
mod libraries;
mod module;
mod monitor;
mod probe;
mod recorder;
mod report;
mod resolve;
mod table;
#[cfg(feature = "cli")]
mod timeline;
mod walk;

use std::hash::Hash;
use std::ops::{Deref, Range};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use crate::jit::inspect::Label;
use crate::vm::PauseKind;
pub(crate) use heap::HeapReport;
pub(crate) use module::{functions as module_functions, provide_module};
pub(crate) use monitor::{Monitor, Sampling, Wanted};
use recorder::Tick;
pub(crate) use report::Report;

/// No lock here guards an invariant that a panic could break.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the processor was running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Tier {
    Interpreted,
    Compiled,
    /// A native function, or the runtime working for compiled code.
    Native,
    Collector,
}

impl Tier {
    const NAMES: [&str; 4] = ["interpreted", "compiled", "native", "collector"];
}

/// One call in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct SampledCall {
    /// Into `Profile::functions`.
    function: usize,
    line: Option<u32>,
    tier: Tier,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Stack {
    /// Outermost first, and never empty.
    frames: Vec<SampledCall>,
    tier: Tier,
}

/// Distinct items, numbered in the order that they came.
#[derive(Clone)]
struct Interned<T> {
    items: Vec<T>,
    numbers: FxHashMap<T, usize>,
}

type Labels = Interned<Label>;

impl<T> Default for Interned<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Interned<T> {
    fn intern(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}

impl<T> Deref for Interned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

/// What a timeline shows beside the samples.
#[derive(Clone, Copy)]
enum Event {
    Pause(PauseKind),
    /// Of this one of `Profile::functions`.
    Compilation {
        function: usize,
        is_baseline: bool,
    },
}

/// Where the processor time of a thread went, or that of several.
#[derive(Clone, Default)]
struct Profile {
    functions: Labels,
    stacks: Interned<Stack>,
    /// For each of `stacks`.
    times: Vec<Duration>,
    samples: u64,
    /// Samples for which there was no room.
    lost: u64,
    ticks: Vec<Tick>,
    events: Vec<(Range<Instant>, Event)>,
}

impl Profile {
    /// A viewer could hardly open more.
    const MAX_TIMELINE: usize = 1_000_000;

    /// Gives the number of `stack`.
    fn add(&mut self, stack: Stack, time: Duration) -> usize {
        let number = self.stacks.intern(stack);
        self.times.resize(self.stacks.len(), Duration::ZERO);
        self.times[number] += time;
        number
    }

    fn add_tick(&mut self, tick: Tick) {
        self.ticks.extend((self.ticks.len() < Self::MAX_TIMELINE).then_some(tick));
    }

    fn add_event(&mut self, start: Instant, event: Event) {
        let has_room = self.events.len().max(self.ticks.len()) < Self::MAX_TIMELINE;
        self.events.extend(has_room.then(|| (start..Instant::now(), event)));
    }

    /// Whether `call` is at a line that the user could change.
    fn is_users_line(&self, call: &SampledCall) -> bool {
        let label = &self.functions[call.function];
        label.is_users() && call.line.is_some() == label.line.is_some()
    }

    fn timed_stacks(&self) -> impl Iterator<Item = (&Stack, Duration)> {
        self.stacks.iter().zip(self.times.iter().copied())
    }

    /// Keeps the labels, whose numbers the resolver knows.
    fn clear(&mut self) {
        *self = Self { functions: std::mem::take(&mut self.functions), ..Self::default() };
    }

    /// Adds the samples of `other`, but not its timeline.
    fn merge(&mut self, other: &Self) {
        let functions = other.functions.iter().map(|label| self.functions.intern(label.clone()));
        let functions: Vec<usize> = functions.collect();
        for (stack, time) in other.timed_stacks() {
            let mut stack = stack.clone();
            stack.frames.iter_mut().for_each(|frame| frame.function = functions[frame.function]);
            self.add(stack, time);
        }
        self.samples += other.samples;
        self.lost += other.lost;
    }
}
