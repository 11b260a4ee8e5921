//! Running Janet code for the host.

use std::rc::Rc;

use super::convert::raw_values;
use super::machine::Machine;
use super::{Error, ErrorKind, Result, Value};
use crate::bytecode::Function;
use crate::compiler::{self, Binding};
use crate::reader::Parser;
use crate::value::{Array, Raise, Res, Signal, Str, Symbol, Table, Value as Raw};
use crate::vm::{Fiber, Root, Status, VmState, guarded, vm};
use crate::{boot, ev};

/// The signals that end a call. The other two are the event loop's.
const CAUGHT: u16 = (1 << Signal::Interrupt as u8) - 1;

/// The globals, and the functions through which the host runs code.
pub(super) struct Runtime {
    pub env: Table,
    /// See `evaluate.janet`.
    pub evaluate: Function,
    pub apply: Function,
    pub resume: Function,
    pub cancel: Function,
    pub length: Function,
}

#[derive(Default)]
struct Loaded(std::cell::OnceCell<Runtime>);

impl VmState for Loaded {
    fn trace(&self) {
        if let Some(&Runtime { env, evaluate, apply, resume, cancel, length }) = self.0.get() {
            Raw::from(env).trace();
            [evaluate, apply, resume, cancel, length]
                .into_iter()
                .map(Raw::from)
                .for_each(Raw::trace);
        }
    }
}

impl Runtime {
    pub fn load() -> Res<()> {
        let core = boot::core_env();
        let missing = || error!("the core library is incomplete");
        let function = |name: &str| {
            let binding = Binding::look_up(core, Symbol::new(name));
            binding.and_then(|binding| binding.value().to()).ok_or_else(missing)
        };
        let forms =
            parse("", include_bytes!("evaluate.janet")).map_err(|cause| error!("{cause}"))?;
        let thunk = compiler::compile(forms.get(0).into(), core, Some(Str::new("rust")), None)
            .map_err(|cause| Raise::error(cause.message))?;
        let runtime = Self {
            evaluate: Fiber::new(thunk)?.resume(Raw::NIL)?.to().ok_or_else(missing)?,
            apply: function("apply")?,
            resume: function("resume")?,
            cancel: function("cancel")?,
            length: function("length")?,
            env: Table::with_capacity(0),
        };
        runtime.env.set_proto(Some(core));
        vm().state::<Loaded>().0.get_or_init(|| runtime);
        Ok(())
    }

    pub fn get() -> &'static Self {
        vm().state::<Loaded>().0.get().expect("a `Vm` has loaded its runtime")
    }
}

/// The forms of the source called `name`.
pub(super) fn parse(name: &str, source: &[u8]) -> Result<Array> {
    let mut parser = Parser::default();
    let source = source.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(source);
    parser.consume(source).map_err(Error::from_raise)?;
    let mut problem = parser.take_error();
    if problem.is_none() {
        parser.finish().map_err(Error::from_raise)?;
        problem = parser.take_error();
    }
    if let Some(problem) = problem {
        let (line, column) = (parser.position.line, parser.position.column);
        let message = format!("{name}:{line}:{column}: parse error: {problem}");
        return Err(Error::new(ErrorKind::Syntax, message));
    }
    Ok(parser.finished().map(|(form, _)| form).collect())
}

impl Machine {
    /// Calls `function` in a fiber of its own. From outside Janet, that is under the event loop.
    pub fn call(self: &Rc<Self>, function: Function, args: &[Value]) -> Result<Value> {
        let args = raw_values(args)?;
        let result = self.enter(|| {
            let fiber = Fiber::empty();
            fiber.reset(function, &args).map_err(|raise| {
                match function.def().parts.accepts(args.len()) {
                    true => raise,
                    false => error!("{} cannot take {} arguments", Raw::from(function), args.len()),
                }
            })?;
            fiber.mask.set(CAUGHT);
            let inherited = vm().fiber.get().and_then(|caller| caller.env.get());
            fiber.set_env(inherited.or(Some(Runtime::get().env)));
            let _alive = Root::new(fiber);
            let outcome = match self.is_running.get() {
                true => self.run_nested(fiber),
                false => self.run_as_task(fiber),
            };
            Ok(outcome.map(|raw| Value::hold(self, raw)))
        });
        self.drop_the_dead();
        result?
    }

    fn is_interrupted(&self) -> bool {
        self.switch.get().is_some_and(|switch| switch.is_thrown())
    }

    /// The Rust frames beneath cannot be suspended, so the code cannot wait.
    fn run_nested(&self, fiber: Fiber) -> Result<Raw> {
        let Err(raise) = fiber.resume(Raw::NIL) else { return Ok(fiber.last_value.get()) };
        let error = match raise.signal {
            Signal::Await => {
                // The wake-up that was arranged must not resume the task later.
                vm().root_fiber.get().inspect(|&task| ev::end_wait(task));
                vm().root_fiber.get().inspect(|task| task.sched_id.update(|id| id.wrapping_add(1)));
                Error::runtime("cannot wait for the event loop inside a Rust callback")
            }
            Signal::Interrupt => interrupted(),
            _ => failure(raise),
        };
        Err(error.with_trace_of(fiber))
    }

    fn run_as_task(&self, fiber: Fiber) -> Result<Raw> {
        self.is_running.set(true);
        self.switch.get().inspect(|switch| switch.begin_run());
        let finished = guarded(|| self.run_event_loop(fiber));
        let was_interrupted = self.switch.get().is_some_and(|switch| switch.end_run());
        self.is_running.set(false);

        let value = fiber.last_value.get();
        let outcome = match (finished, fiber.status().signal()) {
            (Err(raise), _) => Err(Error::from_raise(raise)),
            _ if was_interrupted => Err(interrupted()),
            (_, Some(Signal::Ok)) => return Ok(value),
            (_, Some(signal)) => Err(failure(Raise::new(signal, value))),
            (_, None) => Err(Error::runtime("the call was cancelled before it began")),
        };
        let outcome = outcome.map_err(|error| error.with_trace_of(fiber));
        if was_interrupted || finished.is_err() {
            ev::abandon_tasks();
        }
        outcome
    }

    fn run_event_loop(&self, fiber: Fiber) -> Res<()> {
        // The loop prints a task's errors, so `fiber` is resumed by a task that has none.
        let task = Fiber::with_args(Runtime::get().resume, &[fiber.into()])?;
        task.set_env(fiber.env.get());
        let _alive = Root::new(task);
        ev::schedule(task, Ok(Raw::NIL));
        while !ev::is_done() && !self.is_interrupted() {
            if let Some(paused) = ev::step() {
                ev::schedule(paused, Ok(Raw::NIL));
            }
        }
        // It may still have lacked the stack or the memory to get as far as `fiber`.
        match task.last_value.get() {
            error if task.status() == Status::ERROR => Err(Raise::error(error)),
            _ => Ok(()),
        }
    }
}

fn interrupted() -> Error {
    Error::new(ErrorKind::Interrupted, "interrupted")
}

fn failure(raise: Raise) -> Error {
    match raise.signal {
        Signal::Error => Error::from_raise(raise),
        signal => {
            Error::runtime(format!("{} coerced from {} to error", raise.value, signal.name()))
        }
    }
}
