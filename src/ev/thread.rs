//! Threads, each with a VM and a loop of its own.

use rustc_hash::FxHashMap;

use super::channel::Channel;
use super::inbox::{self, Inbox};
use super::mailbox::{default_stack_size, run_with_stack, waking};
use super::message::Message;
use super::peers::Invitation;
use super::scheduler::{self, schedule, set_supervisor, suspend};
use super::services::{Services, write_stderr};
use super::tasks::{supervisor_arg, task_fiber};
use crate::bytecode::Function;
use crate::value::{AbstractType, Handle, Raise, Res, Str, Value};
use crate::vm::{Args, Fiber, Library, Native, NativeName, Sandbox, guarded, vm};
use crate::{image, jit};

pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(ev/thread main &opt value flags supervisor)",
    "Runs a copy of `main`, a function or fiber, with a copy of `value` on a new thread that has \
     its own VM. The calling task waits until that thread's event loop is done, and gets nil. \
     `supervisor` should be a threaded channel. `flags` is a keyword of these letters:\n\n\
     * `n`: do not wait for the thread.\n\
     * `t`: make `value` the thread's :task-id, which its supervisor is told.\n\
     * `a`: do not tell the thread the abstract types of native modules.\n\
     * `c`: do not tell the thread the names of native modules' functions.",
    thread,
)]);

const LEAST_STACK: usize = 8 << 20;

bitflags::bitflags! {
    /// The letters `nact`, in that order.
    #[derive(Clone, Copy)]
    struct ThreadFlags: u64 {
        const NO_WAIT = 1;
        const NO_ABSTRACT_TYPES = 2;
        const NO_FUNCTION_NAMES = 4;
        const VALUE_IS_TASK_ID = 8;
    }
}

/// All that a new thread takes from its parent.
struct Launch {
    supervisor: Message,
    main: Message,
    value: Message,
    flags: ThreadFlags,
    options: jit::Options,
    sandbox: Sandbox,
    /// Whether the parent has loaded C code, which the thread may then be given.
    needs_inbox: bool,
    foreign_names: FxHashMap<usize, NativeName>,
    types: Vec<&'static AbstractType>,
    invitation: Option<Invitation>,
}

fn thread(args: Args) -> Res {
    Sandbox::THREADS.require()?;
    match args[0].to::<Function>() {
        Some(main) if main.def().parts.min_arity > 1 => {
            bail!("function must take 0 or 1 arguments")
        }
        Some(_) => {}
        None => drop(args.get::<Fiber>(0)?),
    }
    let flags =
        ThreadFlags::from_bits_retain(if args.len() > 2 { args.flags(2, "nact")? } else { 0 });
    let foreign_names = (!flags.contains(ThreadFlags::NO_FUNCTION_NAMES))
        .then(|| vm().foreign_names.borrow().clone());
    let launch = Launch {
        supervisor: Message::pack(supervisor_arg(args, 3)?.into())?,
        main: Message::pack(args[0])?,
        value: Message::pack(args.value(1))?,
        flags,
        options: jit::options(),
        sandbox: vm().sandbox.get(),
        needs_inbox: inbox::is_open(),
        foreign_names: foreign_names.unwrap_or_default(),
        types: if !flags.contains(ThreadFlags::NO_ABSTRACT_TYPES) {
            image::registered_types()
        } else {
            Vec::new()
        },
        invitation: Some(Invitation::new(task_name(args[0]))),
    };
    let stack_size = default_stack_size().max(LEAST_STACK);
    if flags.contains(ThreadFlags::NO_WAIT) {
        return run_with_stack(stack_size, || launch.run(), drop).map(|()| Value::NIL);
    }
    let finish = |outcome: Result<(), String>| {
        outcome.map(|()| Value::NIL).map_err(|cause| error!("{cause}"))
    };
    run_with_stack(stack_size, || launch.run(), waking(finish))?;
    suspend()
}

/// What reports call a thread that runs `main`.
fn task_name(main: Value) -> String {
    let function = main.to::<Function>().or_else(|| main.to::<Fiber>()?.unstarted.get());
    let name = function.and_then(|function| function.def().parts.name);
    name.map(|name| name.to_string()).unwrap_or_default()
}

impl Launch {
    /// The thread's whole life. An error is one for the task that waits on it.
    fn run(mut self) -> Result<(), String> {
        let lifetime = std::panic::AssertUnwindSafe(move || {
            (Services::get().start_vm)(self.options);
            vm().sandbox.set(self.sandbox);
            self.invitation.take().into_iter().for_each(Invitation::accept);
            vm().foreign_names.replace(std::mem::take(&mut self.foreign_names));
            let own = image::registered_types();
            self.types.retain(|&ty| !own.iter().any(|&known| std::ptr::eq(known, ty)));
            self.types.drain(..).for_each(image::register_type);
            let supervisor = self.supervisor.unpack().ok().and_then(Value::downcast);
            let started = guarded(|| self.schedule_main(supervisor));
            let outcome = started.or_else(|raise| self.report(raise, supervisor));
            drop(self);
            scheduler::run();
            // SAFETY: the loop is done, and the outcome holds no value.
            unsafe { (Services::get().stop_vm)() };
            outcome
        });
        std::panic::catch_unwind(lifetime).unwrap_or_else(|_| Err(FAILED_TO_START.into()))
    }

    fn schedule_main(&self, supervisor: Option<Handle<Channel>>) -> Res<()> {
        if self.needs_inbox {
            Inbox::open()?;
        }
        let (main, value) = (self.main.unpack()?, self.value.unpack()?);
        let fiber = match main.to::<Function>() {
            Some(function) => task_fiber(function)?,
            None => Args(&[main]).get(0)?,
        };
        if self.flags.contains(ThreadFlags::VALUE_IS_TASK_ID) {
            fiber.env_or_new(0).put(keyword!("task-id"), value);
        }
        set_supervisor(fiber, supervisor);
        schedule(fiber, Ok(value));
        Ok(())
    }

    /// Tells whoever can hear it that the thread could not start.
    fn report(&self, failure: Raise, supervisor: Option<Handle<Channel>>) -> Result<(), String> {
        let event = Value::tuple(&[keyword!("error"), failure.value]);
        if supervisor.is_some_and(|channel| channel.give_now(event).is_ok()) {
            return Ok(());
        }
        if self.flags.contains(ThreadFlags::NO_WAIT) {
            write_stderr(format!("thread start failure: {}\n", failure.value).as_bytes());
        }
        Err(failure.value.to::<Str>().map_or(FAILED_TO_START.into(), |text| text.to_string()))
    }
}

const FAILED_TO_START: &str = "failed to start thread";
