//! Decides which thread a graph is compiled on, and keeps track of those that are waiting.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Jit;
use crate::heap::heap;
use crate::jit::Mode;
use crate::jit::unit::{DefState, Unit};
use crate::jit::worker::{Job, Worker};
use crate::tuning::{clock, jit as tuning};

pub(super) struct Queued {
    pub unit: Rc<Unit>,
    /// False once its code must not be installed.
    pub is_wanted: bool,
    is_withdrawn: Arc<AtomicBool>,
}

impl Jit {
    fn has_capacity(&self) -> bool {
        let stats = self.stats.borrow();
        let within_budget =
            || stats.compile_time < tuning::free_compile_time() + clock::since(self.started) / 2;
        stats.unavailable.is_none()
            && (self.options.mode == Mode::Eager
                || (self.queued.borrow().len() < tuning::max_queued() && within_budget()))
    }

    /// A forked child has its parent's queue but not the thread that works on it. What was queued
    /// is asked for again if it stays hot.
    pub(super) fn recover_from_fork(&self) {
        if self.worker.borrow_mut().take_if(|worker| worker.is_left_behind()).is_some() {
            for queued in self.queued.take().into_values() {
                DefState::of(&queued.unit.def).is_compiling.set(false);
            }
        }
    }

    pub(super) fn abandon_stale_jobs(&self) {
        for (address, queued) in self.queued.borrow_mut().extract_if(|_, it| it.unit.is_stale()) {
            queued.is_withdrawn.store(true, Relaxed);
            DefState::of(&queued.unit.def).is_compiling.set(false);
            self.abandoned.borrow_mut().insert(address, queued.unit);
        }
    }

    pub(super) fn can_compile(&self, state: &DefState) -> bool {
        self.recover_from_fork();
        !state.is_compiling.get() && self.has_capacity()
    }

    /// Whether to make baseline code of this many `nodes` on this thread.
    pub(super) fn should_await(&self, state: &DefState, nodes: usize) -> bool {
        let spent = self.stats.borrow().compile_time;
        let spares_a_thread =
            || self.worker.borrow().is_none() && spent < tuning::thread_start_cost();
        // A dominant function would get little done meanwhile, and a thread takes time to wake.
        let is_dominant = spent < tuning::max_dominant_wait() && state.hotness.is_dominant(nodes);
        (nodes <= tuning::max_awaited_nodes()
            && (is_dominant || !self.cost_model.has_second_processor()))
            || (nodes <= tuning::max_awaited_nodes() / 4 && spares_a_thread())
    }

    /// Has `job` compiled for `unit`, at once if it `is_awaited` or there is no thread for it.
    pub(super) fn submit(&self, unit: Rc<Unit>, job: Job, is_awaited: bool) {
        let queued = Queued { unit, is_wanted: true, is_withdrawn: job.is_withdrawn.clone() };
        self.queued.borrow_mut().insert(job.addresses.unit, queued);
        let unsent = if is_awaited { Some(job) } else { self.send(job) };
        if let Some(job) = unsent {
            self.install_code(job.run());
        }
    }

    /// Gives `job` back if there is no thread for it.
    fn send(&self, job: Job) -> Option<Job> {
        if self.options.mode == Mode::Auto
            && tuning::background_compilation()
            && !tuning::deterministic()
            && self.worker.borrow().is_none()
            && !self.is_threadless.get()
        {
            self.worker.replace(Worker::start(heap().safepoint.clone()));
            self.is_threadless.set(self.worker.borrow().is_none());
        }
        match &*self.worker.borrow() {
            Some(worker) => worker.send(job),
            None => Some(job),
        }
    }
}
