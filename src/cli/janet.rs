//! Running the prelude's entry points, above all the `janet` command line.

use std::ffi::OsStr;
use std::path::Path;

use super::failure::Failure;
use super::line_editor;
use super::prefix::Prefix;
use crate::compiler::Binding;
use crate::sys::process::arguments;
use crate::value::{Array, Symbol, Table, Value};
use crate::vm::Fiber;
use crate::{boot, ev};

pub(super) fn string(word: impl AsRef<OsStr>) -> Value {
    Value::string(word.as_ref().as_encoded_bytes())
}

pub(super) fn core_value(name: &str) -> Value {
    Binding::look_up(boot::core_env(), Symbol::new(name)).map(|found| found.value()).into()
}

/// A fiber that will call the core function `name`, which must accept `args`.
pub(super) fn core_call(name: &str, args: &[Value]) -> Fiber {
    let env = boot::core_env();
    env.put(keyword!("executable"), string(arguments().first().cloned().unwrap_or_default()));
    let fiber = core_value(name).to().and_then(|function| Fiber::with_args(function, args).ok());
    let fiber = fiber.unwrap_or_else(|| panic!("the prelude defines {name}"));
    fiber.set_env(Some(env));
    fiber
}

/// Does what `janet` does with the command line `words`, and gives the exit status. The script
/// runs in `env`, if there is one. With `-i` that stands for the script, already loaded.
pub(super) fn run(words: impl IntoIterator<Item = impl AsRef<OsStr>>, env: Option<Table>) -> i32 {
    line_editor::install();
    if let Some(prefix) = Prefix::own() {
        boot::core_env().put(keyword!("syspath"), string(prefix.modules()));
    }
    let words: Array = words.into_iter().map(string).collect();
    ev::run_main(core_call("cli-main", &[words.into(), env.into()]))
}

/// Runs a source file without calling its `main`, and gives its environment.
pub(super) fn run_top_level(file: &Path) -> Result<Table, Failure> {
    // Any command line applies the environment variables, such as `JANET_PATH`.
    run(["-e", ""], None);
    boot::core_env().put(keyword!("args"), Array::from_slice(&[string(file)]).into());
    let fiber = core_call("dofile", &[string(file), keyword!("exit"), Value::TRUE]);
    let env = (ev::run_main(fiber) == 0).then(|| fiber.last_value.get().to()).flatten();
    env.ok_or_else(|| Failure::in_file(file, "its top level did not finish"))
}
