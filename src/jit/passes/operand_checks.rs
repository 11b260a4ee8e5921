//! Checks the result of arithmetic in place of the operands that went into it.
//!
//! Anything but a number reads as a NaN and gives one. So one test serves for several, and the operands
//! go from memory straight to float registers. A real NaN fails the test too, and the operands then
//! keep their own checks next time, as after a hoisted guard.

use smallvec::SmallVec;

use crate::jit::ir::{BlockId, Exit, ExitKind, Graph, NodeId, NodeOp, Reason, Regions, Rep};
use crate::tuning::jit as tuning;

/// The positions in a block of the conversions whose checks one result can stand for, last first.
type Operands = SmallVec<[usize; 8]>;

pub(super) fn merge(graph: &mut Graph) {
    for block in graph.block_ids() {
        for position in (2..graph[block].nodes.len()).rev() {
            let result = graph[block].nodes[position];
            if !matches!(graph[result].op, NodeOp::Float(_)) {
                continue;
            }
            let Some((operands, mut exit)) = operands_of(graph, block, position) else { continue };
            exit.kind =
                ExitKind::Retry { reason: Reason::NotNumber, can_hoist: true, was_hoisted: true };
            operands.into_iter().for_each(|at| read_unchecked(graph, block, at));
            let check = graph.add_node(NodeOp::CheckNotNan, &[result], Rep::Nothing, block);
            (graph[check].exit, graph[check].origin) = (Some(exit), exit.origin);
            graph[block].nodes.insert(position + 1, check);
        }
    }
}

/// Two or more conversions that feed the arithmetic at `position`, and the exit of the first. Between
/// them and the result, nothing but arithmetic looks at a float, and every guard resumes where they do.
fn operands_of(graph: &Graph, block: BlockId, position: usize) -> Option<(Operands, Exit)> {
    let nodes = &graph[block].nodes;
    let mut sources = SmallVec::<[NodeId; 32]>::from_slice(&graph[nodes[position]].args);
    let (mut operands, mut first, mut state) = (Operands::new(), None, None);
    for at in (position.saturating_sub(tuning::number_check_span())..position).rev() {
        let (id, node) = (nodes[at], &graph[nodes[at]]);
        let is_arithmetic = matches!(node.op, NodeOp::Float(_));
        let takes_float = node.args.iter().any(|&arg| graph[arg].rep == Rep::Float);
        let resumes_elsewhere = node.exit.is_some_and(|exit| {
            !matches!(exit.kind, ExitKind::Retry { .. })
                || *state.get_or_insert(exit.state) != exit.state
        });
        if node.op.writes() != Regions::NONE || resumes_elsewhere || (takes_float && !is_arithmetic)
        {
            break;
        }
        if !sources.contains(&id) {
            continue;
        }
        if is_arithmetic {
            sources.extend_from_slice(&node.args);
        } else if node.op == NodeOp::ToFloat {
            first = Some(node.exit.filter(|exit| may_move(exit.kind))?);
            operands.push(at);
        }
    }
    first.filter(|_| operands.len() > 1).map(|exit| (operands, exit))
}

fn may_move(kind: ExitKind) -> bool {
    matches!(kind, ExitKind::Retry { can_hoist: true, .. })
}

/// Takes the check out of the conversion at `position`, which loads its operand again if it can.
fn read_unchecked(graph: &mut Graph, block: BlockId, position: usize) {
    let conversion = graph[block].nodes[position];
    let source = graph[conversion].args[0];
    let earlier = graph[block].nodes[..position].iter().rev().take(tuning::number_reload_span());
    let mut unchanged = earlier.take_while(|&&node| graph[node].op.writes() == Regions::NONE);
    let is_fresh = unchanged.any(|&node| node == source);
    (graph[conversion].op, graph[conversion].args) = match graph[source].op {
        NodeOp::Load(_) if is_fresh => (graph[source].op, graph[source].args.clone()),
        _ => (NodeOp::Bits, [source][..].into()),
    };
    graph[conversion].exit = None;
}
