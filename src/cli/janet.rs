//! The `janet` command line, which the prelude implements.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::bytecode::Function;
use crate::value::{Array, Table, Value};
use crate::vm::Fiber;
use crate::{boot, ev};

/// The value that `env` binds to `name`.
pub(super) fn binding(env: Table, name: &str) -> Value {
    let entry = env.get(Value::symbol(name)).to::<Table>();
    entry.map(|entry| entry.get(keyword!("value"))).into()
}

/// Hands `words` to `cli-main`, runs the event loop to its end, and gives the exit status.
pub(super) fn run(words: &[impl AsRef<OsStr>]) -> i32 {
    let env = boot::core_env();
    let string = |word: &OsStr| Value::string(word.as_bytes());
    let program = std::env::args_os().next().unwrap_or_default();
    env.put(keyword!("executable"), string(&program));
    let args: Array = words.iter().map(|word| string(word.as_ref())).collect();
    let cli_main: Function = binding(env, "cli-main").to().expect("the prelude defines cli-main");
    let fiber = Fiber::with_args(cli_main, &[args.into()]).expect("cli-main takes one argument");
    fiber.env.set(Some(env));
    let Err(raise) = fiber.resume(Value::NIL) else { return 0 };
    let mut trace = Vec::new();
    crate::vm::write_stack_trace(&mut trace, fiber, raise.value, Some(b""));
    crate::stdlib::io::write_stderr(&trace);
    1
}
