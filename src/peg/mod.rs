//! Parsing expression grammars.
//!
//! `compiler` turns a grammar into rules, unless `cache` has them already, and `matcher` runs
//! them. Once a `program` has run for long enough, `analysis` and `plan` work out shortcuts for it,
//! and later the JIT compiles it.
//! `encoding` converts rules to and from the bytecode that images hold.

mod analysis;
mod cache;
mod combinators;
mod compiler;
mod encoding;
mod inputs;
mod matcher;
mod plan;
mod program;
mod rule;

use std::rc::Rc;

pub(crate) use self::analysis::END;
pub(crate) use self::cache::compile;
pub(crate) use self::matcher::compiled::{
    CompiledRules, FAILED, RAISED, RuleCompiler, fields, helpers,
};
pub(crate) use self::matcher::{Matcher, NEAR_MAX_DEPTH};
pub(crate) use self::plan::{Verdict, Verdicts};
pub(crate) use self::program::Program;
use self::rule::Rules;
pub(crate) use self::rule::{Binary, Capture, Rule, RuleId, UNBOUNDED, Unary};
use crate::value::{Tuple, Value};

/// A compiled grammar. Those that differ only in their constants can share a program.
#[derive(Clone)]
pub(crate) struct Peg {
    program: Rc<Program>,
    constants: Option<Tuple>,
}

impl Peg {
    fn new(program: Rc<Program>, constants: &[Value]) -> Self {
        Self { program, constants: (!constants.is_empty()).then(|| Tuple::new(constants)) }
    }

    pub fn never_matching() -> Self {
        Self::new(Program::new(Rules { rules: vec![Rule::FewerThan(0)], ..Rules::default() }), &[])
    }

    /// `None` unless `words` is valid bytecode for these constants.
    pub fn from_bytecode(words: &[u32], constants: &[Value]) -> Option<Self> {
        Some(Self::new(Program::new(encoding::decode(words, constants.len())?), constants))
    }

    pub fn bytecode(&self) -> Vec<u32> {
        encoding::encode(&self.program.grammar)
    }

    pub fn constants(&self) -> &[Value] {
        self.constants.as_ref().map_or(&[], Tuple::as_slice)
    }

    pub fn trace(&self) {
        Value::from(self.constants).trace();
    }
}
