//! Checks the result of an arithmetic operation in place of its two operands.
//!
//! Anything but a number reads as a NaN and gives one. So one test serves for two, and the operands
//! go from memory straight to float registers. A real NaN fails the test too, and the instruction then
//! keeps its own checks next time, as after a hoisted guard.

use crate::jit::ir::{BlockId, ExitKind, FloatOp, Graph, NodeId, NodeOp, Reason, Regions, Rep};

/// How many nodes before its conversion a load may be.
const REACH: usize = 16;

pub(super) fn merge(graph: &mut Graph) {
    for block in graph.block_ids() {
        for position in (2..graph[block].nodes.len()).rev() {
            let [first, second, result] = [2, 1, 0].map(|back| graph[block].nodes[position - back]);
            if !is_checked_pair(graph, [first, second], result) {
                continue;
            }
            let mut exit = graph[first].exit.expect("a guard has an exit");
            exit.kind =
                ExitKind::Retry { reason: Reason::NotNumber, can_hoist: true, was_hoisted: true };
            (position - 2..position).for_each(|at| read_unchecked(graph, block, at));
            let check = graph.add_node(NodeOp::CheckNotNan, &[result], Rep::Nothing, block);
            (graph[check].exit, graph[check].origin) = (Some(exit), exit.origin);
            graph[block].nodes.insert(position + 1, check);
        }
    }
}

fn is_checked_pair(graph: &Graph, operands: [NodeId; 2], result: NodeId) -> bool {
    use FloatOp::{Add, Divide, Multiply, Subtract};
    let [first, second] = operands.map(|operand| &graph[operand]);
    let may_move = |kind| matches!(kind, ExitKind::Retry { can_hoist: true, .. });
    matches!(graph[result].op, NodeOp::Float(Add | Subtract | Multiply | Divide))
        && operands.iter().all(|operand| graph[result].args.contains(operand))
        && [first.op, second.op] == [NodeOp::ToFloat; 2]
        && first.exit == second.exit
        && first.exit.is_some_and(|exit| may_move(exit.kind))
}

/// Takes the check out of the conversion at `position`, which loads its operand again if it can.
fn read_unchecked(graph: &mut Graph, block: BlockId, position: usize) {
    let conversion = graph[block].nodes[position];
    let source = graph[conversion].args[0];
    let earlier = graph[block].nodes[..position].iter().rev().take(REACH);
    let mut unchanged = earlier.take_while(|&&node| graph[node].op.writes() == Regions::NONE);
    let is_fresh = unchanged.any(|&node| node == source);
    (graph[conversion].op, graph[conversion].args) = match graph[source].op {
        NodeOp::Load(_) if is_fresh => (graph[source].op, graph[source].args.clone()),
        _ => (NodeOp::Bits, [source][..].into()),
    };
    graph[conversion].exit = None;
}
