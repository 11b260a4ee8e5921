//! Compiles data to bytecode in one pass.
//!
//! Each form compiles to a [`Compiled`]: where its value can be found once the instructions
//! emitted so far have run. Constants and variables need none. Programs can see the shape of the
//! result, through `disasm`, `debug/stack` and the order in which operands are read, so slots
//! are handed out in the same order as stock's.

mod call;
mod control;
mod define;
mod diagnostics;
mod emit;
mod environment;
mod expression;
mod function;
mod inline;
mod operators;
mod place;
mod prune;
mod quasiquote;
mod registers;
mod scope;
mod unit;

pub(crate) use diagnostics::CompileError;
pub(crate) use environment::{Binding, BindingKind};
pub(crate) use operators::Operator;

use crate::bytecode::{DefParts, Function, SourcePosition};
use crate::value::{Array, Str, Table, Value};
use crate::vm::GcLock;
use diagnostics::Outcome;
use place::{Compiled, Context};
use scope::Names;
use unit::Unit;

/// How deeply forms may nest, as in stock.
const MAX_DEPTH: u32 = 1024;
const NOWHERE: SourcePosition = SourcePosition { line: -1, column: -1 };

/// A function of no arguments that evaluates `form`. Top-level definitions go into `env`,
/// `source` names the file for stack traces, and warnings are added to `lints`.
pub(crate) fn compile(
    form: Value,
    env: Table,
    source: Option<Str>,
    lints: Option<Array>,
) -> Result<Function, Box<CompileError>> {
    // Macros run Janet code, while forms and constants are held only here.
    let _no_collection = GcLock::new();
    let mut compiler = Compiler {
        env,
        source,
        lints,
        redefines: env.get(keyword!("redef")).is_truthy(),
        position: NOWHERE,
        depth: 0,
        dead_depth: 0,
        unit: Unit::new(),
        enclosing: Vec::new(),
        names: Names::new(),
    };
    compiler.thunk(form)
}

/// An error ends the compilation, so nothing restores this state on the way out.
struct Compiler {
    env: Table,
    source: Option<Str>,
    lints: Option<Array>,
    /// Whether top-level definitions stay replaceable in code that is already compiled.
    redefines: bool,
    /// Of the innermost form that has one.
    position: SourcePosition,
    depth: u32,
    /// How many unreachable branches, which are compiled only to be checked, are open.
    dead_depth: u32,
    /// The function being compiled.
    unit: Unit,
    /// The functions around it, outermost first.
    enclosing: Vec<Unit>,
    names: Names,
}

impl Compiler {
    fn thunk(&mut self, form: Value) -> Outcome<Function> {
        self.expression(form, Context::TAIL)?;
        let def = self.finish_unit(DefParts::without_parameters("thunk"))?;
        def.note_top_level();
        let thunk = Function::from_def(def).map_err(|raise| self.failure_with("", raise.value))?;
        crate::vm::share_code(thunk);
        Ok(thunk)
    }
}
