//! Range analysis: removes integer checks that comparisons have already made, such as the
//! overflow check on a counter that is below its limit.
//!
//! It relies on where each node stands, so it runs after everything that moves nodes.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::induction::step;
use crate::jit::ir::{BlockId, Comparison, Graph, NodeId, NodeOp, Range, Rep, Terminator};
use crate::tuning::jit as tuning;

struct Pass<'a> {
    graph: &'a mut Graph,
    /// For a node, ranges that hold from some block on.
    facts: FxHashMap<NodeId, SmallVec<[(BlockId, Range); 2]>>,
}

pub(super) fn remove_checks(graph: &mut Graph) {
    let mut pass = Pass { graph, facts: FxHashMap::default() };
    for block in pass.graph.block_ids() {
        if pass.graph[block].loop_entry.is_some() {
            pass.narrow_loop_variables(block);
        }
        for node in pass.graph[block].nodes.clone() {
            pass.visit(node, block);
        }
        if let Terminator::Branch(condition, yes, no) = pass.graph[block].end {
            pass.learn(condition, true, yes);
            pass.learn(condition, false, no);
        }
    }
}

impl Pass<'_> {
    fn range(&self, node: NodeId, block: BlockId, depth: u32) -> Range {
        let (op, args) = (self.graph[node].op, &self.graph[node].args);
        let mut range = self.graph[node].range;
        if depth > 0
            && matches!(
                op,
                NodeOp::Int(_) | NodeOp::Pin | NodeOp::CheckRange(_) | NodeOp::CheckProduct
            )
        {
            let args: SmallVec<[_; 2]> =
                args.iter().take(2).map(|&arg| self.range(arg, block, depth - 1)).collect();
            range = range.intersection(op.range(|index| args[index]));
        }
        let facts = self.facts.get(&node).into_iter().flatten();
        facts
            .filter(|(from, _)| self.graph.dominates(*from, block))
            .fold(range, |r, fact| r.intersection(fact.1))
    }

    fn visit(&mut self, node: NodeId, block: BlockId) {
        let (op, args) = (self.graph[node].op, self.graph[node].args.clone());
        let range = |index: usize| self.range(args[index], block, tuning::range_depth());
        let always_holds = match op {
            NodeOp::CheckRange(wanted) => range(0).is_within(wanted),
            NodeOp::CheckProduct => !Range::product_may_be_negative_zero(range(1), range(2)),
            NodeOp::CheckIndex => Comparison::Below.decide(range(0), range(1)) == Some(true),
            NodeOp::Guard(holds) => return self.learn(args[0], holds, block),
            _ => return,
        };
        if let NodeOp::CheckRange(wanted) = op {
            // Lowering tests only the ends that can be passed.
            let known = range(0);
            let low = if known.low >= wanted.low { i64::MIN } else { wanted.low };
            let high = if known.high <= wanted.high { i64::MAX } else { wanted.high };
            self.graph[node].op = NodeOp::CheckRange(Range::new(low, high));
        }
        if always_holds {
            self.graph.disarm(node);
        }
        self.facts.entry(args[0]).or_default().push((block, self.graph[node].range));
    }

    fn learn(&mut self, condition: NodeId, holds: bool, block: BlockId) {
        let NodeOp::IntCompare(comparison) = self.graph[condition].op else { return };
        let (left, right) = (self.graph[condition].args[0], self.graph[condition].args[1]);
        let (lesser, greater, gap) = match (comparison, holds) {
            _ if self.graph[left].rep != Rep::Int => return,
            (Comparison::Less, true) => (left, right, 1),
            (Comparison::LessEqual, true) => (left, right, 0),
            (Comparison::Less, false) => (right, left, 0),
            (Comparison::LessEqual, false) => (right, left, 1),
            _ => return,
        };
        let (low, high) = (
            self.range(lesser, block, tuning::range_depth()).low,
            self.range(greater, block, tuning::range_depth()).high,
        );
        self.facts
            .entry(lesser)
            .or_default()
            .push((block, Range::new(i64::MIN, high.saturating_sub(gap))));
        self.facts
            .entry(greater)
            .or_default()
            .push((block, Range::new(low.saturating_add(gap), i64::MAX)));
    }

    /// A variable that only rises stays above where it began, and likewise one that only falls.
    fn narrow_loop_variables(&mut self, header: BlockId) {
        for (position, phi) in self.graph[header].params.clone().into_iter().enumerate() {
            if self.graph[phi].rep != Rep::Int {
                continue;
            }
            let mut inputs = self.graph.inputs(header, position);
            let Some(first) = inputs.next() else { continue };
            let range =
                inputs.fold(self.range(first, header, tuning::range_depth()), |range, input| {
                    let (next, step) = (self.graph[input].range, step(self.graph, phi, input));
                    let low = if step.low >= 0 { range.low } else { range.low.min(next.low) };
                    Range::new(
                        low,
                        if step.high <= 0 { range.high } else { range.high.max(next.high) },
                    )
                });
            self.graph[phi].range = self.graph[phi].range.intersection(range);
        }
    }
}
