//! Stack traces as text.

use std::io::Write;

use super::{Fiber, Frame, write_string};
use crate::value::Value;

/// An abridged trace shows a fiber with more frames than this by its two ends.
const MAX_FRAMES: usize = 100_000;
const FRAMES_AT_EACH_END: usize = 50;

impl Fiber {
    /// Whether it ended as runaway recursion does, where stock would have had no trace to print.
    pub fn has_run_away(self) -> bool {
        let error = self.last_value.get();
        error.equals(Value::string("stack overflow"))
            || super::vm().collector.is_out_of_memory(error)
    }
}

/// Appends the trace of `fiber` and its children. With a `prefix`, a line giving the status and
/// `error` comes first.
pub(crate) fn write_stack_trace(
    out: &mut Vec<u8>,
    fiber: Fiber,
    error: Value,
    mut prefix: Option<&[u8]>,
    is_abridged: bool,
) {
    for fiber in fiber.lineage().into_iter().rev() {
        let count = fiber.frames().count();
        if let Some(prefix) = prefix.take_if(|_| count > 0) {
            out.extend([prefix, fiber.status().name().as_bytes(), b": "].into_iter().flatten());
            write_string(out, error);
            out.push(b'\n');
        }
        let hidden = if is_abridged && count > MAX_FRAMES {
            FRAMES_AT_EACH_END..count - FRAMES_AT_EACH_END
        } else {
            0..0
        };
        for (index, frame) in fiber.frames().enumerate() {
            if !hidden.contains(&index) {
                let _infallible = write_frame(out, frame);
            } else if index == hidden.start {
                let _infallible = writeln!(out, "  ... {} more frames ...", hidden.len());
            }
        }
    }
}

fn write_frame(out: &mut Vec<u8>, frame: Frame) -> std::io::Result<()> {
    let tail = if frame.is_tail_call() { " (tail call)" } else { "" };
    if let (Some(function), Some(pc)) = (frame.function(), frame.pc()) {
        let def = function.def();
        out.extend(b"  in ");
        out.extend(def.parts.name.as_ref().map_or(&b"<anonymous>"[..], |name| name.as_bytes()));
        if let Some(source) = def.parts.source {
            out.extend([b" [", source.as_bytes(), b"]"].into_iter().flatten());
        }
        return match def.position(pc) {
            Some(at) => writeln!(out, "{tail} on line {}, column {}", at.line, at.column),
            None => writeln!(out, "{tail} pc={pc}"),
        };
    }
    let Some(known) = frame.native().and_then(|native| native.name()) else {
        return writeln!(out, "  in <cfunction>");
    };
    let file = known.file.map(|file| format!(" [{file}]")).unwrap_or_default();
    let line = if known.line > 0 { format!(" on line {}", known.line) } else { String::new() };
    writeln!(out, "  in {}{file}{line}", known.name)
}
