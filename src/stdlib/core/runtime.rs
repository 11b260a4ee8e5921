//! Functions that read or change the state of the VM.

use std::cell::Cell;

use crate::bytecode::Function;
use crate::format::{PrettyOptions, pretty};
use crate::stdlib::io::try_write_stderr;
use crate::value::{Keyword, Raise, Res, Signal, Value};
use crate::vm::{Args, Library, Native, Sandbox, VmState, collect, set_traced, vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(dyn key &opt default)",
        "The running fiber's dynamic binding of `key`. If there is none, `default` or nil.",
        |args| Ok(vm().dynamic(args[0]).non_nil().unwrap_or(args.value(1))),
    ),
    Native::new(
        "(setdyn key value)",
        "Binds `key` to `value` in the running fiber's dynamic bindings. Returns `value`.",
        set_dynamic,
    ),
    Native::new(
        "(signal what &opt x)",
        "Stops the running fiber with a signal that carries `x`. `what` is the number of a user \
         signal, from 0 to 9, or one of :error, :debug, :yield, :user0 to :user7, :interrupt and \
         :await.",
        signal,
    ),
    Native::new("(gccollect)", "Collects garbage now.", |_| {
        collect();
        Ok(Value::NIL)
    })
    .arity(0..=usize::MAX)
    .inspects_stack(),
    Native::new(
        "(gcsetinterval interval)",
        "Lets at least `interval` bytes be allocated between two collections. More are when more \
         than that is live.",
        set_gc_interval,
    ),
    Native::new("(gcinterval)", "The number of bytes that `gcsetinterval` sets.", |_| {
        Ok(vm().state::<GcInterval>().0.get().into())
    }),
    Native::new(
        "(trace func)",
        "Has every call of `func` printed to `(dyn *err*)`, with its arguments. Returns `func`.",
        |args| args.get(0).inspect(|&function| set_traced(function, true)).map(Value::from),
    )
    .inspects_stack(),
    Native::new("(untrace func)", "Undoes `trace`. Returns `func`.", |args| {
        args.get(0).inspect(|&function| set_traced(function, false)).map(Value::from)
    }),
    Native::new(
        "(sandbox & forbidden-capabilities)",
        "Gives up capabilities for good, so that using one is an error. Each is a keyword:\n\n\
         * :fs-read, :fs-write, :fs-temp - reading, changing and making temporary files; :fs is \
         all three\n\
         * :net-connect, :net-listen - outgoing and incoming connections; :net is both\n\
         * :ffi-define, :ffi-use, :ffi-jit - loading foreign code, calling it, and running \
         machine code from a buffer; :ffi is all three\n\
         * :modules - loading native modules\n\
         * :asm, :compile, :unmarshal - making values with the function of that name\n\
         * :subprocess, :threads - starting processes and threads\n\
         * :env - environment variables\n\
         * :hrtime - precise clocks\n\
         * :signal - handling the system's signals\n\
         * :chroot, :locale - changing the root directory and the locale\n\
         * :exit - ending the process\n\
         * :sandbox - calling this function again\n\
         * :all - everything",
        sandbox,
    ),
]);

fn set_dynamic(args: Args) -> Res {
    vm().current_fiber().env_or_new(2).put(args[0], args[1]);
    Ok(args[1])
}

fn signal(args: Args) -> Res {
    let signal = match args[0].as_i32() {
        Some(user @ 0..=9) => Signal::from_code(Signal::User0 as u32 + user as u32),
        Some(other) => bail!("expected user signal between 0 and 9, got {other}"),
        None => {
            let name = args.text::<Keyword>(0)?;
            let mut signals = (0..=Signal::Await as u32).map(Signal::from_code);
            let named = signals.find(|signal| signal.name().as_bytes() == name);
            named.ok_or_else(|| error!("unknown signal {}", args[0]))?
        }
    };
    // Stock cannot return from a fiber this way, and raises an error instead.
    Err(Raise::new(signal.max(Signal::Error), args.value(1)))
}

struct GcInterval(Cell<usize>);

impl Default for GcInterval {
    fn default() -> Self {
        Self(Cell::new(4 << 20))
    }
}

impl VmState for GcInterval {}

fn set_gc_interval(args: Args) -> Res {
    let bytes: usize = args.get(0)?;
    if bytes >= 1 << 48 {
        bail!("interval too large");
    }
    vm().state::<GcInterval>().0.set(bytes);
    vm().collector.set_min_interval(bytes);
    Ok(Value::NIL)
}

pub(super) fn print_traced_call(function: Function, args: &[Value]) -> Res<()> {
    let mut line = b"trace (".to_vec();
    match function.def().parts.name {
        Some(name) => line.extend(name.as_bytes()),
        None => pretty(&mut line, function.into(), PrettyOptions::default())?,
    }
    for &argument in args {
        line.push(b' ');
        pretty(&mut line, argument, PrettyOptions::default())?;
    }
    line.extend(b")\n");
    try_write_stderr(&line)
}

fn capability(name: &[u8]) -> Option<Sandbox> {
    Some(match name {
        b"all" => Sandbox::from_bits_retain(u32::MAX),
        b"asm" => Sandbox::ASM,
        b"chroot" => Sandbox::CHROOT,
        b"compile" => Sandbox::COMPILE,
        b"env" => Sandbox::ENV,
        b"exit" => Sandbox::EXIT,
        b"ffi" => Sandbox::FFI_DEFINE.union(Sandbox::FFI_USE).union(Sandbox::FFI_JIT),
        b"ffi-define" => Sandbox::FFI_DEFINE,
        b"ffi-jit" => Sandbox::FFI_JIT,
        b"ffi-use" => Sandbox::FFI_USE,
        b"fs" => Sandbox::FS_READ.union(Sandbox::FS_WRITE).union(Sandbox::FS_TEMP),
        b"fs-read" => Sandbox::FS_READ,
        b"fs-temp" => Sandbox::FS_TEMP,
        b"fs-write" => Sandbox::FS_WRITE,
        b"hrtime" => Sandbox::HRTIME,
        b"locale" => Sandbox::LOCALE,
        b"modules" => Sandbox::DYNAMIC_MODULES,
        b"net" => Sandbox::NET_CONNECT.union(Sandbox::NET_LISTEN),
        b"net-connect" => Sandbox::NET_CONNECT,
        b"net-listen" => Sandbox::NET_LISTEN,
        b"sandbox" => Sandbox::SANDBOX,
        b"signal" => Sandbox::SIGNAL,
        b"subprocess" => Sandbox::SUBPROCESS,
        b"threads" => Sandbox::THREADS,
        b"unmarshal" => Sandbox::UNMARSHAL,
        _ => return None,
    })
}

fn sandbox(args: Args) -> Res {
    let mut forbidden = Sandbox::default();
    for slot in 0..args.len() {
        let named = capability(args.get::<Keyword>(slot)?.as_bytes());
        forbidden =
            forbidden.union(named.ok_or_else(|| error!("unknown capability {}", args[slot]))?);
    }
    forbidden.forbid().map(|()| Value::NIL)
}
