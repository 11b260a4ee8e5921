//! Replaces the conversion of a loop's counter to a float by a float that counts along with it.
//! Both are small whole numbers, so the sums are exact.

use super::induction::{step, unchecked};
use super::loops::{Loop, Loops};
use crate::jit::ir::{FloatOp, Graph, IntOp, NodeId, NodeOp, Range, Regions, Rep, Terminator};
use crate::tuning::jit as tuning;

pub(super) fn reduce(graph: &mut Graph, loops: &Loops) {
    // A call would spill the counters, and take far longer than converting.
    for around in loops.iter().filter(|it| !it.has_inner_loop && it.writes != Regions::ALL) {
        let blocks = loops.own_blocks(around);
        let always = blocks.filter(|&block| graph.dominates(block, around.always_reached));
        let nodes = always.flat_map(|block| &graph[block].nodes);
        let arithmetic = nodes.filter(|&&node| matches!(graph[node].op, NodeOp::Float(_)));
        let mut conversions: Vec<_> =
            arithmetic.flat_map(|&node| graph[node].args.clone()).collect();
        conversions.retain(|&node| graph[node].op == NodeOp::IntToFloat);
        conversions.sort_unstable();
        conversions.dedup();
        let counting = conversions.into_iter().filter_map(|conversion| {
            Some((conversion, exact_stride(graph, around, graph[conversion].args[0])?))
        });
        for (conversion, stride) in counting.take(tuning::max_float_counters()).collect::<Vec<_>>()
        {
            count_in_floats(graph, around, conversion, stride);
        }
    }
}

/// What each iteration adds to the integer `node`, if a float could count along with it.
pub(super) fn exact_stride(graph: &Graph, around: &Loop, node: NodeId) -> Option<i64> {
    let (stride, range) = stride_of(graph, around, node)?;
    (stride != 0 && range.is_within(Range::WIDE)).then_some(stride)
}

/// What each iteration adds to `node`, if that is a constant, and its range were nothing checked.
fn stride_of(graph: &Graph, around: &Loop, node: NodeId) -> Option<(i64, Range)> {
    if graph[node].block < around.header {
        return Some((0, graph[node].range));
    }
    let id = unchecked(graph, node);
    let (node, params) = (&graph[id], &graph[around.header].params);
    match node.op {
        _ if node.block < around.header => Some((0, node.range)),
        NodeOp::Phi => {
            let nexts = graph.inputs(around.header, params.iter().position(|&phi| phi == id)?);
            let steps = nexts.skip(1).map(|next| step(graph, id, next)).reduce(Range::union)?;
            (steps.low == steps.high).then_some((steps.low, node.range))
        }
        NodeOp::Int(op @ (IntOp::Add | IntOp::Subtract | IntOp::Multiply)) => {
            // Looking down both sides of a long expression could take exponential time.
            let is_leaf = |&arg: &NodeId| {
                !matches!(graph[unchecked(graph, arg)].op, NodeOp::Int(_))
                    || graph[arg].block < around.header
            };
            node.args.iter().any(is_leaf).then_some(())?;
            let (left, left_range) = stride_of(graph, around, node.args[0])?;
            let (right, right_range) = stride_of(graph, around, node.args[1])?;
            let stride = match (op, graph.int_of(node.args[0]), graph.int_of(node.args[1])) {
                (IntOp::Add, ..) => left.checked_add(right),
                (IntOp::Subtract, ..) => left.checked_sub(right),
                (_, Some(factor), _) => right.checked_mul(factor),
                (_, _, factor) => left.checked_mul(factor?),
            };
            Some((stride?, Range::of_operation(op, left_range, right_range)))
        }
        _ => None,
    }
}

/// Computes before the loop what `node`, which has a stride, is in the first iteration.
pub(super) fn first_value(graph: &mut Graph, around: &Loop, node: NodeId) -> NodeId {
    let id = unchecked(graph, node);
    if graph[id].block < around.header {
        return id;
    }
    if let Some(position) = graph[around.header].params.iter().position(|&phi| phi == id) {
        return graph.terminator_args(around.preheader)[position];
    }
    let args = [0, 1].map(|side| first_value(graph, around, graph[id].args[side]));
    graph.append(around.preheader, graph[id].op, &args, Rep::Int, graph[id].origin)
}

fn count_in_floats(graph: &mut Graph, around: &Loop, conversion: NodeId, stride: i64) {
    let (origin, stride) = (graph[conversion].origin, graph.float(stride as f64));
    let counter = graph.add_node(NodeOp::Phi, &[], Rep::Float, around.header);
    for pred in graph[around.header].preds.clone() {
        let input = if pred == around.preheader {
            let first = first_value(graph, around, graph[conversion].args[0]);
            graph.append(pred, NodeOp::IntToFloat, &[first], Rep::Float, origin)
        } else {
            graph.append(pred, NodeOp::Float(FloatOp::Add), &[counter, stride], Rep::Float, origin)
        };
        if let Terminator::Jump(_, args) = &mut graph[pred].end {
            args.push(input);
        }
    }
    graph[around.header].params.push(counter);
    (graph[conversion].op, graph[conversion].args[0]) = (NodeOp::Pin, counter);
}
