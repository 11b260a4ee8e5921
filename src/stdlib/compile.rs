//! `compile`.

use crate::compiler;
use crate::value::{Res, Table, Type, TypeSet};
use crate::vm::{Args, Library, Native, Sandbox, vm};

pub(super) static LIBRARIES: &[&Library] = &[&COMPILE];

static COMPILE: Library = Library::new(&[Native::new(
    "(compile form &opt env source lints)",
    "A function of no arguments that evaluates `form` in `env`, by default the current \
     environment. `source` names the file in stack traces. Each warning is pushed onto the array \
     `lints` as `[level line column message]`. If `form` does not compile, the result is a table \
     with the `:error`, its `:line` and `:column`, and the `:fiber` of a macro that failed.",
    compile,
)]);

fn compile(args: Args) -> Res {
    const SOURCE_TYPES: TypeSet = TypeSet::of(&[Type::String, Type::Keyword]);
    Sandbox::COMPILE.require()?;
    let env: Table = args.opt(1)?.unwrap_or_else(|| vm().current_fiber().env_or_new(0));
    if args.value(2).non_nil().is_some_and(|source| !source.is_in(SOURCE_TYPES)) {
        return Err(args.mismatch(2, SOURCE_TYPES));
    }
    let error = match compiler::compile(args[0], env, args.value(2).as_text(), args.opt(3)?) {
        Ok(function) => return Ok(function.into()),
        Err(error) => error,
    };
    let known = |coordinate: i32| (coordinate > 0).then_some(coordinate);
    let report = Table::with_capacity(4);
    report.put(keyword!("error"), error.message.into());
    report.put(keyword!("line"), known(error.position.line).into());
    report.put(keyword!("column"), known(error.position.column).into());
    report.put(keyword!("fiber"), error.macro_fiber.into());
    Ok(report.into())
}
