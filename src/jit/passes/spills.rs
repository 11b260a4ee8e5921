//! Picks the values that are written to the stack once, where they are made, for exits to find.
//!
//! An exit that saved them itself would keep them in registers up to that point. Across a loop
//! that crowds out the values that the loop uses, and across a call it spills them anyway.

use rustc_hash::FxHashSet;

use super::loops::Loops;
use crate::jit::ir::{BlockId, Exit, ExitKind, Graph, NodeId, NodeOp, StateId, Terminator};

pub(super) fn assign(graph: &mut Graph, loops: &Loops) {
    let mut is_computed = vec![false; graph.nodes.len()];
    for block in &graph.blocks {
        for node in block.params.iter().chain(&block.nodes) {
            is_computed[node.index()] = true;
        }
    }
    let mut pass =
        Pass { graph, loops, is_computed, visited: FxHashSet::default(), spilled: Vec::new() };
    for block in graph.block_ids() {
        for &node in &graph[block].nodes {
            if let Some(exit) = graph[node].exit {
                pass.visit_exit(block, exit);
            }
        }
        if let Terminator::Exit(exit) = graph[block].end {
            pass.visit_exit(block, exit);
        }
    }
    let mut spilled = pass.spilled;
    spilled.sort_unstable();
    spilled.dedup();
    graph.spilled = spilled;
}

struct Pass<'a> {
    graph: &'a Graph,
    loops: &'a Loops,
    /// False for a constant, and for a node that exits make for themselves.
    is_computed: Vec<bool>,
    /// Exits share frame states, and each need be looked at only once for a boundary.
    visited: FxHashSet<(StateId, u32)>,
    spilled: Vec<NodeId>,
}

impl Pass<'_> {
    /// Values from the blocks numbered below this get a spill slot, for the sake of `exit`.
    fn boundary(&self, block: BlockId, exit: Exit) -> u32 {
        // These follow a call, which has spilled everything already.
        if matches!(exit.kind, ExitKind::Unwind | ExitKind::UnwindTail { .. }) {
            return block.0 + 1;
        }
        let mut around = self.loops.around(block);
        // A path that ends in an exit is in no loop, but may be the way out of one.
        if around.is_none() && matches!(self.graph[block].end, Terminator::Exit(_)) {
            around = self.graph[block].dominator.and_then(|dominator| self.loops.around(dominator));
        }
        around.map_or(0, |around| around.header.0)
    }

    fn visit_exit(&mut self, block: BlockId, exit: Exit) {
        let (graph, boundary) = (self.graph, self.boundary(block, exit));
        if boundary == 0 {
            return;
        }
        let mut needed: Vec<NodeId> = Vec::new();
        let mut frame = exit.state;
        while let Some(state) = frame
            && self.visited.insert((state, boundary))
        {
            needed.extend(graph[state].nodes());
            frame = graph[state].parent;
        }
        let mut opened = FxHashSet::default();
        while let Some(node) = needed.pop() {
            if self.is_computed[node.index()] {
                if graph[node].block.0 < boundary {
                    self.spilled.push(node);
                }
            } else if !matches!(graph[node].op, NodeOp::Const(_)) && opened.insert(node) {
                // The exit makes this one, and so needs what it is made from.
                needed.extend(&graph[node].args);
            }
        }
    }
}
