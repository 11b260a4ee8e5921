//! Carries a number that a loop keeps loading and storing in a register as well: a top-level
//! variable, an upvalue, or a field of one table.
//!
//! The stores stay, so memory is right at every exit. The loads go, and with them the checks and
//! conversions. This is what peeling an iteration would gain beyond hoisting, without the copy.

use rustc_hash::FxHashMap;

use super::induction::unchecked;
use super::loops::{Loop, Loops};
use crate::jit::ir::{Args, BlockId, Field, Graph, NodeId, NodeOp, Range, Rep, Terminator, Width};
use crate::tuning::jit as tuning;
use crate::value::Type;

#[derive(PartialEq)]
struct Place {
    field: Field,
    args: Args,
}

/// Returns whether it changed anything, in which case there is more to fold.
pub(super) fn carry(graph: &mut Graph, loops: &Loops) -> bool {
    let mut has_changed = false;
    for around in loops.iter().filter(|around| !around.has_inner_loop) {
        let blocks: Vec<_> = loops.own_blocks(around).collect();
        let nodes: Vec<_> = blocks.iter().flat_map(|&block| graph[block].nodes.clone()).collect();
        let mut places = Vec::new();
        for place in nodes.iter().filter_map(|&node| Place::stored_by(graph, node)) {
            let is_fixed = place.args.iter().all(|&arg| graph[arg].block < around.header);
            if is_fixed && place.field.width == Width::Word && !places.contains(&place) {
                places.push(place);
            }
        }
        for place in places.iter().take(tuning::max_promoted_scalars()) {
            if let Some(first) = load_before(graph, around, &nodes, place) {
                thread_through(graph, &blocks, place, first);
                has_changed = true;
            }
        }
    }
    has_changed
}

impl Place {
    fn stored_by(graph: &Graph, node: NodeId) -> Option<Self> {
        let NodeOp::Store(field) = graph[node].op else { return None };
        Some(Self { field, args: graph[node].args[1..].into() })
    }

    fn is_loaded_by(&self, graph: &Graph, node: NodeId) -> bool {
        graph[node].op == NodeOp::Load(self.field) && graph[node].args == self.args
    }

    /// Whether the two cannot overlap, although they are in one region.
    fn is_apart_from(&self, graph: &Graph, other: &Self) -> bool {
        // Each top-level variable is a constant array, and arrays never share their storage.
        let owner = |place: &Self| {
            let storage = &graph[place.args[0]];
            let is_storage = Field::storage(Type::Array).map(NodeOp::Load) == Some(storage.op);
            is_storage.then(|| graph.bits_of(storage.args[0])).flatten()
        };
        let index = |place: &Self| graph.int_of(unchecked(graph, *place.args.get(1)?));
        let indices_differ = matches!((index(self), index(other)), (Some(a), Some(b)) if a != b);
        self.field == other.field
            && (matches!((owner(self), owner(other)), (Some(a), Some(b)) if a != b)
                || (self.args[0] == other.args[0] && indices_differ))
    }
}

/// Loads and unboxes `place` before the loop, if the loop stores only numbers there, unboxes it in
/// every iteration, and can change it in no other way.
fn load_before(
    graph: &mut Graph,
    around: &Loop,
    nodes: &[NodeId],
    place: &Place,
) -> Option<NodeId> {
    let mut stores_only_ints = true;
    let read = NodeOp::Load(place.field).reads();
    for &node in nodes.iter().filter(|&&node| graph[node].op.writes().overlaps(read)) {
        let target = Place::stored_by(graph, node)?;
        if target == *place {
            let value = &graph[graph[node].args[0]];
            (value.rep == Rep::Boxed && value.types == Type::Number.set()).then_some(())?;
            stores_only_ints &= value.op == NodeOp::Box && graph[value.args[0]].rep == Rep::Int;
        } else if !target.is_apart_from(graph, place) {
            return None;
        }
    }
    let unboxes = |&node: &NodeId| {
        let source = match graph[node].op {
            NodeOp::ToFloat => graph[node].args[0],
            NodeOp::ToInt(_) => match &graph[graph[node].args[0]] {
                float if float.op == NodeOp::Bits => float.args[0],
                _ => return None,
            },
            _ => return None,
        };
        place
            .is_loaded_by(graph, source)
            .then(|| Some((node, around.hoisted_exit(graph, node)?)))?
    };
    let (guard, exit) = nodes.iter().find_map(unboxes)?;
    let boxed = around.add_before(graph, NodeOp::Load(place.field), &place.args, Rep::Boxed, exit);
    let float = around.add_before(graph, NodeOp::ToFloat, &[boxed], Rep::Float, exit);
    Some(match graph[guard].op {
        op @ NodeOp::ToInt(_) if stores_only_ints => {
            around.add_before(graph, op, &[float], Rep::Int, exit)
        }
        _ => float,
    })
}

/// Makes the loads of `place` in `blocks`, of which the first is the loop's header, box the
/// number that was last stored, or else `first`.
fn thread_through(graph: &mut Graph, blocks: &[BlockId], place: &Place, first: NodeId) {
    let rep = graph[first].rep;
    let mut after = FxHashMap::from_iter([(graph[blocks[0]].preds[0], first)]);
    let (mut phis, mut range) = (Vec::new(), graph[first].range);
    for &block in blocks {
        let mut inputs = graph[block].preds.iter().map(|pred| after.get(pred).copied());
        let only = inputs.next().flatten().filter(|&one| inputs.all(|other| other == Some(one)));
        let mut current = only.unwrap_or_else(|| {
            let phi = graph.add_node(NodeOp::Phi, &[], rep, block);
            graph[block].params.push(phi);
            phis.push(phi);
            phi
        });
        for node in std::mem::take(&mut graph[block].nodes) {
            if place.is_loaded_by(graph, node) {
                let load = &mut graph[node];
                (load.op, load.args) = (NodeOp::Box, [current][..].into());
                (load.types, load.range) = (Type::Number.set(), Range::ALL);
            } else if Place::stored_by(graph, node).as_ref() == Some(place) {
                let value = graph[node].args[0];
                if rep == Rep::Int {
                    current = graph[value].args[0];
                    range = range.union(graph[current].range);
                } else {
                    current = graph.add_node(NodeOp::Bits, &[value], rep, block);
                    graph[current].origin = graph[node].origin;
                    graph[block].nodes.push(current);
                }
            }
            graph[block].nodes.push(node);
        }
        after.insert(block, current);
    }
    for phi in phis {
        graph[phi].range = range;
        for pred in graph[graph[phi].block].preds.clone() {
            if let Terminator::Jump(_, args) = &mut graph[pred].end {
                args.push(after[&pred]);
            }
        }
    }
}
