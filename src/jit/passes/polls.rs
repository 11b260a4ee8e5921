//! Removes the interrupt poll from loops that walk along one container and do little else. Such
//! a loop ends by itself within moments, and whatever loop it is inside still polls.

use super::loops::{Loop, Loops};
use crate::jit::ir::{Graph, IntOp, NodeId, NodeOp, Regions};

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
    if around.writes.overlaps(Regions::COLLECTION) {
        return false;
    }
    let every_iteration = std::iter::successors(Some(around.always_reached), |&block| {
        graph[block].dominator.filter(|_| block != around.header)
    });
    let own = every_iteration
        .filter(|&block| loops.around(block).is_some_and(|l| l.header == around.header));
    let mut checks = own
        .flat_map(|block| &graph[block].nodes)
        .filter(|&&node| graph[node].op == NodeOp::CheckIndex);
    !around.has_inner_loop && checks.any(|&check| always_moves(graph, around, graph[check].args[0]))
}

/// Whether `index` is a variable of the loop that rises, or falls, on every iteration.
fn always_moves(graph: &Graph, around: &Loop, index: NodeId) -> bool {
    let Some(position) = graph[around.header].params.iter().position(|&phi| phi == index) else {
        return false;
    };
    let direction = |next: NodeId| {
        let next = std::iter::successors(Some(next), |&node| {
            matches!(graph[node].op, NodeOp::Pin | NodeOp::CheckRange(_))
                .then(|| graph[node].args[0])
        });
        let next = &graph[next.last()?];
        let is_step =
            matches!(next.op, NodeOp::Int(IntOp::Add | IntOp::Subtract)) && next.args[0] == index;
        (is_step && graph[next.args[1]].range.low > 0).then_some(next.op)
    };
    let mut directions = graph.inputs(around.header, position).skip(1).map(direction);
    directions.next().flatten().is_some_and(|first| directions.all(|other| other == Some(first)))
}
