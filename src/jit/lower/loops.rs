//! Finds the loops that can keep everything in registers.

use crate::jit::ir::{BlockId, Graph, Node, NodeOp};

fn is_call(op: NodeOp) -> bool {
    matches!(op, NodeOp::Helper(_) | NodeOp::Call | NodeOp::CallSelf | NodeOp::CallC)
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
