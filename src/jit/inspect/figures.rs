//! The totals of a VM's JIT and collector, in a form that any thread can read.

use std::fmt;
use std::time::Duration;

use crate::jit::stats::{Stats, milliseconds, write_collector};
use crate::jit::tiering::Jit;
use crate::vm::{CollectorStats, vm};

#[derive(Clone, Default)]
pub(crate) struct Figures {
    /// `None` when the JIT is off.
    jit: Option<Stats>,
    pub collector: CollectorStats,
    /// The processor time that the background thread has used, if there is one.
    pub compiler_thread: Option<Duration>,
}

impl Figures {
    pub fn current() -> Self {
        let jit = Jit::installed();
        Self {
            jit: jit.map(|jit| jit.stats.borrow().clone()),
            collector: vm().collector.stats.get(),
            compiler_thread: jit.and_then(|jit| jit.worker.borrow().as_ref()?.processor_time()),
        }
    }

    /// Those of two VMs together.
    pub fn and(self, other: Self) -> Self {
        Self {
            jit: self.jit.into_iter().chain(other.jit).reduce(Stats::and),
            collector: self.collector.and(other.collector),
            compiler_thread: self
                .compiler_thread
                .into_iter()
                .chain(other.compiler_thread)
                .reduce(|a, b| a + b),
        }
    }

    pub fn compilations(&self) -> u64 {
        self.jit.as_ref().map_or(0, Stats::compilations)
    }

    pub fn deoptimisations(&self) -> u64 {
        self.jit.as_ref().map_or(0, Stats::deoptimisations)
    }

    pub fn code_bytes(&self) -> usize {
        self.jit.as_ref().map_or(0, |jit| jit.code_bytes)
    }

    pub fn compile_time(&self) -> Duration {
        self.jit.as_ref().map_or(Duration::ZERO, |jit| jit.compile_time)
    }

    /// Why nothing is compiled, if that is so.
    pub fn why_jit_is_off(&self) -> Option<&str> {
        match &self.jit {
            Some(jit) => jit.unavailable.as_deref(),
            None if std::env::var("JAMJIT_JIT").as_deref() == Ok("off") => {
                Some("JAMJIT_JIT is off")
            }
            None => Some("`--jit=off` or the host turned it off"),
        }
    }

    pub fn in_brief(&self) -> String {
        let pauses = self.collector.overall();
        format!(
            "{} compilations in {}, {} deoptimisations, {} collections in {}, longest {}",
            self.compilations(),
            milliseconds(self.compile_time()),
            self.deoptimisations(),
            pauses.count,
            milliseconds(pauses.total),
            milliseconds(pauses.longest),
        )
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut text = String::new();
        match &self.jit {
            Some(jit) => jit.write(&mut text)?,
            None => text += "jit: off\n",
        }
        write_collector(&mut text, self.collector)?;
        out.write_str(&text)
    }
}
