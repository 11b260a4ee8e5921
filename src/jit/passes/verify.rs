//! Checks what the passes and the lowering take for granted about a graph. It runs after the
//! builder and after each pass, in debug builds and under `JAMJIT_STRESS`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::loops::Loops;
use crate::jit::ir::{
    BlockId, Exit, ExitKind, Graph, NodeId, NodeOp, Regions, Rep, StateId, Terminator,
};

type Verdict = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

/// The last thing of some kind that may have happened. Two points with the same one have had
/// nothing of that kind between them.
#[derive(Clone, Copy, PartialEq)]
enum Epoch {
    Entering(BlockId),
    After(NodeId),
}

#[derive(Clone, Copy)]
struct Epochs {
    effect: Epoch,
    collection: Epoch,
}

struct Verifier<'a> {
    graph: &'a Graph,
    /// By node, the epochs just after it, once it has been met.
    defined: Vec<Option<Epochs>>,
    /// The last side effect before the exits that resume from each state.
    resumed: FxHashMap<StateId, Epoch>,
    /// The states known to be well formed, with a block where their nodes are available.
    checked: FxHashMap<StateId, BlockId>,
    block: BlockId,
    now: Epochs,
    last_spill: Option<NodeId>,
}

pub(in crate::jit) fn verify(graph: &Graph) -> Verdict {
    for block in graph.block_ids() {
        check_edges(graph, block).map_err(|fault| format!("b{}: {fault}", block.0))?;
    }
    let (loops, start) = (Loops::find(graph), Epoch::Entering(Graph::START));
    let mut verifier = Verifier {
        graph,
        defined: vec![None; graph.nodes.len()],
        resumed: FxHashMap::default(),
        checked: FxHashMap::default(),
        block: Graph::START,
        now: Epochs { effect: start, collection: start },
        last_spill: None,
    };
    let mut epochs_after = Vec::new();
    for block in graph.block_ids() {
        verifier.enter(block, &epochs_after, &loops);
        for &node in graph[block].params.iter().chain(&graph[block].nodes) {
            verifier.check_node(node).map_err(|fault| format!("v{}: {fault}", node.0))?;
        }
        verifier.check_end().map_err(|fault| format!("the end of b{}: {fault}", block.0))?;
        epochs_after.push(verifier.now);
    }
    Ok(())
}

fn check_edges(graph: &Graph, id: BlockId) -> Verdict {
    let block = &graph[id];
    for successor in graph.successors(id) {
        require!(graph[successor].preds.contains(&id), "b{} does not list it", successor.0);
    }
    for (position, &pred) in block.preds.iter().enumerate() {
        require!(graph.successors(pred).contains(&id), "b{} does not lead to it", pred.0);
        if block.loop_entry.is_some() && position > 0 {
            require!(graph.dominates(id, pred), "b{} enters the loop from outside", pred.0);
        } else {
            require!(pred < id, "the edge from b{} goes downward", pred.0);
        }
        if let Terminator::Branch(..) = graph[pred].end {
            require!(block.preds.len() == 1 && block.params.is_empty(), "a branch leads to it");
        }
    }
    let forward = block.preds.iter().copied().filter(|&pred| pred < id);
    let dominator = forward.reduce(|a, b| graph.common_dominator(a, b));
    require!(block.dominator == dominator, "its dominator should be {dominator:?}");
    require!(dominator.is_some() || id == Graph::START, "nothing leads to it");
    Ok(())
}

impl Verifier<'_> {
    fn enter(&mut self, block: BlockId, epochs_after: &[Epochs], loops: &Loops) {
        let (fresh, graph) = (Epoch::Entering(block), self.graph);
        let earlier = graph[block].preds.iter().filter_map(|pred| epochs_after.get(pred.index()));
        let common = |a: Epoch, b: Epoch| if a == b { a } else { fresh };
        let merged = earlier.copied().reduce(|a, b| Epochs {
            effect: common(a.effect, b.effect),
            collection: common(a.collection, b.collection),
        });
        (self.block, self.now, self.last_spill) = (block, merged.unwrap_or(self.now), None);
        if let Some(heading) = loops.headed_by(block) {
            if !heading.writes.is_within(Regions::COLLECTION) {
                self.now.effect = fresh;
            }
            if heading.writes.overlaps(Regions::COLLECTION) {
                self.now.collection = fresh;
            }
        }
    }

    fn check_node(&mut self, id: NodeId) -> Verdict {
        let (graph, node) = (self.graph, &self.graph[id]);
        require!(self.defined[id.index()].is_none(), "it is listed twice");
        require!(node.block == self.block, "it is listed outside b{}", node.block.0);
        let is_param = graph[self.block].params.contains(&id);
        require!(is_param == (node.op == NodeOp::Phi), "only a Phi is a block's parameter");
        node.args.iter().try_for_each(|&arg| self.check_use(arg))?;
        let reps: Vec<_> = node.args.iter().map(|&arg| graph[arg].rep).collect();
        require!(node.op.fits(&reps, node.rep), "{:?} takes {reps:?} to {:?}", node.op, node.rep);

        let is_call = matches!(node.op, NodeOp::Call | NodeOp::CallSelf | NodeOp::CallC);
        let is_poll = matches!(node.op, NodeOp::Poll | NodeOp::CheckStack);
        let has_right_exit = match node.exit.map(|exit| exit.kind) {
            None => !node.op.is_guard() && !is_poll && !is_call,
            Some(ExitKind::Retry { .. }) => node.op.is_guard(),
            Some(ExitKind::Flatten) => is_poll,
            Some(ExitKind::Raise(_)) => false,
            Some(_) => is_call || matches!(node.op, NodeOp::Helper(_)),
        };
        require!(has_right_exit, "{:?} has the exit {:?}", node.op, node.exit.map(|it| it.kind));
        node.exit.map_or(Ok(()), |exit| self.check_exit(exit))?;

        if node.op == NodeOp::Spill {
            self.last_spill = Some(id);
        }
        if node.op.has_side_effect() {
            self.now.effect = Epoch::After(id);
        }
        if node.op.writes().overlaps(Regions::COLLECTION) {
            self.now.collection = Epoch::After(id);
        }
        self.defined[id.index()] = Some(self.now);
        Ok(())
    }

    fn check_use(&self, id: NodeId) -> Verdict {
        let node = &self.graph[id];
        if let NodeOp::Const(_) = node.op {
            return Ok(());
        }
        let defined = self.defined[id.index()];
        let Some(then) = defined.filter(|_| self.graph.dominates(node.block, self.block)) else {
            return Err(format!("v{} does not dominate its use", id.0));
        };
        require!(
            !self.is_storage(id) || then.collection == self.now.collection,
            "the address in v{} is held across a collection",
            id.0
        );
        require!(
            node.op != NodeOp::Spill || self.last_spill == Some(id),
            "what v{} spilled has been overwritten",
            id.0
        );
        Ok(())
    }

    /// Whether `id` points into storage, which it does not keep alive.
    fn is_storage(&self, id: NodeId) -> bool {
        let node = &self.graph[id];
        match node.op {
            NodeOp::After | NodeOp::Pin | NodeOp::ElementAddress => self.is_storage(node.args[0]),
            NodeOp::IndexedElements | NodeOp::FindBucket(_) => true,
            NodeOp::BytesAt(_) => true,
            NodeOp::Load(field) => {
                node.rep == Rep::Pointer && field.region.overlaps(Regions::COLLECTION)
            }
            _ => false,
        }
    }

    fn check_end(&mut self) -> Verdict {
        let graph = self.graph;
        let args = graph.terminator_args(self.block);
        args.iter().try_for_each(|&arg| self.check_use(arg))?;
        let wanted = match graph[self.block].end {
            Terminator::Open => return Err("it is missing".into()),
            Terminator::Exit(exit) => return self.check_exit(exit),
            Terminator::Jump(to, _) => graph[to].params.iter().map(|&phi| graph[phi].rep).collect(),
            Terminator::Branch(..) => vec![Rep::Bool],
            Terminator::Return(_) => vec![Rep::Boxed],
        };
        let reps: Vec<_> = args.iter().map(|&arg| graph[arg].rep).collect();
        require!(reps == wanted, "it passes {reps:?} for {wanted:?}");
        Ok(())
    }

    fn check_exit(&mut self, exit: Exit) -> Verdict {
        require!(exit.origin.index() < self.graph.origins.len(), "its exit has no origin");
        let Some(innermost) = exit.state else {
            let is_frameless = exit.kind == ExitKind::UnwindTail { has_frame: false };
            require!(is_frameless, "its exit has no state");
            return Ok(());
        };
        if matches!(exit.kind, ExitKind::Retry { .. } | ExitKind::Flatten) {
            let first = *self.resumed.entry(innermost).or_insert(self.now.effect);
            require!(first == self.now.effect, "its exit would repeat a side effect");
        }
        let mut frame = Some(innermost);
        while let Some(id) = frame {
            let earlier = self.checked.get(&id);
            if earlier.is_some_and(|&block| self.graph.dominates(block, self.block)) {
                break;
            }
            self.check_state(id)?;
            self.checked.insert(id, self.block);
            frame = self.graph[id].parent;
        }
        Ok(())
    }

    fn check_state(&self, id: StateId) -> Verdict {
        let (graph, state) = (self.graph, &self.graph[id]);
        require!(state.parent < Some(id), "its state comes before its caller's");
        require!(state.slots.is_sorted_by(|a, b| a.0 < b.0), "its state repeats a slot");
        require!(graph[state.env].rep == Rep::Pointer, "its state's environment is no address");
        let pushed = state.spliced.iter().chain(&state.pushed);
        for &value in state.slots.iter().map(|slot| &slot.1).chain(pushed).chain([&state.closure]) {
            let is_value = !matches!(graph[value].rep, Rep::Pointer | Rep::Nothing);
            require!(is_value, "v{} in its state is no Janet value", value.0);
        }
        let (mut needed, mut sunk) = (state.nodes().collect::<Vec<_>>(), FxHashSet::default());
        while let Some(node) = needed.pop() {
            let is_listed = || graph[graph[node].block].nodes.contains(&node);
            if self.defined[node.index()].is_some() || !graph[node].op.can_sink() || is_listed() {
                self.check_use(node).map_err(|fault| format!("in its state, {fault}"))?;
            } else if sunk.insert(node) {
                needed.extend(&graph[node].args);
            }
        }
        Ok(())
    }
}
