//! Errors, which end a compilation, and lints, which do not.

use std::fmt::Display;

use super::{Compiler, MAX_DEPTH};
use crate::bytecode::SourcePosition;
use crate::format::{PrettyOptions, pretty};
use crate::value::{RawText, Str, Value, message_bytes};
use crate::vm::{Fiber, native_stack_is_low, write_string};

pub(crate) struct CompileError {
    pub message: Str,
    /// Negative where unknown.
    pub position: SourcePosition,
    /// The fiber of the macro that failed, if one did.
    pub macro_fiber: Option<Fiber>,
}

pub(super) type Outcome<T = super::Compiled> = Result<T, Box<CompileError>>;

/// The laxest setting at which a lint is reported.
#[derive(Clone, Copy)]
pub(crate) enum LintLevel {
    Relaxed,
    Normal,
    Strict,
}

/// Shows a form on one line, down to a depth, as `%q` does.
pub(super) struct Quoted(pub Value, pub usize);

impl Display for Quoted {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let options = PrettyOptions { depth: self.1, one_line: true, ..PrettyOptions::default() };
        let mut text = Vec::new();
        match pretty(&mut text, self.0, options) {
            Ok(()) => write!(out, "{}", RawText(&text)),
            Err(_) => self.0.fmt(out),
        }
    }
}

impl Compiler {
    #[cold]
    pub(super) fn fail<T>(&self, message: impl Display) -> Outcome<T> {
        Err(self.failure_with(message, Value::NIL))
    }

    /// An error whose message is `prefix` and then the text of `detail`.
    #[cold]
    pub(super) fn failure_with(&self, prefix: impl Display, detail: Value) -> Box<CompileError> {
        let mut text = message_bytes(prefix);
        write_string(&mut text, detail);
        Box::new(CompileError {
            message: Str::new(text),
            position: self.position,
            macro_fiber: None,
        })
    }

    pub(super) fn lint(&self, level: LintLevel, message: impl Display) {
        let Some(lints) = self.lints else { return };
        let level = match level {
            LintLevel::Relaxed => keyword!("relaxed"),
            LintLevel::Normal => keyword!("normal"),
            LintLevel::Strict => keyword!("strict"),
        };
        let known = |coordinate: i32| Value::from((coordinate != -1).then_some(coordinate));
        let SourcePosition { line, column } = self.position;
        let message = Value::string(message_bytes(message));
        lints.push(Value::tuple(&[level, known(line), known(column), message]));
    }

    /// Does `work` one level deeper, or fails with `too_deep`.
    #[inline(always)]
    pub(super) fn nested<T>(
        &mut self,
        too_deep: &str,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        /// Finding the stack's bounds is slow the first time, and this much always fits.
        const UNMEASURED: u32 = 16;
        self.depth += 1;
        if self.depth > UNMEASURED && (self.depth >= MAX_DEPTH || native_stack_is_low()) {
            return self.fail(too_deep);
        }
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }
}
