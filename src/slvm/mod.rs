//! Runs listings of bytecode for slvm, the VM of the slosh shell, by translating them into Janet
//! functions. Nothing in the core refers to this folder.
//!
//! `listing` reads the text, and `survey` finds what holds for the whole of it. Then `lower` turns
//! each chunk into a few kinds of `step`, `flow` works out what their registers hold, and `emit`
//! writes Janet instructions. Those call the functions in `runtime` for all but the simplest work.

#![forbid(unsafe_code)]

mod emit;
mod flow;
mod link;
mod listing;
mod lower;
mod module;
mod runtime;
mod step;
mod survey;

use self::runtime::Runtime;
use crate::bytecode::Function;
use crate::value::{Res, Str, Value};

pub(crate) use self::module::provide_module;

/// What is wrong with a listing.
struct Fault {
    line: usize,
    cause: String,
}

impl Fault {
    fn new(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

/// A function that runs the listing `text`, and returns a function from the name of a global
/// to its value. `builtins` is nil
/// or a dictionary of values for them, by name. The caller keeps it alive.
pub(crate) fn translate(text: &[u8], file: &[u8], builtins: Value) -> Res<Function> {
    // Loading the runtime runs Janet code. Nothing after it does, so nothing else needs a root.
    let runtime = Runtime::get()?;
    let file = Str::new(file);
    let main =
        listing::read(text).and_then(|listing| link::link(&listing, file, builtins, runtime));
    main.map_err(|Fault { line, cause }| error!("{file}:{line}: {cause}"))
}
