//! What can go wrong.

use std::fmt;

use crate::value::{Raise, Str, Value as Raw};
use crate::vm::{Fiber, out_of_memory_error, vm, write_stack_trace, write_string};

/// The result of anything that touches the VM.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Source text could not be read or compiled.
    Syntax,
    /// Janet code or a callback raised an error, or a callback panicked.
    Runtime,
    /// A value did not fit the Rust type that was asked for.
    Conversion,
    /// An image was damaged, or named something that the VM lacks.
    Image,
    /// The memory limit was reached, or the system refused memory.
    OutOfMemory,
    /// An [`Interrupter`](super::Interrupter) stopped the code.
    Interrupted,
    /// The VM could not be made, or a handle has outlived its VM.
    Unavailable,
}

/// An error, with Janet's stack trace if it came from running code.
///
/// It holds only text, so it can outlive the VM and move to another thread. `{}` shows the
/// message, and `{:#}` adds the trace.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    trace: Option<String>,
}

impl Error {
    /// An error for a callback to return. Janet code that catches it gets `message`.
    pub fn runtime(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Runtime, message)
    }

    /// An error for [`FromJanet`](super::FromJanet) to return.
    pub fn conversion(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Conversion, message)
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The error as Janet's `string` shows it.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// One line for each Janet frame, innermost first, as `janet` prints them.
    pub fn trace(&self) -> Option<&str> {
        self.trace.as_deref()
    }

    pub(super) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), trace: None }
    }

    pub(super) fn from_raise(raise: Raise) -> Self {
        let mut text = Vec::new();
        write_string(&mut text, raise.value);
        let ran_out = vm().collector.is_out_of_memory(raise.value);
        let kind = if ran_out { ErrorKind::OutOfMemory } else { ErrorKind::Runtime };
        Self::new(kind, String::from_utf8_lossy(&text))
    }

    /// What Janet code sees of a callback's error.
    pub(super) fn into_raise(self) -> Raise {
        match self.kind {
            ErrorKind::OutOfMemory => out_of_memory_error(),
            _ => Raise::error(Str::new(self.message)),
        }
    }

    pub(super) fn with_trace_of(self, fiber: Fiber) -> Self {
        let mut text = Vec::new();
        write_stack_trace(&mut text, fiber, Raw::NIL, None, true);
        Self { trace: Some(String::from_utf8_lossy(&text).into()), ..self }
    }

    /// Says where a conversion failed.
    pub(super) fn within(self, place: fmt::Arguments) -> Self {
        Self { message: format!("{place}, {}", self.message), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.trace().filter(|_| out.alternate()) {
            Some(trace) => write!(out, "{}\n{}", self.message, trace.trim_end()),
            None => out.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}
