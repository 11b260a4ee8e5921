//! A sampling profiler for the VM of one thread.
//!
//! ```text
//! timer -> recorder (in the signal handler: bare addresses, from `walk`)
//!       -> resolve (before anything is freed: functions and lines) -> table, flame
//! ```

mod flame;
mod recorder;
mod resolve;
mod table;
mod walk;

use std::cell::RefCell;
use std::io;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::bytecode::Function;
use crate::jit::inspect::{self, CodeMap, Label};
use crate::sys::sampling::Timer;
use crate::vm::{VmState, vm};
use resolve::Resolver;
use walk::Loader;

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

/// Where a program's processor time went.
#[derive(Default)]
pub(crate) struct Profile {
    functions: Vec<Label>,
    stacks: FxHashMap<Stack, Duration>,
    samples: u64,
    /// Samples for which there was no room.
    lost: u64,
    compiler_thread: Option<Duration>,
}

#[derive(Default)]
struct Session {
    timer: RefCell<Option<Timer>>,
    resolver: RefCell<Resolver>,
}

impl VmState for Session {
    /// A collection is about to free what the samples point to.
    fn trace(&self) {
        let mut resolver = self.resolver.borrow_mut();
        resolver.take_samples();
        resolver.trace();
    }
}

/// Starts sampling this thread's VM. A process can do so once. `loader` is the function that loads
/// the file named by its first argument.
pub(crate) fn start(loader: Option<Function>) -> io::Result<()> {
    let session = vm().state::<Session>();
    session.resolver.borrow_mut().loader = loader;
    recorder::prepare(loader.and_then(Loader::of));
    inspect::watch_code(|map: CodeMap| vm().state::<Session>().resolver.borrow_mut().add_code(map));
    session.timer.replace(Some(Timer::start::<recorder::Recorder>(recorder::FINE_INTERVAL)?));
    Ok(())
}

/// Stops sampling. `None` in a VM that was not being sampled.
pub(crate) fn finish() -> Option<Profile> {
    let session = vm().existing_state::<Session>()?;
    drop(session.timer.take()?);
    let mut resolver = session.resolver.take();
    resolver.take_samples();
    Some(Profile { compiler_thread: inspect::compiler_thread_time(), ..resolver.profile })
}
