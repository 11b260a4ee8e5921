//! Removes the interrupt poll from loops that walk along one container or count a short way, and
//! do little else. Such a loop ends by itself within moments, and whatever loop it is inside
//! still polls.

use super::induction::{Induction, Side};
use super::loops::{Loop, Loops};
use crate::jit::ir::{Graph, IntOp, NodeId, NodeOp, Regions, Rep};
use crate::tuning::jit as tuning;

pub(super) fn remove_needless(graph: &mut Graph, loops: &Loops) {
    for header in
        graph.block_ids().filter(|&block| graph[block].loop_entry.is_some()).collect::<Vec<_>>()
    {
        if loops.headed_by(header).is_none_or(|own| is_bounded(graph, loops, own)) {
            let nodes = std::mem::take(&mut graph[header].nodes);
            graph[header].nodes =
                nodes.into_iter().filter(|&node| graph[node].op != NodeOp::Poll).collect();
        }
    }
}

fn is_bounded(graph: &Graph, loops: &Loops, around: &Loop) -> bool {
    // Allocation relies on the poll to report that memory has run out, and calls may be long.
    if around.writes.overlaps(Regions::COLLECTION) || around.has_inner_loop {
        return false;
    }
    let induction = Induction::new(graph, loops, around);
    let always_moves = |&(position, &phi): &(usize, &NodeId)| {
        graph[phi].rep == Rep::Int && !induction.steps(graph, position).contains(0)
    };
    let distance = |phi: NodeId| {
        let limit = |side| induction.limit(graph, phi, side, (around.always_reached, usize::MAX));
        let distance = limit(Side::Upper)?.combine(IntOp::Subtract, limit(Side::Lower)?)?;
        distance.premises.is_empty().then(|| distance.range(graph).high)
    };
    let mut counters = graph[around.header].params.iter().enumerate().filter(always_moves);
    counters.any(|(_, &counter)| {
        let every_iteration =
            loops.own_blocks(around).filter(|&block| graph.dominates(block, around.always_reached));
        let mut nodes = every_iteration.flat_map(|block| &graph[block].nodes);
        nodes.any(|&node| graph[node].op == NodeOp::CheckIndex && is_near(graph, node, counter))
            || distance(counter)
                .is_some_and(|distance| distance <= tuning::max_unpolled_iterations() as i64)
    })
}

/// Whether the index that `node` checks or computes is `counter`, give or take what never changes.
fn is_near(graph: &Graph, node: NodeId, counter: NodeId) -> bool {
    let is_fixed = |node: NodeId| graph[node].block < graph[counter].block;
    match (graph[node].op, &graph[node].args[..]) {
        (NodeOp::Pin | NodeOp::CheckRange(_) | NodeOp::CheckIndex, &[inner, ..]) => {
            is_near(graph, inner, counter)
        }
        (NodeOp::Int(IntOp::Add | IntOp::Subtract), &[left, right]) => {
            (is_fixed(right) && is_near(graph, left, counter))
                || (is_fixed(left) && is_near(graph, right, counter))
        }
        _ => node == counter,
    }
}
