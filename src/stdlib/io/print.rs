//! The `print` family.

use super::{File, FileFlags, Stream};
use crate::bytecode::Function;
use crate::format::{append_value, format, verbatim, with_scratch};
use crate::stdlib::buffer::append_formatted;
use crate::stdlib::core::append_to_buffer;
use crate::value::{Buffer, Res, Str, Type, Value};
use crate::vm::{Args, GcLock, Library, Native, call_collecting, enter, vm};

const NEWLINE: &[u8] = b"\n";
const NOTHING: &[u8] = b"";

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(print & xs)",
        "Writes `xs`, as `string` shows them, and a newline to `(dyn *out*)`. That may be a file, \
         a buffer, a function to call with a buffer, or nil for standard output. Returns nil.",
        |args| print(Target::out(), &args, NEWLINE),
    ),
    Native::new("(prin & xs)", "Like `print`, without the newline.", |args| {
        print(Target::out(), &args, NOTHING)
    }),
    Native::new("(eprint & xs)", "Like `print`, to `(dyn *err*)` or standard error.", |args| {
        print(Target::err(), &args, NEWLINE)
    }),
    Native::new("(eprin & xs)", "Like `eprint`, without the newline.", |args| {
        print(Target::err(), &args, NOTHING)
    }),
    Native::new(
        "(xprint to & xs)",
        "Like `print`, to the file, buffer or function `to`.",
        |args| print(Target::explicit(args[0]), args.rest(1), NEWLINE),
    ),
    Native::new("(xprin to & xs)", "Like `xprint`, without the newline.", |args| {
        print(Target::explicit(args[0]), args.rest(1), NOTHING)
    }),
    Native::new(
        "(printf fmt & xs)",
        "Prints what `string/format` makes of `fmt` and `xs`, as `print` does.",
        |args| print_formatted(Target::out(), args, 0, NEWLINE),
    ),
    Native::new("(prinf fmt & xs)", "Like `printf`, without the newline.", |args| {
        print_formatted(Target::out(), args, 0, NOTHING)
    }),
    Native::new(
        "(eprintf fmt & xs)",
        "Like `printf`, to `(dyn *err*)` or standard error.",
        |args| print_formatted(Target::err(), args, 0, NEWLINE),
    ),
    Native::new("(eprinf fmt & xs)", "Like `eprintf`, without the newline.", |args| {
        print_formatted(Target::err(), args, 0, NOTHING)
    }),
    Native::new(
        "(xprintf to fmt & xs)",
        "Like `printf`, to the file, buffer or function `to`.",
        |args| print_formatted(Target::explicit(args[0]), args, 1, NEWLINE),
    ),
    Native::new("(xprinf to fmt & xs)", "Like `xprintf`, without the newline.", |args| {
        print_formatted(Target::explicit(args[0]), args, 1, NOTHING)
    }),
    Native::new("(flush)", "Writes out what is buffered for the file that `print` uses.", |_| {
        Target::out().flush()
    }),
    Native::new("(eflush)", "Writes out what is buffered for the file that `eprint` uses.", |_| {
        Target::err().flush()
    }),
]);

/// Where a program has asked for output to go.
#[derive(Clone, Copy)]
struct Target {
    value: Value,
    /// What nil stands for.
    default: Option<Stream>,
}

enum Sink {
    Stream(Stream),
    Buffer(Buffer),
    Function(Function),
    /// An abstract value that is not a file takes output and drops it.
    Discard,
}

impl Target {
    fn out() -> Self {
        Self { value: vm().dynamic(keyword!("out")), default: Some(Stream::stdout()) }
    }

    fn err() -> Self {
        Self { value: vm().dynamic(keyword!("err")), default: Some(Stream::stderr()) }
    }

    fn explicit(value: Value) -> Self {
        Self { value, default: None }
    }

    #[inline]
    fn sink(self) -> Res<Sink> {
        if let Some(stream) = self.default.filter(|_| self.value.is_nil()) {
            Ok(Sink::Stream(stream))
        } else if let Some(buffer) = self.value.to() {
            Ok(Sink::Buffer(buffer))
        } else if let Some(file) = self.value.downcast::<File>() {
            file.writer().map(Sink::Stream)
        } else if let Some(function) = self.value.to() {
            Ok(Sink::Function(function))
        } else if self.value.is(Type::Abstract) {
            Ok(Sink::Discard)
        } else {
            bail!("cannot print to {}", self.value)
        }
    }

    fn flush(self) -> Res {
        if let Ok(Sink::Stream(stream)) = self.sink() {
            stream.flush();
        }
        Ok(Value::NIL)
    }
}

impl Sink {
    /// Has `write` append to the sink's buffer, or to a new one for its function.
    fn fill(self, write: impl FnOnce(Buffer) -> Res<()>) -> Res {
        match self {
            Self::Buffer(buffer) => write(buffer)?,
            Self::Function(function) => {
                let buffer = Buffer::with_capacity(0);
                write(buffer)?;
                call_collecting(function, &[buffer.into()])?;
            }
            Self::Stream(_) | Self::Discard => {}
        }
        Ok(Value::NIL)
    }
}

fn print(target: Target, values: &[Value], ending: &[u8]) -> Res {
    match target.sink()? {
        Sink::Stream(stream) => print_to_stream(stream, target, values, ending),
        sink => sink.fill(|buffer| {
            values.iter().try_for_each(|&value| append_to_buffer(buffer, value))?;
            buffer.extend_from_slice(ending)
        }),
    }
}

/// Gathers small pieces into one write, which on an unbuffered stream is one system call.
fn print_to_stream(stream: Stream, target: Target, values: &[Value], ending: &[u8]) -> Res {
    const MAX_GATHERED: usize = 4096;
    let write = |bytes: &[u8], counted: usize| match stream.write(bytes) {
        true => Ok(()),
        false if Some(stream) == target.default => Err(error!("cannot print {counted} bytes")),
        false => Err(error!("cannot print {counted} bytes to {}", target.value)),
    };
    with_scratch(|gathered| {
        for &value in values {
            match verbatim(value).filter(|bytes| bytes.len() > MAX_GATHERED) {
                Some(large) => {
                    write(gathered, gathered.len())?;
                    gathered.clear();
                    write(&large, large.len())?;
                }
                None => append_value(gathered, value)?,
            }
        }
        let counted = gathered.len();
        gathered.extend(ending.iter().copied());
        write(gathered, counted).map(|()| Value::NIL)
    })
}

fn print_formatted(target: Target, args: Args, template_slot: usize, ending: &[u8]) -> Res {
    let template = args.text::<Str>(template_slot)?;
    if template.contains(&0) {
        bail!("bytes contain embedded 0s");
    }
    if target.value.downcast::<File>().is_some_and(|file| file.has(FileFlags::CLOSED)) {
        bail!("cannot print to closed file");
    }
    match target.sink()? {
        Sink::Stream(stream) => with_scratch(|text| {
            format(text, template, &args, template_slot + 1)?;
            text.extend(ending.iter().copied());
            match stream.write(text) {
                true => Ok(Value::NIL),
                false => Err(error!("could not print {} bytes to file", text.len())),
            }
        }),
        sink => sink.fill(|buffer| {
            append_formatted(buffer, args, template_slot)?;
            buffer.extend_from_slice(ending)
        }),
    }
}

/// Writes to `*err*`. It fails if that is a closed file or a function that fails, and does
/// nothing if that is not something to print to.
pub(crate) fn try_write_stderr(text: &[u8]) -> Res<()> {
    let (target, _lock) = (Target::err(), GcLock::new());
    match target.sink() {
        Ok(Sink::Stream(stream)) => drop(stream.write(text)),
        Ok(sink) => drop(sink.fill(|buffer| buffer.extend_from_slice(text))?),
        Err(raise) if target.value.is(Type::Abstract) => return Err(raise),
        Err(_) => {}
    }
    Ok(())
}

/// Writes a report to `*err*`, or to standard error if that fails.
pub(crate) fn write_stderr(text: &[u8]) {
    if enter(|| try_write_stderr(text)).is_err() {
        Stream::stderr().write(text);
    }
}
