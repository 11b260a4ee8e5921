//! Puts in registers, before an innermost loop that makes no calls, what its instructions would
//! otherwise fetch in every iteration. A tight loop is limited by its loads.

use cranelift_codegen::ir::{self as clif, InstBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::operands::register_operand;
use crate::jit::ir::{Block, BlockId, Graph, Node, NodeId, NodeOp, Regions, Rep};
use crate::tuning::jit as tuning;
use crate::value::{Type, TypeSet, Value};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Invariant {
    /// The least value whose store in this object needs reporting.
    Threshold(NodeId),
    Word(u64),
    Float(NodeId),
}

impl Lowering<'_> {
    /// The register that the current loop has for `wanted`, if any.
    pub(super) fn invariant(&self, wanted: Invariant) -> Option<clif::Value> {
        self.forms.invariants.get(&(self.graph[self.current].in_loop?, wanted)).copied()
    }

    pub(super) fn load_invariants(&mut self, header: BlockId) {
        let graph = self.graph;
        let Some(nodes) = nodes_of_tight_loop(graph, header) else { return };
        let may_collect = nodes.iter().any(|node| node.op.writes().overlaps(Regions::COLLECTION));
        let mut uses = FxHashMap::<Invariant, usize>::default();
        let mut want = |invariant: Invariant| *uses.entry(invariant).or_default() += 1;
        for node in &nodes {
            match node.op {
                NodeOp::ToFloat => want(Invariant::Word(Value::tag(Type::Nil))),
                NodeOp::Untag(ty) => {
                    want(Invariant::Word(Value::tag(ty)));
                    want(Invariant::Word(Value::PAYLOAD_MASK));
                }
                // Only a collection starts to watch an object. An owner that is the constant 0 is an
                // absent environment, on a path that is never taken, and has no header to read.
                NodeOp::Barrier
                    if !may_collect
                        && graph[node.args[1]].block < header
                        && graph.bits_of(node.args[1]) != Some(0)
                        && !graph[node.args[0]]
                            .types
                            .intersection(TypeSet::IMMEDIATE)
                            .is_empty() =>
                {
                    want(Invariant::Threshold(node.args[1]));
                }
                _ => {}
            }
            if let Some(constant) = register_operand(graph, node) {
                want(Invariant::Float(constant));
            }
        }
        let mut wanted: Vec<_> = uses.into_iter().collect();
        wanted.sort_unstable_by_key(|&(invariant, count)| (std::cmp::Reverse(count), invariant));
        let mut free_words =
            tuning::loop_word_registers().saturating_sub(lasting_words(graph, header, &nodes));
        let mut free_floats = tuning::loop_float_registers();
        for (invariant, _) in wanted {
            let is_float = matches!(invariant, Invariant::Float(_));
            let free = if is_float { &mut free_floats } else { &mut free_words };
            let Some(left) = free.checked_sub(1) else { continue };
            *free = left;
            let value = match invariant {
                Invariant::Threshold(owner) => self.barrier_threshold(owner),
                Invariant::Word(bits) => {
                    // Cranelift would put a plain constant back in each instruction.
                    let complement = self.word(!bits);
                    self.out.ins().bnot(complement)
                }
                Invariant::Float(constant) => self.float_in_register(constant),
            };
            self.forms.invariants.insert((header, invariant), value);
        }
    }
}

fn is_call(op: NodeOp) -> bool {
    matches!(op, NodeOp::Helper(_) | NodeOp::Call | NodeOp::CallSelf)
}

/// The headers of the loops that make a call outside their inner loops.
pub(super) fn loops_that_call(graph: &Graph) -> FxHashSet<BlockId> {
    let calls = |block: &&Block| block.nodes.iter().any(|&node| is_call(graph[node].op));
    graph.blocks.iter().filter(calls).filter_map(|block| block.in_loop).collect()
}

/// `None` if the loop at `header` has another inside it, or makes a call.
pub(super) fn nodes_of_tight_loop(graph: &Graph, header: BlockId) -> Option<Vec<&Node>> {
    let last = graph[header].preds.iter().max()?;
    let blocks = &graph.blocks[header.index()..=last.index()];
    let own = blocks.iter().filter(|block| block.in_loop == Some(header));
    let nodes: Vec<_> = own.flat_map(|block| &block.nodes).map(|&node| &graph[node]).collect();
    let is_tight = blocks.iter().all(|block| block.in_loop <= Some(header))
        && !nodes.iter().any(|node| is_call(node.op));
    is_tight.then_some(nodes)
}

/// How many integer registers hold the loop's variables, and what it uses from outside.
fn lasting_words(graph: &Graph, header: BlockId, nodes: &[&Node]) -> usize {
    let args = nodes.iter().flat_map(|node| &node.args);
    let outer = args.filter(|&&arg| graph[arg].block < header && graph.bits_of(arg).is_none());
    let lasting: FxHashSet<_> = outer.chain(&graph[header].params).collect();
    lasting
        .into_iter()
        .filter(|&&node| !matches!(graph[node].rep, Rep::Float | Rep::Nothing))
        .count()
}
