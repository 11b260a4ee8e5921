//! Parsing expression grammars.
//!
//! `compile` turns a grammar into rules, `plan` works out shortcuts for them, and `matcher` runs
//! them. `encoding` converts rules to and from the bytecode that images hold.

#![forbid(unsafe_code)]

mod combinators;
mod compile;
mod encoding;
mod finder;
mod matcher;
mod plan;
mod rule;

pub(crate) use self::compile::compile;
use self::finder::Finder;
pub(crate) use self::matcher::Matcher;
use self::plan::{Node, plan};
use self::rule::Rule;
use crate::value::Value;

/// A compiled grammar.
pub(crate) struct Peg {
    /// Never empty.
    nodes: Vec<Node>,
    constants: Vec<Value>,
    reads_tags: bool,
    /// Finds the next place where a match can start.
    finder: Finder,
}

impl Peg {
    fn new(rules: Vec<Rule>, constants: Vec<Value>) -> Self {
        let reads_tags = rules.iter().any(Rule::reads_tags);
        let nodes = plan(rules);
        Self { finder: Finder::new(nodes[0].starts), nodes, constants, reads_tags }
    }

    pub fn never_matching() -> Self {
        Self::new(vec![Rule::FewerThan(0)], Vec::new())
    }

    /// `None` unless `words` is valid bytecode for these constants.
    pub fn from_bytecode(words: &[u32], constants: Vec<Value>) -> Option<Self> {
        Some(Self::new(encoding::decode(words, constants.len())?, constants))
    }

    pub fn bytecode(&self) -> Vec<u32> {
        encoding::encode(self.nodes.iter().map(|node| &node.rule))
    }

    pub fn constants(&self) -> &[Value] {
        &self.constants
    }

    /// Roughly what the grammar holds outside the heap.
    pub fn size(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.constants)
    }
}
