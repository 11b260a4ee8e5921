//! Finds which blocks make up each loop, and what each loop may write.

use crate::jit::ir::{BlockId, Graph, Regions};

pub(super) struct Loop {
    pub header: BlockId,
    /// The one block outside the loop that jumps to its header.
    pub preheader: BlockId,
    /// The last block that every iteration passes through.
    pub always_reached: BlockId,
    pub writes: Regions,
    pub has_inner_loop: bool,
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
            while let Some(block) = unvisited.pop() {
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
            });
        }
        found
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
