//! Removes block parameters that only ever receive one value. The builder makes one for every
//! slot that a loop might assign, before it knows which paths through the loop exist.

use super::Replacements;
use crate::jit::ir::{BlockId, Graph, NodeId, Terminator};

pub(super) fn remove_trivial(graph: &mut Graph) {
    let mut replacements = Replacements::default();
    for block in graph.block_ids() {
        let keep: Vec<_> = (0..graph[block].params.len())
            .map(|position| {
                let phi = graph[block].params[position];
                let only =
                    only_input(phi, graph.inputs(block, position).map(|n| replacements.resolve(n)));
                only.inspect(|&input| replacements.insert(phi, input)).is_none()
            })
            .collect();
        retain_params(graph, block, &keep);
    }
    replacements.apply(graph);
}

fn only_input(phi: NodeId, inputs: impl Iterator<Item = NodeId>) -> Option<NodeId> {
    let mut others = inputs.filter(|&input| input != phi);
    others.next().filter(|&first| others.all(|input| input == first))
}

/// Drops the parameters of `block` for which `keep` is false, and the arguments passed for them.
pub(super) fn retain_params(graph: &mut Graph, block: BlockId, keep: &[bool]) {
    if keep.iter().all(|&kept| kept) {
        return;
    }
    let filter = |nodes: &mut Vec<NodeId>| {
        let mut keep = keep.iter();
        nodes.retain(|_| keep.next() == Some(&true));
    };
    filter(&mut graph[block].params);
    for pred in graph[block].preds.clone() {
        if let Terminator::Jump(_, args) = &mut graph[pred].end {
            filter(args);
        }
    }
}
