//! `debug/*`.

use std::cmp::Reverse;
use std::ffi::CString;

use super::io::{try_write_stderr, write_stderr};
use crate::bytecode::{FuncDef, Function};
use crate::value::{Array, Res, Str, Table, Value};
use crate::vm::{Args, Fiber, Frame, Library, Native, set_breakpoint, vm, write_stack_trace};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(debug/break source line col)",
        "Sets a breakpoint on the instruction from the file `source` that is at `line` and `col`, \
         or closest before. A fiber that reaches it stops with the debug signal.",
        |args| break_in_source(args, true),
    )
    .inspects_stack(),
    Native::new(
        "(debug/unbreak source line column)",
        "Clears the breakpoint that `debug/break` sets with these arguments.",
        |args| break_in_source(args, false),
    )
    .inspects_stack(),
    Native::new(
        "(debug/fbreak fun &opt pc)",
        "Sets a breakpoint on instruction number `pc` of the function `fun`, or on its first.",
        |args| break_in_function(args, true),
    )
    .inspects_stack(),
    Native::new(
        "(debug/unfbreak fun &opt pc)",
        "Clears the breakpoint that `debug/fbreak` sets with these arguments.",
        |args| break_in_function(args, false),
    )
    .inspects_stack(),
    Native::new(
        "(debug/lineage fib)",
        "An array of `fib`, the fiber that it is resuming, the one that that is resuming, and so \
         on. The last is where a signal began.",
        |args| {
            Ok(Array::from_iter(args.get::<Fiber>(0)?.lineage().into_iter().map(Value::from))
                .into())
        },
    )
    .inspects_stack(),
    Native::new(
        "(debug/stack fib)",
        "An array with a table for each call in progress on `fib`, innermost first. A table has \
         those of these keys that apply:\n\n\
         * :function, :name - what was called\n\
         * :c - true for a native function\n\
         * :tail - true if the call replaced its caller's\n\
         * :pc - the number of the instruction being run\n\
         * :source, :source-line, :source-column - where that comes from\n\
         * :slots - an array of the values in the frame\n\
         * :locals - a table of the variables in scope, by symbol",
        |args| Ok(Array::from_iter(args.get::<Fiber>(0)?.frames().map(describe_frame)).into()),
    )
    .inspects_stack(),
    Native::new(
        "(debug/stacktrace fiber &opt err prefix)",
        "Prints the calls in progress on `fiber` and its children to `(dyn *err*)`. If the string \
         `prefix` is given, a line with it, the status and `err` comes first. Returns `fiber`.",
        stack_trace,
    )
    .inspects_stack(),
    Native::new(
        "(debug/arg-stack fiber)",
        "An array of the arguments that `fiber` has gathered for a call it has not yet made.",
        |args| Ok(Array::from_slice(args.get::<Fiber>(0)?.pushed_args()).into()),
    )
    .inspects_stack(),
    Native::new(
        "(debug/step fiber &opt x)",
        "Resumes `fiber` with `x` for a single instruction. Returns the value that it stops with, \
         which is nil unless that instruction returns or signals.",
        |args| Ok(args.get::<Fiber>(0)?.step(args.value(1))?.unwrap_or_else(|raise| raise.value)),
    )
    .inspects_stack(),
]);

fn break_in_source(args: Args, enabled: bool) -> Res {
    let (source, line, column) = (args.get::<Str>(0)?, args.get::<i32>(1)?, args.get::<i32>(2)?);
    let (def, pc) = find_instruction(source, line, column)?;
    set_breakpoint(def, pc, enabled);
    Ok(Value::NIL)
}

/// The last instruction at or before a place in `source`.
pub(crate) fn find_instruction(source: Str, line: i32, column: i32) -> Res<(FuncDef, usize)> {
    let from_source = |def: &FuncDef| {
        !def.is_template()
            && def.parts.source.as_ref().map(Str::as_bytes) == Some(source.as_bytes())
    };
    let places = FuncDef::all().into_iter().rev().filter(from_source).flat_map(|def| {
        (0..def.parts.source_map.len()).map(move |pc| (def, pc, def.parts.source_map[pc]))
    });
    // Of several at one place, the newest definition's first instruction wins.
    let closest = places
        .filter(|(_, _, at)| (0..=line).contains(&at.line) && at.column <= column)
        .min_by_key(|(_, _, at)| Reverse((at.line, at.column)));
    closest.map(|(def, pc, _)| (def, pc)).ok_or_else(|| error!("could not find breakpoint"))
}

fn break_in_function(args: Args, enabled: bool) -> Res {
    let def = args.get::<Function>(0)?.own_def();
    match usize::try_from(args.given::<i32>(1)?.unwrap_or(0)) {
        Ok(pc) if pc < def.parts.bytecode.len() => set_breakpoint(def, pc, enabled),
        _ => bail!("invalid bytecode offset"),
    };
    Ok(Value::NIL)
}

/// The order of the puts is stock's, since it decides the order of the keys.
fn describe_frame(frame: Frame) -> Value {
    let table = Table::with_capacity(3);
    let put_position = |line: Value, column: Value| {
        table.put(keyword!("source-line"), line);
        table.put(keyword!("source-column"), column);
    };
    let Some(function) = frame.function() else {
        if let Some(known) = frame.native().and_then(|native| native.name()) {
            table.put(keyword!("name"), Value::string(known.name));
            table.put(keyword!("source"), known.file.map(Value::string).into());
            if known.line > 0 {
                put_position(known.line.into(), 1.into());
            }
        }
        table.put(keyword!("c"), Value::TRUE);
        return table.into();
    };
    let (def, pc, slots) = (function.own_def(), frame.pc().unwrap_or(0), frame.slots());
    table.put(keyword!("function"), function.into());
    table.put(keyword!("name"), def.parts.name.into());
    table.put(keyword!("tail"), frame.is_tail_call().then_some(true).into());
    table.put(keyword!("pc"), pc.into());
    if let Some(at) = def.position(pc) {
        put_position(at.line.into(), at.column.into());
    }
    table.put(keyword!("source"), def.parts.source.into());
    table.put(keyword!("slots"), Array::from_slice(&slots).into());
    if !def.parts.symbol_map.is_empty() {
        table.put(keyword!("locals"), locals(function, pc, &slots).into());
    }
    table.into()
}

/// Where a name is used twice, its first use decides, as in stock.
fn locals(function: Function, pc: usize, slots: &[Value]) -> Table {
    let locals = Table::with_capacity(0);
    for span in function.own_def().parts.symbol_map.iter().rev() {
        let value = match span.environment() {
            Some(env) => function.upvalue(env, span.slot as usize),
            None => slots.get(span.slot as usize).copied().filter(|_| span.covers(pc)),
        };
        locals.put(span.symbol.into(), value.into());
    }
    locals
}

fn stack_trace(args: Args) -> Res {
    let (fiber, prefix) = (args.get::<Fiber>(0)?, args.opt::<CString>(2)?);
    try_write_stderr(&trace_text(fiber, args.value(1), prefix.as_ref().map(CString::as_bytes)))?;
    Ok(fiber.into())
}

fn trace_text(fiber: Fiber, error: Value, prefix: Option<&[u8]>) -> Vec<u8> {
    let colored = vm().dynamic(keyword!("err-color")).is_truthy();
    let (red, reset) = if colored { ("\x1B[31m", "\x1B[0m") } else { ("", "") };
    let mut text = Vec::from(red);
    write_stack_trace(&mut text, fiber, error, prefix, fiber.has_run_away());
    text.extend(reset.bytes());
    text
}

/// Prints the trace of `fiber` to `*err*`. With a `prefix`, a line with `error` comes first.
pub(crate) fn print_stack_trace(fiber: Fiber, error: Value, prefix: Option<&str>) {
    write_stderr(&trace_text(fiber, error, prefix.map(str::as_bytes)));
}
