//! Optimises and lowers graphs, on a thread of its own or on the caller's.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use super::ir::Graph;
use super::lower::{Addresses, Backend, Code};
use super::{fork, passes};
use crate::heap::{Request, Safepoint};
use crate::sys::thread::{processor_time, spawn_without_signals};
use crate::tuning::clock;

const ESTIMATE_PER_NODE: Duration = Duration::from_micros(1);

pub(super) struct Job {
    pub graph: Graph,
    /// What `perf` shows.
    pub name: String,
    pub addresses: Addresses,
    pub with_listing: bool,
    /// Whether to check our IR after each pass, and then Cranelift's.
    pub verifies: bool,
    /// Set if the job need not be started after all.
    pub is_withdrawn: Arc<AtomicBool>,
}

// SAFETY: the heap addresses in a graph are only compared and copied into code on this side.
unsafe impl Send for Job {}

pub(super) enum Failure {
    Withdrawn,
    /// Nothing can be compiled in this process.
    Unavailable(String),
    /// A fault in the compiler. The function stays interpreted.
    Internal(String),
}

pub(super) struct Finished {
    /// The address of the unit that it is for.
    pub unit: usize,
    pub code: Result<Code, Failure>,
    pub time: Duration,
}

// SAFETY: as for `Job`.
unsafe impl Send for Finished {}

impl Job {
    pub fn run(mut self) -> Finished {
        let (_no_fork, start) = (fork::hold_off(), clock::now());
        let compile = AssertUnwindSafe(|| {
            if self.is_withdrawn.load(Relaxed) {
                return Err(Failure::Withdrawn);
            }
            let backend = Backend::get().map_err(|cause| Failure::Unavailable(cause.into()))?;
            passes::optimize(&mut self.graph, &mut |step, graph| {
                if self.verifies
                    && let Err(fault) = passes::verify(graph)
                {
                    panic!("bad IR for {} after {step}: {fault}\n{graph}", self.name);
                }
            });
            backend
                .compile(&self.graph, &self.name, self.addresses, self.with_listing, self.verifies)
                .map_err(Failure::Internal)
        });
        let mut code =
            catch_unwind(compile).unwrap_or_else(|_| Err(Failure::Internal("it panicked".into())));
        clock::advance(ESTIMATE_PER_NODE * self.graph.nodes.len() as u32);
        let time = clock::since(start);
        code.iter_mut().for_each(|code| code.time = time);
        Finished { unit: self.addresses.unit, code, time }
    }
}

/// The background thread. It ends by itself once this is dropped, so nothing waits for it.
pub(super) struct Worker {
    /// These two are `None` only while this is being dropped.
    channels: Option<(Sender<Job>, Receiver<Finished>)>,
    thread: Option<JoinHandle<()>>,
    forks_before: u32,
}

impl Worker {
    /// `None` if the system gives no thread.
    pub fn start(safepoint: Arc<Safepoint>) -> Option<Self> {
        let ((jobs, queue), (results, finished)) = (channel::<Job>(), channel());
        let work = move || {
            let mut waiting = VecDeque::new();
            loop {
                waiting.extend(queue.try_iter());
                // Baseline code is quick to make, and the program is interpreting meanwhile.
                let first = waiting.iter().position(|job: &Job| job.addresses.is_baseline());
                let next = waiting.remove(first.unwrap_or(0)).or_else(|| queue.recv().ok());
                let Some(job) = next else { break };
                if results.send(job.run()).is_err() {
                    break;
                }
                safepoint.request(Request::InstallCode);
            }
        };
        let forks_before = fork::count();
        let builder = std::thread::Builder::new().name("jamjit compiler".into());
        let thread = Some(spawn_without_signals(builder, work).ok()?);
        Some(Self { channels: Some((jobs, finished)), thread, forks_before })
    }

    /// Gives `job` back if the thread has ended.
    pub fn send(&self, job: Job) -> Option<Job> {
        match &self.channels {
            Some((jobs, _)) => jobs.send(job).err().map(|error| error.0),
            None => Some(job),
        }
    }

    pub fn finished(&self) -> impl Iterator<Item = Finished> {
        self.channels.iter().flat_map(|(_, finished)| finished.try_iter())
    }

    pub fn processor_time(&self) -> Option<Duration> {
        self.thread.as_ref().filter(|_| !self.is_left_behind()).and_then(processor_time)
    }

    /// Whether this process is a fork of the one that has the thread.
    pub fn is_left_behind(&self) -> bool {
        self.forks_before != fork::count()
    }
}

impl Drop for Worker {
    /// A thread that a fork left behind may have been halfway through using the channels.
    fn drop(&mut self) {
        if self.is_left_behind() {
            std::mem::forget((self.channels.take(), self.thread.take()));
        }
    }
}
