//! What the collector and the JIT have done, and what holds the memory.

use std::fmt;
use std::time::Duration;

use super::{Error, Result, Vm};
use crate::heap::heap;
use crate::jit::inspect::Figures;
use crate::profile;

/// The figures of a VM since it started. Scripts get the same from `jamjit/inspect`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The size of the heap, with garbage that has not been collected.
    pub heap_bytes: usize,
    /// How many times the collector has paused the program.
    pub collections: u64,
    /// Those of them that took the whole heap at once.
    pub whole_collections: u64,
    /// All the pauses together.
    pub pause_time: Duration,
    /// The longest of them.
    pub longest_pause: Duration,
    /// How many times a function or a loop has been compiled.
    pub compilations: u64,
    /// How many times compiled code has had to leave for the interpreter.
    pub deoptimisations: u64,
    /// The size of all the machine code that has been made.
    pub code_bytes: usize,
    /// The time spent compiling, most of it on a background thread.
    pub compile_time: Duration,
    /// Why nothing is compiled, if that is so.
    pub jit_off: Option<String>,
}

/// What was live in a VM's heap at one time, and what held it. It displays as tables of the ten
/// largest rows, or as many as the precision says.
#[derive(Clone)]
pub struct HeapReport(profile::HeapReport);

impl HeapReport {
    /// The size of the live objects.
    pub fn bytes(&self) -> usize {
        self.0.total().bytes
    }

    /// How many there were.
    pub fn objects(&self) -> usize {
        self.0.total().objects
    }

    /// Tables of the `top` rows that have grown most since `earlier`.
    pub fn growth_since(&self, earlier: &Self, top: usize) -> String {
        self.0.growth_since(&earlier.0, top)
    }
}

impl fmt::Display for HeapReport {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.text(out.precision().unwrap_or(10)))
    }
}

impl fmt::Debug for HeapReport {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("HeapReport").field("bytes", &self.bytes()).finish_non_exhaustive()
    }
}

impl Vm {
    /// The collector's and the JIT's figures.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// let before = vm.stats();
    /// vm.collect_garbage();
    /// assert!(vm.stats().whole_collections > before.whole_collections);
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        let figures = Figures::current();
        let pauses = figures.collector.overall();
        Stats {
            heap_bytes: heap().in_use(),
            collections: pauses.count,
            whole_collections: figures.collector.whole().count,
            pause_time: pauses.total,
            longest_pause: pauses.longest,
            compilations: figures.compilations(),
            deoptimisations: figures.deoptimisations(),
            code_bytes: figures.code_bytes(),
            compile_time: figures.compile_time(),
            jit_off: figures.why_jit_is_off().map(String::from),
        }
    }

    /// Walks the live heap. It fails in a callback that may not collect, such as one from a macro.
    ///
    /// ```
    /// # let vm = jamjit::Vm::new()?;
    /// let before = vm.heap_report()?;
    /// vm.eval::<()>("(def log (seq [n :range [0 9000]] (string n))) nil")?;
    /// assert!(vm.heap_report()?.growth_since(&before, 1).contains("log (eval:1): array of 9000"));
    /// # Ok::<(), jamjit::Error>(())
    /// ```
    pub fn heap_report(&self) -> Result<HeapReport> {
        let report = self.machine.enter(|| Ok(profile::HeapReport::take()))?;
        report
            .map(HeapReport)
            .ok_or_else(|| Error::runtime("cannot report on the heap in this callback"))
    }
}
