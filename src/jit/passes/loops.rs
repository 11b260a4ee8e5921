//! Finds which blocks make up each loop, and what each loop may write.

use crate::jit::ir::{BlockId, Exit, ExitKind, Graph, NodeId, NodeOp, Regions, Rep};

pub(super) struct Loop {
    pub header: BlockId,
    /// The one block outside the loop that jumps to its header.
    pub preheader: BlockId,
    /// The last block that every iteration passes through.
    pub always_reached: BlockId,
    pub writes: Regions,
    pub has_inner_loop: bool,
    last_block: BlockId,
}

impl Loop {
    /// The exit that `guard` would have before the loop, if it may be moved there.
    pub fn hoisted_exit(&self, graph: &Graph, guard: NodeId) -> Option<Exit> {
        let exit = graph[guard].exit?;
        let ExitKind::Retry { reason, can_hoist: true, .. } = exit.kind else { return None };
        let kind = ExitKind::Retry { reason, can_hoist: true, was_hoisted: true };
        let hoisted = Exit { state: graph[self.header].loop_entry, kind, ..exit };
        graph.dominates(graph[guard].block, self.always_reached).then_some(hoisted)
    }

    /// Adds a node just before the loop, on behalf of the guard whose hoisted exit this is.
    pub fn add_before(
        &self,
        graph: &mut Graph,
        op: NodeOp,
        args: &[NodeId],
        rep: Rep,
        exit: Exit,
    ) -> NodeId {
        let count = graph[self.preheader].nodes.len();
        let node = graph.append(self.preheader, op, args, rep, exit.origin);
        if graph[self.preheader].nodes.len() > count && graph[node].op.is_guard() {
            graph[node].exit = Some(exit);
        }
        node
    }
}

pub(super) struct Loops {
    loops: Vec<Loop>,
    /// By block, the innermost loop that it is in.
    innermost: Vec<Option<usize>>,
}

impl Loops {
    pub fn find(graph: &Graph) -> Self {
        let mut found = Self { loops: Vec::new(), innermost: vec![None; graph.blocks.len()] };
        // An outer loop's header comes first, so an inner loop overwrites its claim on a block.
        for header in graph.block_ids().filter(|&block| graph[block].loop_entry.is_some()) {
            let (preheader, latches) = (graph[header].preds[0], &graph[header].preds[1..]);
            let Some(always_reached) =
                latches.iter().copied().reduce(|a, b| graph.common_dominator(a, b))
            else {
                continue;
            };
            if let Some(outer) = found.innermost[header.index()] {
                found.loops[outer].has_inner_loop = true;
            }
            let number = Some(found.loops.len());
            let (mut unvisited, mut writes) = (vec![header], Regions::NONE);
            let mut last_block = header;
            while let Some(block) = unvisited.pop() {
                last_block = last_block.max(block);
                if std::mem::replace(&mut found.innermost[block.index()], number) != number {
                    let effects = graph[block].nodes.iter().map(|&node| graph[node].op.writes());
                    writes = effects.fold(writes, Regions::union);
                    unvisited.extend(if block == header { latches } else { &graph[block].preds });
                }
            }
            found.loops.push(Loop {
                header,
                preheader,
                always_reached,
                writes,
                has_inner_loop: false,
                last_block,
            });
        }
        found
    }

    pub fn iter(&self) -> impl Iterator<Item = &Loop> {
        self.loops.iter()
    }

    /// In order, the blocks of `around` that are in no inner loop.
    pub fn own_blocks(&self, around: &Loop) -> impl Iterator<Item = BlockId> {
        let span = (around.header.0..=around.last_block.0).map(BlockId);
        span.filter(|&block| self.around(block).is_some_and(|own| own.header == around.header))
    }

    pub fn label_blocks(&self, graph: &mut Graph) {
        for block in graph.block_ids() {
            graph[block].in_loop = self.around(block).map(|around| around.header);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.loops.is_empty()
    }

    /// `None` also for a header that has no back edge, which is not a loop at all.
    pub fn headed_by(&self, block: BlockId) -> Option<&Loop> {
        self.around(block).filter(|around| around.header == block)
    }

    pub fn around(&self, block: BlockId) -> Option<&Loop> {
        self.innermost[block.index()].map(|number| &self.loops[number])
    }
}
