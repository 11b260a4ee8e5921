//! Clears the spill slots of values that are dead, around loops that may run for long and collect. The
//! collector reads every word of a frame, and would keep whatever they last referred to.

use cranelift_codegen::ir::InstBuilder;
use rustc_hash::FxHashSet;

use super::{Lowering, WORD};
use crate::jit::ir::{BlockId, Graph, Node, NodeId, NodeOp, Regions, Rep, Terminator};
use crate::value::TypeSet;

impl Lowering<'_> {
    /// At the head of a loop, clears what its last iteration wrote.
    pub(super) fn clear_last_iteration(&mut self, header: BlockId) {
        let (graph, Some(last)) = (self.graph, end_of_long_loop(self.graph, header)) else {
            return;
        };
        self.clear_homes(|_, node| {
            let is_received = node.block == header && node.op == NodeOp::Phi;
            let is_inside = node.block <= last && graph[node.block].in_loop >= Some(header);
            is_inside && !is_received
        });
    }

    /// On the way into an outermost loop, clears what only the code before it used.
    pub(super) fn clear_before_loop(&mut self, header: BlockId) {
        let graph = self.graph;
        if graph[self.current].in_loop.is_none() && end_of_long_loop(graph, header).is_some() {
            let used = used_from(graph, header);
            self.clear_homes(|id, node| node.block < header && !used.contains(&id));
        }
    }

    fn clear_homes(&mut self, is_dead: impl Fn(NodeId, &Node) -> bool) {
        for (slot, &id) in self.graph.spilled.iter().enumerate() {
            let node = &self.graph[id];
            let may_refer = matches!(node.rep, Rep::Boxed | Rep::Pointer)
                && !node.types.is_within(TypeSet::IMMEDIATE);
            if may_refer && is_dead(id, node) {
                let zero = self.out.ins().iconst(WORD, 0);
                self.save(zero, slot);
            }
        }
    }
}

/// The last block of the loop at `header`, if that allocates and has another inside it. Only then
/// does an iteration do enough to hide the cost of clearing.
fn end_of_long_loop(graph: &Graph, header: BlockId) -> Option<BlockId> {
    let last =
        *graph[header].preds.iter().max().filter(|_| graph[header].in_loop == Some(header))?;
    let blocks = &graph.blocks[header.index()..=last.index()];
    let mut effects = blocks.iter().flat_map(|block| &block.nodes).map(|&node| graph[node].op);
    let allocates = |op: NodeOp| op.writes() == Regions::COLLECTION;
    (blocks.iter().any(|block| block.in_loop > Some(header)) && effects.any(allocates))
        .then_some(last)
}

/// Every node that the blocks from `first` on may read, as an operand or for an exit.
fn used_from(graph: &Graph, first: BlockId) -> FxHashSet<NodeId> {
    let (mut wanted, mut states) = (Vec::new(), FxHashSet::default());
    for block in graph.block_ids().filter(|&block| block >= first) {
        let nodes = graph[block].nodes.iter().map(|&node| &graph[node]);
        wanted
            .extend(nodes.clone().flat_map(|node| &node.args).chain(graph.terminator_args(block)));
        let last = if let Terminator::Exit(exit) = graph[block].end { Some(exit) } else { None };
        for exit in nodes.filter_map(|node| node.exit).chain(last) {
            let frames = std::iter::successors(exit.state, |&state| graph[state].parent);
            let unseen = frames.take_while(|&state| states.insert(state));
            wanted.extend(unseen.flat_map(|state| graph[state].nodes()));
        }
    }
    let mut used = FxHashSet::default();
    while let Some(id) = wanted.pop() {
        // An exit makes a sunk node from its operands, and lowering looks through some others.
        let node = &graph[id];
        if used.insert(id) && (node.op.can_sink() || !matches!(node.rep, Rep::Boxed | Rep::Pointer))
        {
            wanted.extend(&node.args);
        }
    }
    used
}
