//! The optimisation passes, in the order that they run. To add one, give it a file here and a
//! line in `optimize`. Passes run off the VM's thread, and see only the graph.

mod dead_code;
mod homes;
mod loops;
mod phis;
mod polls;
mod ranges;
mod redundancy;

use super::ir::{Graph, NodeId};

pub(super) fn optimize(graph: &mut Graph) {
    phis::remove_trivial(graph);
    let loops = loops::Loops::find(graph);
    redundancy::eliminate(graph, &loops);
    if !loops.is_empty() {
        // What was hoisted from different parts of a loop only meets now.
        redundancy::eliminate(graph, &loops);
    }
    phis::remove_trivial(graph);
    polls::remove_needless(graph, &loops);
    ranges::remove_checks(graph);
    dead_code::remove(graph);
    homes::assign(graph, &loops);
}

/// Nodes that stand for others, until every use has been rewritten.
#[derive(Default)]
struct Replacements(Vec<Option<NodeId>>);

impl Replacements {
    fn insert(&mut self, old: NodeId, new: NodeId) {
        if self.0.len() <= old.index() {
            self.0.resize(old.index() + 1, None);
        }
        self.0[old.index()] = Some(new);
    }

    fn resolve(&self, mut node: NodeId) -> NodeId {
        while let Some(&Some(new)) = self.0.get(node.index()) {
            node = new;
        }
        node
    }

    fn apply(self, graph: &mut Graph) {
        if !self.0.is_empty() {
            graph.map_uses(|node| self.resolve(node));
        }
    }
}
