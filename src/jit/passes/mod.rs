//! The optimisation passes, in the order that they run. To add one, give it a file here and a
//! line in `optimize`. Passes run off the VM's thread, and see only the graph.

mod bounds;
mod dead_code;
mod induction;
mod loops;
mod phis;
mod polls;
mod ranges;
mod value_numbering;
mod verify;

use loops::Loops;
pub(super) use verify::verify;

use super::ir::{Graph, NodeId};
use crate::tuning::jit as tuning;

/// `inspect` is shown the graph as it was built and after each pass, with the name of that step.
pub(super) fn optimize(graph: &mut Graph, inspect: &mut dyn FnMut(&str, &Graph)) {
    inspect("build", graph);
    // No pass changes an edge, or gives a loop more to write.
    let loops = Loops::find(graph);
    let mut run = |is_on: bool, name: &str, pass: &dyn Fn(&mut Graph)| {
        if is_on {
            pass(graph);
            inspect(name, graph);
        }
    };
    let numbers_values = tuning::value_numbering();
    let number_values = |graph: &mut Graph| value_numbering::eliminate(graph, &loops);
    run(true, "phis", &phis::remove_trivial);
    run(numbers_values, "value_numbering", &number_values);
    // What was hoisted from different parts of a loop only meets now.
    run(numbers_values && !loops.is_empty(), "value_numbering", &number_values);
    run(true, "phis", &phis::remove_trivial);
    run(tuning::poll_removal(), "polls", &|graph| polls::remove_needless(graph, &loops));
    run(tuning::range_analysis(), "ranges", &ranges::remove_checks);
    run(tuning::bounds_check_hoisting(), "bounds", &|graph| bounds::hoist(graph, &loops));
    run(true, "dead_code", &dead_code::remove);
    loops.label_blocks(graph);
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
