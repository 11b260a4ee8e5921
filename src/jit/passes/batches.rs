//! Finds the small counted loops that run straight through. Such a loop spends much of its time on
//! its own branches, which a batch of iterations can share.

use super::induction::{self, Order, step};
use super::loops::{Loop, Loops};
use crate::jit::ir::{
    Batch, BlockId, FloatOp, Graph, NodeId, NodeOp, Range, Rep, Room, Terminator,
};

/// A longer loop gains too little for the code that it would take.
const MAX_NODES: usize = 24;
/// So that working out where a batch ends cannot overflow.
const MAX_STEP: i64 = 1 << 16;

pub(super) fn find(graph: &mut Graph, loops: &Loops) {
    for around in loops.iter().filter(|around| !around.has_inner_loop) {
        graph[around.header].batch = plan(graph, loops, around).map(Box::new);
    }
}

fn plan(graph: &Graph, loops: &Loops, around: &Loop) -> Option<Batch> {
    let header = &graph[around.header];
    let [_, latch] = header.preds[..] else { return None };
    let (mut nodes, mut tests) = (Vec::<NodeId>::new(), Vec::new());
    for block in loops.own_blocks(around) {
        if block != around.header
            && (graph[block].preds.len() > 1 || !graph[block].params.is_empty())
        {
            return None;
        }
        nodes.extend(&graph[block].nodes);
        if let Terminator::Branch(condition, yes, _) = graph[block].end {
            tests.push((condition, graph.dominates(yes, latch)));
        }
    }
    let poll = nodes.iter().position(|&id| graph[id].op == NodeOp::Poll).map(|at| nodes.remove(at));
    let is_real = |id: &&NodeId| !matches!(graph[**id].op, NodeOp::Pin | NodeOp::After);
    if nodes.iter().filter(is_real).count() > MAX_NODES
        || !nodes.iter().all(|&id| is_cheap(graph[id].op))
    {
        return None;
    }

    let nexts = header.params.iter().zip(graph.terminator_args(latch));
    let strides: Vec<_> = nexts.map(|(&phi, &next)| offset(graph, phi, next)).collect();
    let room_for = |condition, holds| room(graph, around.header, &strides, condition, holds);
    let room = match tests[..] {
        [(condition, holds)] => room_for(condition, holds)?,
        // A loop that has never been seen to end has a guard for its test.
        [] => {
            let (position, room) = nodes.iter().enumerate().find_map(|(position, &id)| {
                let NodeOp::Guard(holds) = graph[id].op else { return None };
                Some((position, room_for(graph[id].args[0], holds)?))
            })?;
            nodes.remove(position);
            room
        }
        _ => return None,
    };

    let first_effect = nodes.iter().position(|&id| graph[id].op.has_side_effect());
    if first_effect.is_some_and(|first| nodes[first..].iter().any(|&id| graph[id].exit.is_some())) {
        return None;
    }
    let (unchecked, sums, has_effects) = (Vec::new(), Vec::new(), first_effect.is_some());
    let mut batch = Batch { poll, nodes, latch, strides, room, unchecked, sums, has_effects };
    if !has_effects {
        defer_number_checks(graph, around.header, &mut batch);
    }
    Some(batch)
}

/// Whether it takes a few quick instructions, and no call.
fn is_cheap(op: NodeOp) -> bool {
    use NodeOp::*;
    match op {
        Float(op) => !matches!(op, FloatOp::Divide | FloatOp::Sqrt),
        Term(_) | Pin | After | Box | Bits | IntToFloat | Reinterpret(_) | Int(_) | Word(_) => true,
        Payload(_) | IndexedStart | IndexedElements | Load(_) | Store(_) => true,
        Guard(_) | ToFloat | ToInt(_) | Untag(_) => true,
        CheckIndex | CheckRange(_) | CheckProduct | CheckNotNan => true,
        FloatCompare(_) | IntCompare(_) | IsType(_) | Truthy | Not | Both => true,
        _ => false,
    }
}

/// The small constant by which `node` is greater than the integer variable `phi`.
fn offset(graph: &Graph, phi: NodeId, node: NodeId) -> Option<i64> {
    let step = (graph[phi].rep == Rep::Int).then(|| step(graph, phi, node))?;
    (step.low == step.high && step.is_within(Range::new(-MAX_STEP, MAX_STEP))).then_some(step.low)
}

/// If `condition` compares a counter with the limit that it moves towards, then it `holds` as it
/// should in every iteration of a batch, provided that it does in the last.
fn room(
    graph: &Graph,
    header: BlockId,
    strides: &[Option<i64>],
    condition: NodeId,
    holds: bool,
) -> Option<Room> {
    let Order { lesser, greater, gap, is_index } = Order::of(graph, condition, holds)?;
    let is_fixed = |node: NodeId| graph[node].block < header;
    let (lesser, greater) =
        (induction::unchecked(graph, lesser), induction::unchecked(graph, greater));
    graph[header].params.iter().zip(strides).find_map(|(&counter, &stride)| {
        let travel = stride? * (Batch::ITERATIONS - 1);
        if travel > 0 && is_fixed(greater) {
            let lead = offset(graph, counter, lesser)?;
            let may_wrap = is_index && graph[counter].range.low < -lead;
            (!may_wrap).then_some(Room { lesser: counter, greater, gap: gap + lead + travel })
        } else if travel < 0 && is_fixed(lesser) && !is_index {
            let gap = gap - offset(graph, counter, greater)? - travel;
            Some(Room { lesser, greater: counter, gap })
        } else {
            None
        }
    })
}

/// Anything but a number reads as a NaN, and a running sum or product that meets one stays one. So a
/// check on that at the end serves for all that went into it.
fn defer_number_checks(graph: &Graph, header: BlockId, batch: &mut Batch) {
    let variables = graph[header].params.iter().zip(graph.terminator_args(batch.latch));
    for (position, (&phi, &next)) in variables.enumerate() {
        let mut operands = vec![next];
        for &id in batch.nodes.iter().rev() {
            if matches!(graph[id].op, NodeOp::Float(_)) && operands.contains(&id) {
                operands.extend(&graph[id].args);
            }
        }
        let is_covered = |&id: &NodeId| match graph[id].op {
            NodeOp::CheckNotNan => operands.contains(&graph[id].args[0]),
            NodeOp::ToFloat => operands.contains(&id),
            _ => false,
        };
        let covered: Vec<_> = batch.nodes.iter().copied().filter(is_covered).collect();
        if operands.contains(&phi) && !covered.is_empty() {
            batch.nodes.retain(|&id| graph[id].op == NodeOp::ToFloat || !covered.contains(&id));
            batch.unchecked.extend(covered.iter().filter(|&&id| graph[id].op == NodeOp::ToFloat));
            batch.sums.push(position);
        }
    }
}
