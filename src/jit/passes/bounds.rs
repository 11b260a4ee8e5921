//! Bounds-check hoisting: checks the least and greatest index of a loop ahead of it.
//!
//! Like any hoisted guard, those can fail although the loop would have ended in time. The check
//! then stays in place next time. It relies on the ranges that `ranges` has narrowed.

use super::induction::{Induction, Limit, Point, Side};
use super::loops::{Loop, Loops};
use crate::jit::ir::{Exit, Graph, IntOp, NodeId, NodeOp, Range, Rep};

pub(super) fn hoist(graph: &mut Graph, loops: &Loops) {
    for around in loops.iter() {
        let induction = Induction::new(graph, loops, around);
        let mut needs = Needs::default();
        for block in loops.own_blocks(around) {
            for position in 0..graph[block].nodes.len() {
                let check = graph[block].nodes[position];
                if graph[check].op != NodeOp::CheckIndex {
                    continue;
                }
                let Some(margins) = margins(graph, around, &induction, (block, position)) else {
                    continue;
                };
                let is_open =
                    |margin: &Limit| margin.range(graph).low < 0 || !margin.premises.is_empty();
                let open: Vec<_> = margins.into_iter().filter(is_open).collect();
                if !open.is_empty() {
                    let Some(exit) = around.hoisted_exit(graph, check) else { continue };
                    open.into_iter().for_each(|margin| needs.add(margin, exit));
                }
                graph.disarm(check);
            }
        }
        needs.check_before(graph, around);
    }
}

/// For the check at `point`, sums that are not negative only if it always holds.
fn margins(graph: &Graph, around: &Loop, known: &Induction, point: Point) -> Option<[Limit; 2]> {
    let check = &graph[graph[point.0].nodes[point.1]];
    let (index, count) = (check.args[0], check.args[1]);
    if graph[count].block >= around.header {
        return None;
    }
    let least = match graph[index].range.low >= 0 {
        true => Limit::default(),
        false => known.limit(graph, index, Side::Lower, point)?,
    };
    let last = Limit::of(graph, count).combine(IntOp::Add, Limit::constant(-1))?;
    let room = last.combine(IntOp::Subtract, known.limit(graph, index, Side::Upper, point)?)?;
    // Otherwise something that is not known here keeps the index in bounds.
    let may_hold = least.range(graph).high >= 0 && room.range(graph).high >= 0;
    may_hold.then_some([least, room])
}

/// What must hold before a loop, each with the exit to take if it does not.
#[derive(Default)]
struct Needs {
    premises: Vec<([NodeId; 2], Exit)>,
    margins: Vec<(Limit, Exit)>,
}

impl Needs {
    fn add(&mut self, margin: Limit, exit: Exit) {
        for &(index, count) in &margin.premises {
            if self.premises.iter().all(|known| known.0 != [index, count]) {
                self.premises.push(([index, count], exit));
            }
        }
        match self.margins.iter_mut().find(|known| known.0.terms == margin.terms) {
            Some(known) if known.0.offset <= margin.offset => {}
            Some(known) => *known = (margin, exit),
            None => self.margins.push((margin, exit)),
        }
    }

    fn check_before(self, graph: &mut Graph, around: &Loop) {
        for (args, exit) in self.premises {
            around.add_before(graph, NodeOp::CheckIndex, &args, Rep::Int, exit);
        }
        for (Limit { mut terms, offset, .. }, exit) in self.margins {
            terms.sort_by_key(|term| term.0 == IntOp::Subtract);
            let mut sum = graph.int(0);
            for (op, term) in terms {
                sum = around.add_before(graph, NodeOp::Int(op), &[sum, term], Rep::Int, exit);
            }
            let check = NodeOp::CheckRange(Range::new(-offset, i64::MAX));
            around.add_before(graph, check, &[sum], Rep::Int, exit);
        }
    }
}
