//! What a program's VMs have recorded, and the reports that are made of it.

use std::fmt::Write;
use std::time::{Duration, Instant};

use super::Profile;
use super::advice::advice;
use crate::jit::inspect::{self, Dump, Figures, Journal, amount};

/// A program may start a thread for each request, so only the busiest get lines of their own.
const MAX_THREADS: usize = 20;

pub(super) struct ThreadReport {
    pub name: String,
    pub profile: Profile,
    pub journal: Journal,
    pub figures: Figures,
    /// Why it could not be sampled.
    pub failure: Option<String>,
}

pub(crate) struct Report {
    pub(super) threads: Vec<ThreadReport>,
    /// When recording began.
    pub(super) since: Instant,
    pub(super) dump: Option<Dump>,
}

impl Report {
    pub(super) fn merged_profile(&self) -> Profile {
        let mut merged = Profile::default();
        self.threads.iter().for_each(|thread| merged.merge(&thread.profile));
        merged
    }

    fn merged_figures(&self) -> Figures {
        self.threads
            .iter()
            .map(|thread| thread.figures.clone())
            .reduce(Figures::and)
            .unwrap_or_default()
    }

    /// In their own order, and how many others there are. A lone thread needs no part of its own.
    fn busiest(&self, cost: impl Fn(&ThreadReport) -> Duration) -> (Vec<&ThreadReport>, usize) {
        let mut numbers =
            Vec::from_iter((0..self.threads.len()).filter(|_| self.threads.len() > 1));
        numbers.sort_by_cached_key(|&number| std::cmp::Reverse(cost(&self.threads[number])));
        let others = numbers.drain(numbers.len().min(MAX_THREADS)..).count();
        numbers.sort_unstable();
        (numbers.into_iter().map(|number| &self.threads[number]).collect(), others)
    }

    /// The summary, the `top` costliest functions and lines, and the threads. `by_thread` gives each
    /// of those its own tables too.
    pub fn profile(&self, top: usize, by_thread: bool) -> String {
        let (merged, figures) = (self.merged_profile(), self.merged_figures());
        let mut out = merged.summary();
        if let Some(time) = figures.compiler_thread {
            let owner = if self.threads.len() > 1 { "threads" } else { "thread" };
            let _infallible = writeln!(out, "The JIT's own {owner} took {} more.", amount(time));
        }
        if let Some(thread) = self.threads.iter().find(|thread| thread.failure.is_some()) {
            let cause = thread.failure.as_deref().unwrap_or_default();
            let _infallible =
                writeln!(out, "No samples could be taken of {}: {cause}.", thread.name);
        }
        out += &advice(&figures);
        out += &merged.tables(top);
        let (threads, others) = self.busiest(|thread| thread.profile.times.iter().sum());
        let parts = Vec::from_iter(threads.iter().map(|thread| (&*thread.name, &thread.profile)));
        out += &(merged.thread_table(&parts) + &mention_others(others));
        for (name, profile) in parts.into_iter().filter(|part| by_thread && part.1.samples > 0) {
            let _infallible =
                write!(out, "\n== {name}\n{}{}", profile.summary(), profile.tables(top));
        }
        out
    }

    /// What `explain` prints.
    pub fn explanation(&self) -> String {
        let profile = self.merged_profile();
        let journals = Vec::from_iter(self.threads.iter().map(|it| (&*it.name, &it.journal)));
        let run_times = |entries: &_| profile.time_by_innermost(entries);
        let functions = inspect::explain(&journals, self.dump.as_ref(), run_times);
        if self.dump.is_some() { functions } else { functions + &self.stats() }
    }

    /// What `--stats` prints.
    pub fn stats(&self) -> String {
        let figures = self.merged_figures();
        let mut out = format!("{figures}{}", advice(&figures));
        let (threads, others) =
            self.busiest(|it| it.figures.compile_time() + it.figures.collector.overall().total);
        for ThreadReport { name, figures, .. } in threads {
            let _infallible = writeln!(out, "{name}: {}", figures.in_brief());
        }
        out + &mention_others(others)
    }
}

fn mention_others(count: usize) -> String {
    if count == 0 { String::new() } else { format!("and {count} more threads\n") }
}
