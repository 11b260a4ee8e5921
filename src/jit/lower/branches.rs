//! Lowers blocks' parameters and terminators, so that a loop runs straight through.

use cranelift_codegen::ir::condcodes::CondCode;
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData};

use super::{Lowering, type_of};
use crate::jit::ir::{BlockId, ExitKind, Graph, NodeId, NodeOp, Terminator};

impl Lowering<'_> {
    pub(super) fn block(&mut self, id: BlockId) -> clif::Block {
        if let Some(known) = self.blocks[id.index()] {
            return known;
        }
        let block = self.out.create_block();
        for &param in &self.graph[id].params {
            self.out.append_block_param(block, type_of(self.graph[param].rep));
        }
        let fails = matches!(self.graph[id].end, Terminator::Exit(exit) if matches!(exit.kind, ExitKind::Retry { .. }));
        if (fails || self.graph[id].is_unlikely) && id != Graph::START {
            self.out.set_cold_block(block);
        }
        *self.blocks[id.index()].insert(block)
    }

    pub(super) fn receive_params(&mut self, id: BlockId, block: clif::Block) {
        // The first block's are the function's.
        if id != Graph::START {
            for (param, &value) in self.graph[id].params.iter().zip(self.out.block_params(block)) {
                self.values[param.index()] = Some(value);
            }
        }
    }

    pub(super) fn terminator(&mut self, id: BlockId) {
        match self.graph[id].end {
            Terminator::Jump(to, ref args) => {
                let (target, values) = (self.block(to), self.operands(args));
                self.out.jump(target, &values);
            }
            Terminator::Branch(condition, yes, no) => match self.graph.bool_of(condition) {
                Some(holds) => {
                    let target = self.block(if holds { yes } else { no });
                    self.out.jump(target, &[]);
                }
                None => {
                    let stays = |to: BlockId| self.graph[to].in_loop == self.graph[id].in_loop;
                    let is_yes_next = stays(yes) && !stays(no);
                    let (yes, no) = (self.block(yes), self.block(no));
                    self.branch_on(condition, yes, no, is_yes_next);
                }
            },
            Terminator::Return(value) => {
                let value = self.operand(value);
                self.out.ins().return_(&[value]);
            }
            Terminator::Exit(exit) => {
                let target = self.exit_block(exit);
                self.out.jump(target, &[]);
            }
            Terminator::Open => unreachable!("the builder ends every block"),
        }
    }

    /// Branches on each part of a compound condition, which saves computing it. Cranelift places
    /// a branch's second target right after it, so with `is_yes_next` the test is inverted.
    pub(super) fn branch_on(
        &mut self,
        condition: NodeId,
        yes: clif::Block,
        no: clif::Block,
        is_yes_next: bool,
    ) {
        match (self.graph[condition].op, &self.graph[condition].args[..]) {
            (NodeOp::Not, &[inner]) => self.branch_on(inner, no, yes, !is_yes_next),
            (NodeOp::Both, &[first, second]) => {
                let halfway = self.out.create_block();
                self.branch_on(first, halfway, no, true);
                self.out.switch_to_block(halfway);
                self.branch_on(second, yes, no, is_yes_next);
            }
            _ => {
                let condition = self.operand(condition);
                match is_yes_next.then(|| self.opposite(condition)).flatten() {
                    Some(opposite) => self.out.ins().brif(opposite, no, &[], yes, &[]),
                    None => self.out.ins().brif(condition, yes, &[], no, &[]),
                };
            }
        }
    }

    pub(super) fn opposite(&mut self, comparison: clif::Value) -> Option<clif::Value> {
        match self.out.instruction_of(comparison)? {
            InstructionData::IntCompare { cond, args: [x, y], .. } => {
                Some(self.out.ins().icmp(cond.complement(), x, y))
            }
            // On aarch64, Cranelift lacks the conditions that hold for a NaN.
            InstructionData::FloatCompare { cond, args: [x, y], .. }
                if crate::arch::HAS_UNORDERED_CONDITIONS =>
            {
                Some(self.out.ins().fcmp(cond.complement(), x, y))
            }
            _ => None,
        }
    }
}
