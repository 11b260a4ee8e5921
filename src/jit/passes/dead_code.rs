//! Dead code elimination, and the sinking of allocations that only frame states use.
//!
//! A sunk node leaves its block but stays in the graph: it is the recipe from which a
//! deoptimisation makes the object that compiled code never needed.

use super::phis::retain_params;
use crate::jit::ir::{Exit, Graph, NodeId, NodeOp, Terminator};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Need {
    Unused,
    /// Only if compiled code leaves.
    OnExit,
    Computed,
}

pub(super) fn remove(graph: &mut Graph) {
    let makes_calls =
        graph.nodes.iter().any(|node| matches!(node.op, NodeOp::Call | NodeOp::CallSelf));
    let mut needs = vec![Need::Unused; graph.nodes.len()];
    let mut seen_states = vec![false; graph.states.len()];
    let mut work: Vec<(NodeId, Need)> = Vec::new();
    let mut keep_state = |exit: Exit, work: &mut Vec<_>| {
        let states = std::iter::successors(exit.state, |&state| graph[state].parent);
        for state in
            states.take_while(|state| !std::mem::replace(&mut seen_states[state.index()], true))
        {
            work.extend(graph[state].nodes().map(|node| (node, Need::OnExit)));
        }
    };

    for block in graph.block_ids() {
        let is_needed = |&node: &NodeId| match graph[node].op {
            NodeOp::CheckStack => makes_calls,
            op => op.has_side_effect() || graph[node].exit.is_some(),
        };
        work.extend(
            graph[block].nodes.iter().copied().filter(is_needed).map(|node| (node, Need::Computed)),
        );
        match graph[block].end {
            Terminator::Branch(node, ..) | Terminator::Return(node) => {
                work.push((node, Need::Computed))
            }
            Terminator::Exit(exit) => keep_state(exit, &mut work),
            Terminator::Jump(..) | Terminator::Open => {}
        }
    }
    while let Some((id, need)) = work.pop() {
        let node = &graph[id];
        let need = if node.op.can_sink() { need } else { Need::Computed };
        if needs[id.index()] >= need {
            continue;
        }
        needs[id.index()] = need;
        work.extend(node.args.iter().map(|&arg| (arg, need)));
        node.exit.inspect(|&exit| keep_state(exit, &mut work));
        if let Some(position) = graph[node.block].params.iter().position(|&phi| phi == id) {
            work.extend(graph.inputs(node.block, position).map(|input| (input, Need::Computed)));
        }
    }

    let is_computed = |node: &NodeId| needs[node.index()] == Need::Computed;
    for block in graph.block_ids() {
        graph[block].nodes.retain(is_computed);
        let keep: Vec<_> = graph[block].params.iter().map(is_computed).collect();
        retain_params(graph, block, &keep);
    }
}
