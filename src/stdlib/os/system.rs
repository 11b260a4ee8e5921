//! Facts about the machine, and leaving the process.

use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};

use crate::sys::{machine, process};
use crate::value::{Buffer, Keyword, Res, Value};
use crate::vm::{Args, Library, Native, Sandbox, finalize_before_exit};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(os/exit &opt x force)",
        "Ends the process with status `x`: 0 by default, and 1 for anything but an integer. With \
         `force`, the C library's exit handlers do not run and standard output is not flushed.",
        exit,
    ),
    Native::new(
        "(os/which &opt test)",
        "Returns the operating system as a keyword, such as :linux. Given the keyword `test`, it \
         says whether that is the one.",
        which,
    ),
    Native::new(
        "(os/arch)",
        "Returns the processor's architecture as a keyword, such as :x64 or :aarch64.",
        |_| Ok(Value::keyword(crate::arch::NAME)),
    ),
    Native::new(
        "(os/compiler)",
        "Returns the family of C compilers whose conventions this build follows, as a keyword. \
         Build tools use it to choose flags for native modules.",
        |_| Ok(Value::keyword(machine::C_COMPILER)),
    ),
    Native::new(
        "(os/cpu-count &opt dflt)",
        "Returns how many processors this process may run on, or `dflt` if that is unknown.",
        cpu_count,
    ),
    Native::new(
        "(os/cryptorand n &opt buf)",
        "Appends `n` bytes from the system's secure random source to `buf`, or to a new buffer, \
         and returns it.",
        cryptorand,
    ),
    Native::new(
        "(os/isatty &opt file)",
        "Says whether `file`, by default standard output, is a terminal.",
        isatty,
    ),
]);

static EXIT_CALLBACKS: Mutex<Vec<fn()>> = Mutex::new(Vec::new());

/// Has `os/exit` run `callback` while the VM still exists. The latest runs first.
pub(crate) fn at_exit(callback: fn()) {
    EXIT_CALLBACKS.lock().unwrap_or_else(PoisonError::into_inner).push(callback);
}

fn exit(args: Args) -> Res {
    Sandbox::EXIT.require()?;
    let status = args.first().map_or(0, |status| status.as_i32().unwrap_or(1));
    let force = args.value(1).is_truthy();
    std::iter::from_fn(|| EXIT_CALLBACKS.lock().ok()?.pop()).for_each(|callback| callback());
    // Finalisers flush open files, and end the children that nothing waited for.
    finalize_before_exit();
    if force {
        process::exit_at_once(status);
    }
    process::exit(status)
}

fn which(args: Args) -> Res {
    let system = Keyword::new(machine::NAME);
    match args.value(0).is_truthy() {
        true => Ok((args.get::<Keyword>(0)? == system).into()),
        false => Ok(system.into()),
    }
}

fn cpu_count(args: Args) -> Res {
    Ok(machine::processor_count().map_or(args.value(0), Value::from))
}

fn cryptorand(args: Args) -> Res {
    let count =
        usize::try_from(args.get::<i32>(0)?).map_err(|_| error!("expected positive integer"))?;
    let buffer = if args.len() > 1 { args.get(1)? } else { Buffer::with_capacity(count) };
    let start = buffer.len();
    buffer.resize(start + count)?;
    machine::fill_random(&buffer.cells()[start..])
        .map_err(|_| error!("unable to get sufficient random data"))?;
    Ok(buffer.into())
}

fn isatty(args: Args) -> Res {
    if args.is_empty() {
        return Ok(std::io::stdout().is_terminal().into());
    }
    let file = args.get(0)?;
    Ok(crate::stdlib::stream_files::handle_of(&file)?.is_terminal().into())
}
