//! Picks the values that are written to the stack once, where they are made, for exits to find.
//!
//! An exit that saved them itself would keep them in registers up to that point. Across a loop
//! that crowds out the values that the loop uses, and across a call it spills them anyway.

use rustc_hash::FxHashSet;

use super::loops::Loops;
use crate::jit::ir::{ExitKind, Graph, NodeId, NodeOp, Terminator};

pub(super) fn assign(graph: &mut Graph, loops: &Loops) {
    let mut is_computed = vec![false; graph.nodes.len()];
    for &node in graph.blocks.iter().flat_map(|block| block.params.iter().chain(&block.nodes)) {
        is_computed[node.index()] = true;
    }
    let (mut visited, mut homed) = (FxHashSet::default(), Vec::new());
    for block in graph.block_ids() {
        let last = if let Terminator::Exit(exit) = graph[block].end { Some(exit) } else { None };
        for exit in graph[block].nodes.iter().filter_map(|&node| graph[node].exit).chain(last) {
            // Values from blocks before this one get a home.
            let boundary = match exit.kind {
                ExitKind::Unwind | ExitKind::UnwindTail { .. } => block.0 + 1,
                // A path that ends in an exit is in no loop, but may be the way out of one.
                _ => std::iter::successors(Some(block), |&block| {
                    graph[block].dominator.filter(|_| last.is_some())
                })
                .take(2)
                .find_map(|block| loops.around(block))
                .map_or(0, |around| around.header.0),
            };
            let states = std::iter::successors(exit.state, |&state| graph[state].parent);
            let states =
                states.take_while(|&state| boundary > 0 && visited.insert((state, boundary)));
            let mut nodes: Vec<NodeId> = states.flat_map(|state| graph[state].nodes()).collect();
            let mut opened = FxHashSet::default();
            while let Some(node) = nodes.pop() {
                if is_computed[node.index()] {
                    homed.extend((graph[node].block.0 < boundary).then_some(node));
                } else if !matches!(graph[node].op, NodeOp::Const(_)) && opened.insert(node) {
                    nodes.extend(&graph[node].args);
                }
            }
        }
    }
    homed.sort_unstable();
    homed.dedup();
    graph.homed = homed;
}
