//! The `ev/*` functions on tasks and time.

use super::channel::{self, Channel};
use super::scheduler::{
    self, Waiting, current_task, schedule, set_supervisor, supervisor, suspend,
};
use super::timers::{self, Action};
use crate::bytecode::Function;
use crate::value::{Array, Handle, Res, Signal, Table, Value};
use crate::vm::{Args, Fiber, Library, Native, Status, vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ev/go fiber-or-fun &opt value supervisor)",
        "Queues a new task on the event loop, and returns its fiber. Give it a fiber that has not \
         started, or a function of at most one argument; `value` is that argument. When the task \
         ends, or raises a signal that its fiber catches, `[signal fiber task-id]` goes to the \
         `supervisor` channel. The default supervisor is that of the calling task.",
        go,
    ),
    Native::new(
        "(ev/give-supervisor tag & payload)",
        "Gives the tuple `[tag ;payload]` to the running task's supervisor channel, if it has one.",
        give_supervisor,
    ),
    Native::new(
        "(ev/sleep sec)",
        "Pauses the running task for `sec` seconds, while other tasks go on.",
        sleep,
    ),
    Native::new(
        "(ev/deadline sec &opt tocancel tocheck intr?)",
        "Arranges that in `sec` seconds the task `tocancel` is cancelled with \"deadline expired\", \
         unless the fiber `tocheck` has finished by then. They default to the running task and the \
         running fiber. If `intr?` is true, code that never yields is interrupted too. Returns \
         `tocancel` at once.",
        deadline,
    ),
    Native::new(
        "(ev/cancel fiber err)",
        "Has the event loop raise `err` in the task `fiber`, abandoning whatever it waits for. \
         Returns `fiber` at once.",
        cancel,
    ),
    Native::new(
        "(ev/all-tasks)",
        "Returns an array of the tasks that have not finished.",
        all_tasks,
    ),
]);

/// A fiber for `function`, which takes at most one argument. It catches every final signal, so
/// that a supervisor hears of them.
pub(super) fn task_fiber(function: Function) -> Res<Fiber> {
    let fiber = Fiber::new(function)?;
    let user_signals = 0b1_1111 << Signal::User0 as u8;
    fiber.mask.update(|mask| mask | 1 << Signal::Error as u8 | user_signals);
    Ok(fiber)
}

/// The supervisor at `slot`, or else the running task's.
pub(super) fn supervisor_arg(args: Args, slot: usize) -> Res<Option<Handle<Channel>>> {
    Ok(args.opt(slot)?.or_else(|| supervisor(current_task())))
}

fn go(args: Args) -> Res {
    let (value, supervisor) = (args.value(1), supervisor_arg(args, 2)?);
    let fiber = match args[0].to::<Function>() {
        Some(function) if function.def().parts.min_arity > 1 => {
            bail!("task function must accept 0 or 1 arguments")
        }
        Some(function) => {
            let fiber = task_fiber(function)?;
            let env = Table::with_capacity(0);
            env.set_proto(Some(vm().current_fiber().env_or_new(0)));
            fiber.set_env(Some(env));
            fiber
        }
        None => args.get(0)?,
    };
    if fiber.status() != Status::NEW {
        bail!("can only schedule new fibers where (= (fiber/status f) :new)");
    }
    set_supervisor(fiber, supervisor);
    schedule(fiber, Ok(value));
    Ok(fiber.into())
}

fn give_supervisor(args: Args) -> Res {
    if let Some(channel) = supervisor(current_task()) {
        channel::give(channel, Value::tuple(&args))?;
    }
    Ok(Value::NIL)
}

fn sleep(args: Args) -> Res {
    timers::add(args.get(0)?, Action::Wake(Waiting::of(current_task())));
    suspend()
}

fn deadline(args: Args) -> Res {
    let seconds = args.get(0)?;
    let task = args.opt(1)?.unwrap_or_else(current_task);
    let guarded = args.opt(2)?.unwrap_or_else(|| vm().current_fiber());
    timers::add_deadline(seconds, task, guarded, args.opt(3)?.unwrap_or(false))?;
    Ok(task.into())
}

fn cancel(args: Args) -> Res {
    scheduler::cancel(args.get(0)?, args[1])?;
    Ok(args[0])
}

fn all_tasks(_: Args) -> Res {
    Ok(scheduler::all_tasks().into_iter().map(Value::from).collect::<Array>().into())
}
