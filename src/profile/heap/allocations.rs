//! Which lines allocate, and how much of that is still live.
//!
//! Compiled code allocates inline, and the heap hears only when a run of cells is used up. So this
//! samples the allocations that begin a run, and makes runs short and uneven to keep that fair.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::{HeapReport, Row, Section};
use crate::heap::{Allocation, heap};
use crate::profile::{lock, probe};
use crate::random::Rng;
use crate::tuning::heap as tuning;
use crate::vm::{HeapGraph, VmState, vm};

/// The mean number of bytes between samples.
const INTERVAL: usize = 8 << 10;
/// A collection drops the rest of each run, which has been counted already.
const LONGEST_RUN: u32 = 1 << 10;

/// A function's number among the resolver's labels, and a line of it.
type Line = (usize, Option<u32>);

struct Sample {
    allocation: Allocation,
    /// How many it stands for.
    bytes: usize,
    line: Line,
}

struct Tracking {
    allocated: FxHashMap<Line, usize>,
    /// Those that have not been collected.
    samples: Vec<Sample>,
    rng: Rng,
}

#[derive(Default)]
struct Tracker(RefCell<Option<Tracking>>);

impl VmState for Tracker {
    fn forget_dead(&self) {
        let mark = heap().deciding_mark.get();
        let survives = |sample: &Sample| match sample.allocation {
            // SAFETY: the object is initialised by now, and is forgotten before it is freed.
            Allocation::Object(object) => unsafe { object.as_ref() }.has_mark(mark),
            Allocation::Storage(cell) => mark.is_on_storage(cell),
        };
        self.0.borrow_mut().iter_mut().for_each(|tracking| tracking.samples.retain(survives));
    }
}

/// Stopping forgets all that has been recorded.
pub(in crate::profile) fn track(is_wanted: bool) {
    if heap().watcher.get().is_some() != is_wanted {
        let rng = Rng::from_seed(1);
        let tracking = Tracking { allocated: FxHashMap::default(), samples: Vec::new(), rng };
        vm().state::<Tracker>().0.replace(is_wanted.then_some(tracking));
        heap().watcher.set(is_wanted.then_some(on_allocation));
        heap().set_longest_run(if is_wanted {
            LONGEST_RUN as usize
        } else {
            tuning::longest_run()
        });
    }
}

fn on_allocation(allocation: Allocation, bytes: usize) {
    let Some(mut tracker) = vm().existing_state::<Tracker>().map(|it| it.0.borrow_mut()) else {
        return;
    };
    let Some(Tracking { allocated, samples, rng }) = &mut *tracker else { return };
    heap().set_longest_run(rng.below(LONGEST_RUN) as usize);
    if (rng.below(INTERVAL as u32) as usize) < bytes
        && let Some(line) = probe::running_line()
    {
        let bytes = bytes.max(INTERVAL);
        *allocated.entry(line).or_default() += bytes;
        samples.push(Sample { allocation, bytes, line });
    }
}

pub(super) fn add_rows(graph: &HeapGraph, report: &mut HeapReport) {
    let tracker = vm().state::<Tracker>().0.borrow();
    let Some((tracking, record)) = tracker.as_ref().zip(probe::own_record()) else { return };
    let addresses = tracking.samples.iter().map(|sample| (sample.allocation.address(), false));
    let mut is_live: FxHashMap<usize, bool> = addresses.collect();
    graph.addresses().for_each(|address| _ = is_live.entry(address).and_modify(|it| *it = true));
    let mut live: FxHashMap<Line, usize> = FxHashMap::default();
    for sample in tracking.samples.iter().filter(|sample| is_live[&sample.allocation.address()]) {
        *live.entry(sample.line).or_default() += sample.bytes;
    }
    let labels = &lock(&record.resolver).profile.functions;
    for (&(function, line), &allocated) in &tracking.allocated {
        let bytes = live.get(&(function, line)).copied().unwrap_or(0);
        let row = Row { bytes, allocated, ..Row::default() };
        report.add(Section::Lines, labels[function].describe_line(line), row);
    }
}
