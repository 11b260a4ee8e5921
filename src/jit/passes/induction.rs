//! Induction variables: what their steps and comparisons tell of the integers in a loop.

use smallvec::{SmallVec, smallvec};

use super::loops::{Loop, Loops};
use crate::jit::ir::{BlockId, Comparison, Graph, IntOp, NodeId, NodeOp, Range, Rep, Terminator};
use crate::tuning::jit as tuning;

/// How much greater than the loop variable `phi` the node `next` is.
pub(super) fn step(graph: &Graph, phi: NodeId, next: NodeId) -> Range {
    step_within(graph, phi, next, tuning::induction_depth())
}

fn step_within(graph: &Graph, phi: NodeId, next: NodeId, depth: u32) -> Range {
    let next = unchecked(graph, next);
    let node = &graph[next];
    match node.op {
        _ if next == phi => Range::only(0),
        _ if depth == 0 => Range::ALL,
        NodeOp::Int(op @ (IntOp::Add | IntOp::Subtract)) => {
            let before = step_within(graph, phi, node.args[0], depth - 1);
            Range::of_operation(op, before, graph[node.args[1]].range)
        }
        // Paths through the loop that step by different amounts.
        NodeOp::Phi if graph[node.block].loop_entry.is_none() && node.block > graph[phi].block => {
            let position = graph[node.block].params.iter().position(|&param| param == next);
            let inputs = position.into_iter().flat_map(|at| graph.inputs(node.block, at));
            let steps = inputs.map(|input| step_within(graph, phi, input, depth / 2));
            steps.reduce(Range::union).unwrap_or(Range::ALL)
        }
        _ => Range::ALL,
    }
}

/// The integer that `node` checks or pins, or else `node`.
pub(super) fn unchecked(graph: &Graph, mut node: NodeId) -> NodeId {
    while matches!(graph[node].op, NodeOp::Pin | NodeOp::CheckRange(_) | NodeOp::CheckIndex) {
        node = graph[node].args[0];
    }
    node
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

/// A sum that is the same throughout a loop.
#[derive(Default)]
pub(super) struct Limit {
    /// Each is added or subtracted.
    pub terms: SmallVec<[(IntOp, NodeId); 2]>,
    pub offset: i64,
    /// It holds only if the first of each pair is an index below the second, before the loop.
    pub premises: SmallVec<[(NodeId, NodeId); 1]>,
}

impl Limit {
    pub fn constant(offset: i64) -> Self {
        Self { offset, ..Self::default() }
    }

    pub fn of(graph: &Graph, invariant: NodeId) -> Self {
        let term = || Self { terms: smallvec![(IntOp::Add, invariant)], ..Self::default() };
        graph.int_of(invariant).map_or_else(term, Self::constant)
    }

    pub fn combine(mut self, op: IntOp, other: Self) -> Option<Self> {
        for (sign, node) in other.terms {
            let sign = if sign == op { IntOp::Add } else { IntOp::Subtract };
            match self.terms.iter().position(|term| term.1 == node && term.0 != sign) {
                Some(opposite) => drop(self.terms.remove(opposite)),
                None => self.terms.push((sign, node)),
            }
        }
        self.offset += if op == IntOp::Add { other.offset } else { -other.offset };
        self.premises.extend(other.premises);
        // So that working it out cannot overflow.
        (self.terms.len() <= tuning::induction_terms() && Range::EXACT.contains(self.offset))
            .then_some(self)
    }

    pub fn range(&self, graph: &Graph) -> Range {
        let add =
            |sum, &(op, node): &(IntOp, NodeId)| Range::of_operation(op, sum, graph[node].range);
        self.terms.iter().fold(Range::only(self.offset), add)
    }
}

/// That `lesser + gap <= greater`.
pub(super) struct Order {
    pub lesser: NodeId,
    pub greater: NodeId,
    pub gap: i64,
    /// Whether `lesser` is not negative either.
    pub is_index: bool,
}

impl Order {
    /// What is known of two integers where `condition` does or does not hold.
    pub fn of(graph: &Graph, condition: NodeId, holds: bool) -> Option<Self> {
        let NodeOp::IntCompare(comparison) = graph[condition].op else { return None };
        let (left, right) = (graph[condition].args[0], graph[condition].args[1]);
        let (lesser, greater, gap) = match (comparison, holds) {
            _ if graph[left].rep != Rep::Int => return None,
            (Comparison::Below, true) if graph[right].range.low >= 0 => (left, right, 1),
            (Comparison::Less, true) => (left, right, 1),
            (Comparison::LessEqual, true) => (left, right, 0),
            (Comparison::Less, false) => (right, left, 0),
            (Comparison::LessEqual, false) => (right, left, 1),
            _ => return None,
        };
        Some(Self { lesser, greater, gap, is_index: comparison == Comparison::Below })
    }
}

/// A block, and how many of its nodes have run.
pub(super) type Point = (BlockId, usize);

pub(super) struct Induction<'a> {
    around: &'a Loop,
    /// Each holds from its point on, and they are in the order of those.
    facts: Vec<(Point, Order)>,
}

impl<'a> Induction<'a> {
    pub fn new(graph: &Graph, loops: &Loops, around: &'a Loop) -> Self {
        let mut induction = Self { around, facts: Vec::new() };
        for block in loops.own_blocks(around) {
            if let [pred] = graph[block].preds[..]
                && let Terminator::Branch(condition, yes, _) = graph[pred].end
            {
                induction.learn(graph, condition, block == yes, (block, 0));
            }
            for (position, &node) in graph[block].nodes.iter().enumerate() {
                if let NodeOp::Guard(holds) = graph[node].op {
                    induction.learn(graph, graph[node].args[0], holds, (block, position + 1));
                }
            }
        }
        induction
    }

    fn learn(&mut self, graph: &Graph, condition: NodeId, holds: bool, point: Point) {
        if let Some(order) = Order::of(graph, condition, holds) {
            let [lesser, greater] = [order.lesser, order.greater].map(|id| unchecked(graph, id));
            self.facts.push((point, Order { lesser, greater, ..order }));
        }
    }

    /// The nearest comes first.
    fn facts_at(&self, graph: &Graph, point: Point) -> impl Iterator<Item = &Order> {
        let earlier = self.facts.iter().rev().filter(move |(since, _)| *since <= point);
        earlier.filter(move |(since, _)| graph.dominates(since.0, point.0)).map(|(_, order)| order)
    }

    /// What `node` never passes on this side, whenever the loop is at `point`.
    pub fn limit(&self, graph: &Graph, node: NodeId, side: Side, point: Point) -> Option<Limit> {
        self.limit_within(graph, node, side, point, tuning::induction_depth())
    }

    fn limit_within(
        &self,
        graph: &Graph,
        node: NodeId,
        side: Side,
        point: Point,
        depth: u32,
    ) -> Option<Limit> {
        if graph[node].block < self.around.header {
            return Some(Limit::of(graph, node));
        }
        let depth = depth.checked_sub(1)?;
        let limit = |node, side| self.limit_within(graph, node, side, point, depth);
        let id = unchecked(graph, node);
        if graph[id].block < self.around.header {
            return limit(id, side);
        }
        let comparisons = self.facts_at(graph, point).filter_map(|fact| match side {
            Side::Upper => (fact.lesser == id).then_some((fact.greater, -fact.gap)),
            Side::Lower => (fact.greater == id).then_some((fact.lesser, fact.gap)),
        });
        for (other, gap) in comparisons.take(2) {
            if let Some(found) = limit(other, side) {
                return found.combine(IntOp::Add, Limit::constant(gap));
            }
        }
        let (args, other_side) =
            (&graph[id].args, if side == Side::Upper { Side::Lower } else { Side::Upper });
        match graph[id].op {
            NodeOp::Phi => self.limit_of_variable(graph, id, side),
            NodeOp::Int(op @ IntOp::Add) => {
                limit(args[0], side)?.combine(op, limit(args[1], side)?)
            }
            NodeOp::Int(op @ IntOp::Subtract) => {
                limit(args[0], side)?.combine(op, limit(args[1], other_side)?)
            }
            NodeOp::Int(IntOp::Remainder | IntOp::And) if side == Side::Lower => {
                (graph[id].range.low >= 0).then(Limit::default)
            }
            NodeOp::Int(IntOp::Remainder) => {
                limit(args[1], side)?.combine(IntOp::Add, Limit::constant(-1))
            }
            NodeOp::Int(IntOp::And) => {
                graph.int_of(args[1]).filter(|&mask| mask >= 0).map(Limit::constant)
            }
            _ => None,
        }
    }

    fn limit_of_variable(&self, graph: &Graph, phi: NodeId, side: Side) -> Option<Limit> {
        let header = self.around.header;
        let position = graph[header].params.iter().position(|&param| param == phi)?;
        let first = graph.inputs(header, position).next()?;
        let steps = self.steps(graph, position);
        if if side == Side::Upper { steps.high <= 0 } else { steps.low >= 0 } {
            return Some(Limit::of(graph, first));
        }
        // `each` tests its next index at the end of an iteration.
        let tested = |&latch: &BlockId| {
            let next = unchecked(graph, graph.terminator_args(latch)[position]);
            let mut facts = self.facts_at(graph, (latch, usize::MAX));
            facts.find(|fact| fact.is_index && fact.lesser == next).map(|fact| fact.greater)
        };
        let mut counts = graph[header].preds[1..].iter().map(tested);
        let count = counts.next()?.filter(|&count| graph[count].block < header)?;
        if side == Side::Lower || counts.any(|other| other != Some(count)) {
            return None;
        }
        let last = Limit { offset: -1, premises: smallvec![(first, count)], ..Limit::default() };
        last.combine(IntOp::Add, Limit::of(graph, count))
    }

    /// What an iteration adds to the header's parameter at `position`.
    pub fn steps(&self, graph: &Graph, position: usize) -> Range {
        let phi = graph[self.around.header].params[position];
        let nexts = graph.inputs(self.around.header, position).skip(1);
        nexts.map(|next| step(graph, phi, next)).reduce(Range::union).unwrap_or(Range::ALL)
    }
}
