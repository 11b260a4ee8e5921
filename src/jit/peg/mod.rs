//! Compiles a hot grammar to machine code.
//!
//! The rules that steer, consume and capture become straight code, in which failing is a jump. A rule that
//! is small or used once is inlined, and any other is a function. The rest are left to the matcher, which
//! calls back into these functions for their parts. The grammar's [plan](crate::peg::Plan) is used to
//! skip options and to run through repetitions, just as the matcher does.

mod control;
mod emit;
mod layout;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::lower::{Backend, Batch};
use super::{Mode, Options, fork};
use crate::heap::heap;
use crate::peg::{CompiledRules, Program, RuleCompiler};
use crate::vm::runtime;
use emit::Emitter;
use layout::Layout;

pub(super) fn install(options: Options) {
    RuleCompiler { compile, is_eager: options.mode == Mode::Eager }.install();
}

/// `None` leaves the grammar to the matcher.
fn compile(program: &Program) -> Option<CompiledRules> {
    let (options, _no_fork) = (super::options(), fork::hold_off());
    let backend = runtime::can_compile_here().then(Backend::get)?.ok()?;
    let attempt = AssertUnwindSafe(|| compile_with(Batch::new(backend, options), program));
    let result = catch_unwind(attempt).unwrap_or_else(|_| Err("it panicked".into()));
    result.inspect_err(|cause| assert!(!options.verifies(), "compilation failed: {cause}")).ok()
}

fn compile_with(mut batch: Batch, program: &Program) -> Result<CompiledRules, String> {
    let entries: Box<[Cell<usize>]> = program.grammar.rules.iter().map(|_| Cell::new(0)).collect();
    let mut layout = Layout::new(program);
    let mut compiled = Vec::new();
    while let Some(id) = layout.next_function() {
        let table = entries.as_ptr().addr();
        batch.add("janet:<peg>", 3, |out| Emitter::write_function(out, &mut layout, table, id))?;
        compiled.push(id);
    }
    let code = batch.finish()?;
    compiled.iter().zip(&code.starts).for_each(|(&id, &start)| entries[id as usize].set(start));
    heap().add_pressure(code.size);
    // SAFETY: each function has the signature of an entry, and every rule that one calls is here. The table
    // that they read stays where it is, and so do the program's verdicts.
    Ok(unsafe { CompiledRules::new(entries, Box::new(code)) })
}
