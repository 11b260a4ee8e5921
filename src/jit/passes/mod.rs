//! The optimisation passes, in the order that they run. To add one, give it a file here and a
//! line in `optimize`. Passes run off the VM's thread, and see only the graph.

mod batches;
mod bounds;
mod carried;
mod dead_code;
mod homes;
mod induction;
mod loops;
mod operand_checks;
mod phis;
mod polls;
mod ranges;
mod redundancy;
mod series;
mod strength;
mod verify;

use std::cell::Cell;

use loops::Loops;
pub(super) use verify::verify;

use super::ir::{Graph, NodeId};

/// `inspect` is shown the graph as it was built and after each pass, with the name of that step.
/// Baseline code has no pairs of floats, and no time for batches.
pub(super) fn optimize(
    graph: &mut Graph,
    is_baseline: bool,
    inspect: &mut dyn FnMut(&str, &Graph),
) {
    inspect("build", graph);
    // No pass changes an edge, or gives a loop more to write.
    let loops = Loops::find(graph);
    let mut run = |name: &str, pass: &dyn Fn(&mut Graph)| {
        pass(graph);
        inspect(name, graph);
    };
    run("phis", &phis::remove_trivial);
    run("redundancy", &|graph| redundancy::eliminate(graph, &loops));
    if !loops.is_empty() {
        // What was hoisted from different parts of a loop only meets now.
        run("redundancy", &|graph| redundancy::eliminate(graph, &loops));
    }
    let has_carried = Cell::new(false);
    run("carried", &|graph| has_carried.set(carried::carry(graph, &loops)));
    if has_carried.get() {
        run("redundancy", &|graph| redundancy::eliminate(graph, &loops));
    }
    run("phis", &phis::remove_trivial);
    run("polls", &|graph| polls::remove_needless(graph, &loops));
    run("ranges", &ranges::remove_checks);
    run("bounds", &|graph| bounds::hoist(graph, &loops));
    if !is_baseline {
        run("series", &|graph| series::find(graph, &loops));
    }
    run("strength", &|graph| strength::reduce(graph, &loops));
    run("operand_checks", &operand_checks::merge);
    run("dead_code", &dead_code::remove);
    run("homes", &|graph| homes::assign(graph, &loops));
    if !is_baseline {
        run("batches", &|graph| batches::find(graph, &loops));
    }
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
