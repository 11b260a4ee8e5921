//! Global value numbering and loop-invariant code motion, of computations, guards and loads.
//!
//! Moving a guard ahead of its loop gets what peeling an iteration would, for half the code to
//! compile. The price is that it can fail for a loop that would not have reached it; the
//! instruction is then marked, and its guards stay in place next time. Loads are safe to move
//! because each depends, through its arguments, on the guards that make it so.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Replacements;
use super::loops::{Loop, Loops};
use crate::heap::Kind;
use crate::jit::ir::{
    Args, BlockId, Comparison, Field, Graph, NodeId, NodeOp, Regions, Terminator, Width,
};
use crate::tuning::jit as tuning;

/// The result of a read of mutable memory, for as long as nothing may have written it.
#[derive(Clone, PartialEq)]
struct Known {
    op: NodeOp,
    args: Args,
    result: NodeId,
}

struct Pass<'a> {
    graph: &'a mut Graph,
    loops: &'a Loops,
    replacements: Replacements,
    /// Nodes that read nothing mutable. Each serves the blocks that its own dominates.
    computed: FxHashMap<(NodeOp, Args), SmallVec<[NodeId; 1]>>,
    /// For a condition, the blocks from which on it is known.
    facts: FxHashMap<NodeId, SmallVec<[(BlockId, bool); 2]>>,
    memory: Vec<Known>,
}

pub(super) fn eliminate(graph: &mut Graph, loops: &Loops) {
    let mut memory_after: Vec<Vec<Known>> = Vec::with_capacity(graph.blocks.len());
    let mut pass = Pass {
        graph,
        loops,
        replacements: Replacements::default(),
        computed: FxHashMap::default(),
        facts: FxHashMap::default(),
        memory: Vec::new(),
    };
    for block in pass.graph.block_ids() {
        pass.enter(block, &memory_after);
        for node in std::mem::take(&mut pass.graph[block].nodes) {
            match pass.simplify(node, block) {
                Some(same) => pass.replacements.insert(node, same),
                None => pass.keep(node, block),
            }
        }
        pass.leave(block);
        memory_after.push(std::mem::take(&mut pass.memory));
    }
    pass.replacements.apply(pass.graph);
}

impl Pass<'_> {
    fn enter(&mut self, block: BlockId, memory_after: &[Vec<Known>]) {
        let mut earlier =
            self.graph[block].preds.iter().filter_map(|pred| memory_after.get(pred.index()));
        self.memory = earlier.next().cloned().unwrap_or_default();
        for other in earlier {
            self.memory.retain(|known| other.contains(known));
        }
        if let Some(heading) = self.loops.headed_by(block) {
            self.forget(heading.writes);
        }
    }

    fn leave(&mut self, block: BlockId) {
        let Terminator::Branch(condition, yes, no) = self.graph[block].end else { return };
        let condition = self.replacements.resolve(condition);
        if let Some(holds) = self.known_truth(condition, block) {
            self.graph[block].end = Terminator::Branch(self.graph.bool(holds), yes, no);
        }
        self.facts.entry(condition).or_default().extend([(yes, true), (no, false)]);
    }

    fn known_truth(&self, condition: NodeId, block: BlockId) -> Option<bool> {
        let facts = self.facts.get(&condition)?;
        facts.iter().find(|(from, _)| self.graph.dominates(*from, block)).map(|fact| fact.1)
    }

    fn forget(&mut self, written: Regions) {
        self.memory.retain(|known| !known.op.reads().overlaps(written));
    }

    /// Folds `node` in place, and gives an earlier node with the same result if there is one.
    fn simplify(&mut self, node: NodeId, block: BlockId) -> Option<NodeId> {
        let mut op = self.graph[node].op;
        let mut args: Args =
            self.graph[node].args.iter().map(|&arg| self.replacements.resolve(arg)).collect();
        if let Some(same) = self.graph.fold_fully(&mut op, &mut args) {
            return Some(same);
        }
        let earlier = self.find(op, &args, block);
        if earlier.is_none() && self.is_decided_by_branch(op, &args, block) {
            // What depends on it must still stay below that branch.
            op = NodeOp::Pin;
            args.truncate(1);
        }
        if self.graph[node].op.is_guard() && !op.is_guard() {
            self.graph[node].exit = None;
        }
        (self.graph[node].op, self.graph[node].args) = (op, args);
        earlier
    }

    fn find(&self, op: NodeOp, args: &Args, block: BlockId) -> Option<NodeId> {
        if op == NodeOp::Barrier {
            let owner = &self.graph[args[1]];
            let object = if let NodeOp::Payload(_) = owner.op { owner.args[0] } else { args[1] };
            let is_young = self.memory.iter().any(|known| known.op == op && known.result == object);
            return is_young.then_some(object);
        }
        if !op.is_repeatable() {
            return None;
        }
        if op.reads() != Regions::NONE {
            return self.memory.iter().find(|k| k.op == op && k.args == *args).map(|k| k.result);
        }
        let candidates = self.computed.get(&(op, args.clone()))?;
        candidates
            .iter()
            .copied()
            .find(|&other| self.graph.dominates(self.graph[other].block, block))
    }

    fn is_decided_by_branch(&self, op: NodeOp, args: &Args, block: BlockId) -> bool {
        let (condition, expected) = match op {
            NodeOp::Guard(expected) => (Some(args[0]), expected),
            NodeOp::CheckIndex => {
                (self.find(NodeOp::IntCompare(Comparison::Below), args, block), true)
            }
            _ => return false,
        };
        condition.and_then(|condition| self.known_truth(condition, block)) == Some(expected)
    }

    fn keep(&mut self, node: NodeId, block: BlockId) {
        self.graph[node].block = block;
        while let Some(around) = self.loops.around(self.graph[node].block)
            && self.is_invariant(node, around)
        {
            let exit = around.hoisted_exit(self.graph, node);
            if exit.is_none() && self.graph[node].exit.is_some() {
                break;
            }
            (self.graph[node].exit, self.graph[node].block) = (exit, around.preheader);
        }
        let block = self.graph[node].block;
        self.graph[block].nodes.push(node);
        self.learn(node, block);
    }

    /// Whether every iteration computes `node`, and gets the same result.
    fn is_invariant(&self, node: NodeId, around: &Loop) -> bool {
        let node = &self.graph[node];
        tuning::code_motion()
            && node.op.can_move()
            && node.args.iter().all(|&arg| self.graph[arg].block < around.header)
            && !node.op.reads().overlaps(around.writes)
            && self.graph.dominates(node.block, around.always_reached)
    }

    fn learn(&mut self, node: NodeId, block: BlockId) {
        let (op, args) = (self.graph[node].op, self.graph[node].args.clone());
        self.forget(op.writes());
        match op {
            // A byte store truncates, so what is read back is not what was stored.
            NodeOp::Store(field) if field.width != Width::Byte => {
                self.remember(NodeOp::Load(field), args[1..].into(), args[0]);
            }
            NodeOp::New(shape) => {
                let kind = self.graph[shape].kind;
                if matches!(kind, Kind::Env | Kind::Array | Kind::Table) {
                    // It is young until something may collect, so a store in it needs no barrier.
                    self.remember(NodeOp::Barrier, [node][..].into(), node);
                }
                for (index, &value) in args.iter().enumerate().filter(|_| kind == Kind::Env) {
                    self.remember(NodeOp::Load(Field::upvalue(index)), [node][..].into(), value);
                }
            }
            _ if !op.is_repeatable() => {}
            _ if op.reads() != Regions::NONE => self.remember(op, args, node),
            _ => {
                if let NodeOp::Guard(holds) = op {
                    self.facts.entry(args[0]).or_default().push((block, holds));
                }
                self.computed.entry((op, args)).or_default().push(node);
            }
        }
    }

    fn remember(&mut self, op: NodeOp, args: Args, result: NodeId) {
        if self.memory.len() == tuning::max_known_loads() {
            self.memory.remove(0);
        }
        self.memory.push(Known { op, args, result });
    }
}
