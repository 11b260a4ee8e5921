//! `fiber/*`.

use crate::value::{Res, Signal, Table, Value};
use crate::vm::{Args, Fiber, Library, Native, Status, signals_of, vm};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(fiber/new func &opt sigmask env)",
        "Makes a fiber that calls `func` when first resumed, with the value it is resumed with if \
         `func` takes one. `env` is a table for its dynamic bindings.\n\n\
         `sigmask` names the signals that stop at whoever resumes the fiber. Others pass further \
         up. It defaults to :y, and is any of these letters:\n\n\
         * `y` - yields\n\
         * `e` - errors\n\
         * `d` - debug signals\n\
         * `0` to `9` - that user signal\n\
         * `u` - every user signal\n\
         * `r` - interrupts, which are user signal 8\n\
         * `w` - waits for the event loop, which are user signal 9\n\
         * `t` - whatever ends a fiber early: errors and user signals 0 to 4\n\
         * `a` - all of the above\n\n\
         Two more letters choose the dynamic bindings, in place of `env`:\n\n\
         * `i` - share those of the running fiber\n\
         * `p` - start a table that inherits from them",
        new,
    ),
    Native::new(
        "(fiber/status fib)",
        "What `fib` is doing, as a keyword:\n\n\
         * :new - it has not run yet\n\
         * :alive - it is running\n\
         * :pending - it has yielded\n\
         * :suspended - it is waiting for the event loop\n\
         * :interrupted - it was stopped from outside\n\
         * :debug - it has met a breakpoint or raised the debug signal\n\
         * :user0 to :user7 - it has raised that signal\n\
         * :error - it has failed\n\
         * :dead - it has returned",
        |args| Ok(status_keyword(args.get::<Fiber>(0)?.status())),
    ),
    Native::new("(fiber/current)", "The fiber that is running this call.", |_| {
        Ok(vm().fiber.get().inspect(|fiber| fiber.header.set(Fiber::NOTICED)).into())
    }),
    Native::new(
        "(fiber/root)",
        "The outermost running fiber, which no other fiber resumed.",
        |_| Ok(vm().root_fiber.get().into()),
    ),
    Native::new(
        "(fiber/maxstack fib)",
        "How many slots the stack of `fib` may have before a call is a stack overflow.",
        |args| Ok(args.get::<Fiber>(0)?.max_stack.get().into()),
    ),
    Native::new(
        "(fiber/setmaxstack fib maxstack)",
        "Limits the stack of `fib` to `maxstack` slots. Returns `fib`.",
        set_max_stack,
    )
    .inspects_stack(),
    Native::new(
        "(fiber/getenv fiber)",
        "The table of the dynamic bindings of `fiber`, or nil if it has none.",
        |args| Ok(args.get::<Fiber>(0)?.env.get().into()),
    ),
    Native::new(
        "(fiber/setenv fiber table)",
        "Makes `table` the dynamic bindings of `fiber`. Nil removes them. Returns `fiber`.",
        set_env,
    ),
    Native::new(
        "(fiber/can-resume? fiber)",
        "Whether `fiber` has yet to finish, by returning or with a signal that is final.",
        |args| Ok(args.get::<Fiber>(0)?.can_resume().into()),
    ),
    Native::new(
        "(fiber/last-value fiber)",
        "What `fiber` most recently returned, yielded or raised.",
        |args| Ok(args.get::<Fiber>(0)?.last_value.get()),
    ),
]);

fn new(args: Args) -> Res {
    let fiber = Fiber::new(args.get(0)?)?;
    fiber.set_env(args.opt(2)?);
    if args.len() == 1 {
        return Ok(fiber.into());
    }
    let current_env = || vm().current_fiber().env_or_new(0);
    let mut mask = 0;
    for &letter in &*args.bytes(1)? {
        match letter {
            b'i' => fiber.set_env(Some(current_env())),
            b'p' => {
                let env = Table::with_capacity(0);
                env.set_proto(Some(current_env()));
                fiber.set_env(Some(env));
            }
            _ => {
                let expected = "a, t, d, e, u, y, w, r, i, or p";
                mask |=
                    signals_of(letter).ok_or_else(|| super::core::bad_flag(letter, expected))?;
            }
        }
    }
    fiber.mask.set(mask);
    Ok(fiber.into())
}

#[inline]
pub(crate) fn status_keyword(status: Status) -> Value {
    match status {
        Status::DEAD => keyword!("dead"),
        Status::ERROR => keyword!("error"),
        Status::PENDING => keyword!("pending"),
        Status::NEW => keyword!("new"),
        Status::ALIVE => keyword!("alive"),
        // What `break`-like macros such as `prompt` and `label` end their fibers with.
        _ if status == Status::after(Signal::User0) => keyword!("user0"),
        _ => Value::keyword(status.name()),
    }
}

fn set_max_stack(args: Args) -> Res {
    let fiber: Fiber = args.get(0)?;
    let limit =
        u32::try_from(args.get::<i32>(1)?).map_err(|_| error!("expected positive integer"))?;
    fiber.max_stack.set(limit);
    Ok(fiber.into())
}

fn set_env(args: Args) -> Res {
    args.get::<Fiber>(0)?.set_env(args.opt(1)?);
    Ok(args[0])
}
