//! Has baseline code count what it runs, so that the JIT hears when better code would pay.
//!
//! Fuel is counted in nodes. Entering the code burns what is outside loops, and each iteration
//! of a loop burns its body.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder};

use super::loops::nodes_of_tight_loop;
use super::{Lowering, TRUSTED, WORD, tail_call_of};
use crate::jit::baseline::TailCall;
use crate::jit::ir::{BlockId, Graph, Node, Regions};
use crate::jit::{cost_model, helpers};
use crate::tuning::jit as tuning;

impl Lowering<'_> {
    /// Does nothing unless `block` starts the code or a loop.
    pub(super) fn burn_fuel(&mut self, block: BlockId) {
        let (graph, Some(fuel)) = (self.graph, self.addresses.fuel) else { return };
        let own_loop = graph[block].in_loop;
        if block != Graph::START && own_loop != Some(block) {
            return;
        }
        let allocates = |node: &&Node| node.op.writes().overlaps(Regions::COLLECTION);
        let nodes = own_loop.and_then(|header| nodes_of_tight_loop(graph, header));
        let is_tight = nodes.is_some_and(|nodes| !nodes.iter().any(allocates));
        // Cranelift's code would keep a frame for each of a chain of tail calls.
        let is_final = |node: &Node| tail_call_of(node) == Some(TailCall::Final);
        if !is_tight && !graph.has_deferred_inlining && graph.nodes.iter().any(is_final) {
            return;
        }
        let own = graph.blocks.iter().filter(|other| other.in_loop == own_loop);
        let path = 1 + cost_model::typical_path(own.map(|other| other.nodes.len()).sum()) as usize;
        let amount = if is_tight { path * tuning::tight_loop_factor() } else { path };
        let place = self.word(fuel as u64);
        // The baseline backend makes one instruction of these two.
        let amount = self.word(amount as u64);
        let left = self.out.ins().atomic_rmw(WORD, TRUSTED, AtomicRmwOp::Sub, place, amount);
        let is_spent = self.out.ins().icmp(IntCC::SignedLessThan, left, amount);
        let (report, next) = (self.out.cold_block(), self.out.create_block());
        self.out.ins().brif(is_spent, report, &[], next, &[]);

        self.out.switch_to_block(report);
        let unit = self.word(self.addresses.unit as u64);
        self.call_preserving(helpers::fuel_is_spent().address, [unit; 2]);
        self.out.jump(next, &[]);
        self.out.switch_to_block(next);
    }
}
