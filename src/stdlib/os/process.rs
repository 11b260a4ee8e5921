//! Child processes, once they are running.

use std::cell::Cell;
use std::process::ExitStatus;

use super::signals::signal_arg;
use crate::ev::{self, Stream};
use crate::sys::process::{Child, exit_code};
use crate::sys::signal::{ARE_FOR_PROGRAMS, KeyboardSignalsIgnored, Signal};
use crate::value::{Abstract, AbstractType, Handle, Keyword, Raise, Res, Userdata, Value};
use crate::vm::{Args, Library, Native, Root, Sandbox, vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(os/proc-wait proc)",
        "Suspends the task until `proc` ends, and returns its exit code, or 128 plus the number \
         of the signal that ended it. A process can be waited for once.",
        wait,
    ),
    Native::new(
        "(os/proc-kill proc &opt wait signal)",
        "Sends `signal`, a keyword such as :term and by default :kill, to `proc`. Returns `proc`, \
         or if `wait` is truthy, what `os/proc-wait` does.",
        kill,
    ),
    Native::new(
        "(os/proc-close proc)",
        "Closes the pipes that `os/spawn` made for `proc`, and then waits as `os/proc-wait` does. \
         Returns nil if it has been waited for already.",
        close,
    ),
    Native::new("(os/getpid)", "Returns the id of this process.", |_| {
        Sandbox::SUBPROCESS.require().map(|()| std::process::id().into())
    }),
]);

static METHODS: Library = Library::new(&[
    Native::new("(wait proc)", "", wait),
    Native::new("(kill proc &opt wait signal)", "", kill),
    Native::new("(close proc)", "", close),
]);

/// The keys that iteration gives after the methods.
pub(super) const STREAM_NAMES: [&str; 3] = ["in", "out", "err"];

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    Awaited,
    Ended(i32),
}

/// A standard stream of the child, as its parent sees it.
#[derive(Clone, Copy)]
pub(super) struct Stdio {
    pub stream: Handle<Stream>,
    /// Whether it is a pipe made for this process, and so is closed with it.
    pub owned: bool,
}

pub(super) struct Process {
    child: Child,
    /// A forked copy of the parent must leave its siblings alone.
    parent: u32,
    state: Cell<State>,
    pub stdio: [Option<Stdio>; 3],
    /// Whether a non-zero exit code is an error.
    pub must_succeed: bool,
    /// Whether it outlives this object.
    pub detached: bool,
    pub until_reaped: Cell<Option<KeyboardSignalsIgnored>>,
}

static PROCESS: AbstractType = AbstractType {
    trace: Some(|object| object.expect::<Process>().streams().into_iter().for_each(Value::trace)),
    get: Some(get),
    next: Some(next),
    ..AbstractType::of::<Process>(c"core/process")
};

impl Userdata for Process {
    fn abstract_type() -> &'static AbstractType {
        &PROCESS
    }
}

fn stream_index(key: Value) -> Option<usize> {
    let key = key.to::<Keyword>()?;
    STREAM_NAMES.iter().position(|name| name.as_bytes() == key.as_bytes())
}

fn get(object: Abstract, key: Value) -> Res<Option<Value>> {
    let process = object.expect::<Process>();
    Ok(match (stream_index(key), process.state.get()) {
        (Some(index), _) => Some(process.streams()[index]),
        _ if key == keyword!("pid") => Some(process.child.id().into()),
        (_, State::Ended(code)) if key == keyword!("return-code") => Some(code.into()),
        _ => METHODS.method(key),
    })
}

fn next(_: Abstract, key: Value) -> Res {
    let index = if key == keyword!("close") { Some(0) } else { stream_index(key).map(|i| i + 1) };
    Ok(index.map_or_else(
        || METHODS.next_method(key),
        |i| STREAM_NAMES.get(i).map(Value::keyword).into(),
    ))
}

impl Process {
    pub fn new(child: Child) -> Self {
        let (parent, state) = (std::process::id(), Cell::new(State::Running));
        Self {
            child,
            parent,
            state,
            stdio: [None; 3],
            must_succeed: false,
            detached: false,
            until_reaped: Cell::new(None),
        }
    }

    fn streams(&self) -> [Value; 3] {
        self.stdio.map(|stdio| stdio.map(|stdio| stdio.stream).into())
    }

    /// As [`Child::reap`]. With no status the exit code is 0, as on stock.
    pub fn reap(&self) -> Option<ExitStatus> {
        let status = self.child.reap();
        self.until_reaped.take();
        if !self.detached {
            vm().collector.note_resource_closed();
        }
        self.state.set(State::Ended(status.map_or(0, exit_code)));
        status
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let running = !matches!(self.state.get(), State::Ended(_));
        if running && !self.detached && self.parent == std::process::id() {
            // There is nobody left to tell of a failure.
            let _ = self.child.signal(Signal::KILL).map(|()| self.reap());
        }
    }
}

/// Suspends the task until the process has ended, and gives it what `finish` makes of that.
pub(super) fn await_status(
    process: Handle<Process>,
    finish: fn(&Process, Option<ExitStatus>) -> Res,
) -> Res {
    if process.state.get() != State::Running {
        bail!("cannot wait twice on a process");
    }
    let (child, alive) = (process.child.clone(), Root::new(process));
    let outcome = ev::await_blocking(
        move || child.block_until_ended(),
        move |()| {
            let _alive = alive;
            finish(&process, process.reap())
        },
    );
    if outcome.is_err_and(|raise| raise.signal == crate::value::Signal::Await) {
        process.state.set(State::Awaited);
    }
    outcome
}

pub(super) fn await_exit_code(process: Handle<Process>) -> Res {
    await_status(process, |process, _| match process.state.get() {
        State::Ended(code) if code == 0 || !process.must_succeed => Ok(code.into()),
        State::Ended(code) => Err(error!("command failed with non-zero exit code {code}")),
        _ => unreachable!("the process has been reaped"),
    })
}

fn wait(args: Args) -> Res {
    await_exit_code(args.get(0)?)
}

fn kill(args: Args) -> Res {
    let process: Handle<Process> = args.get(0)?;
    if let State::Ended(_) = process.state.get() {
        bail!("cannot kill process that has already finished");
    }
    let signal =
        if args.len() > 2 && ARE_FOR_PROGRAMS { signal_arg(args, 2)? } else { Signal::KILL };
    process.child.signal(signal).map_err(Raise::from_io)?;
    if args.value(1).is_truthy() { await_exit_code(process) } else { Ok(args[0]) }
}

fn close(args: Args) -> Res {
    let process: Handle<Process> = args.get(0)?;
    process
        .stdio
        .iter()
        .flatten()
        .filter(|stdio| stdio.owned)
        .for_each(|stdio| stdio.stream.close());
    if process.state.get() == State::Running { await_exit_code(process) } else { Ok(Value::NIL) }
}
