//! Lowers blocks' parameters and terminators, so that a loop runs straight through.

use cranelift_codegen::ir::condcodes::CondCode;
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, types};
use smallvec::SmallVec;

use super::{Lowering, WORD, type_of};
use crate::jit::ir::{BlockId, ExitKind, Graph, NodeId, NodeOp, Range, Rep, Terminator};
use crate::tuning::jit as tuning;

impl Lowering<'_> {
    pub(super) fn block(&mut self, id: BlockId) -> clif::Block {
        if let Some(known) = self.blocks[id.index()] {
            return known;
        }
        let block = self.out.create_block();
        for (position, &param) in self.graph[id].params.iter().enumerate() {
            let is_narrow = self.is_narrow(id, position);
            let ty = if is_narrow { types::I32 } else { type_of(self.graph[param].rep) };
            self.out.append_block_param(block, ty);
        }
        if let Terminator::Exit(exit) = self.graph[id].end
            && let ExitKind::Retry { .. } = exit.kind
            && id != Graph::START
        {
            self.out.set_cold_block(block);
        }
        *self.blocks[id.index()].insert(block)
    }

    /// Whether a parameter is the result of bit operations, which then never extend its sign.
    fn is_narrow(&self, id: BlockId, position: usize) -> bool {
        let phi = &self.graph[self.graph[id].params[position]];
        let is_bitwise =
            |input: NodeId| matches!(self.graph[input].op, NodeOp::Int(op) if op.is_bitwise());
        tuning::narrow_loop_variables()
            && phi.rep == Rep::Int
            && phi.range.is_within(Range::INT32)
            && self.graph.inputs(id, position).skip(1).all(is_bitwise)
    }

    pub(super) fn receive_params(&mut self, id: BlockId, block: clif::Block) {
        // The first block's are the function's.
        if id != Graph::START {
            self.bind_params(id, &SmallVec::<[_; 8]>::from(self.out.block_params(block)));
        }
        for &param in &self.graph[id].params {
            self.define(param, self.values[param.index()]);
        }
    }

    fn bind_params(&mut self, id: BlockId, values: &[clif::Value]) {
        for (&param, &(mut value)) in self.graph[id].params.iter().zip(values) {
            if self.out.func.dfg.value_type(value) == types::I32 {
                self.low_halves.insert(param, value);
                value = self.out.ins().sextend(WORD, value);
            }
            self.values[param.index()] = Some(value);
        }
    }

    /// What a jump with these `args` passes for the parameters of `to`.
    fn jump_args(&mut self, to: BlockId, args: &[NodeId]) -> SmallVec<[clif::Value; 4]> {
        let (target, mut values) = (self.block(to), SmallVec::new());
        for (position, &arg) in args.iter().enumerate() {
            let param = self.out.block_params(target)[position];
            let is_narrow = self.out.func.dfg.value_type(param) == types::I32;
            values.push(if is_narrow { self.low_half(arg) } else { self.operand(arg) });
        }
        values
    }

    pub(super) fn terminator(&mut self, id: BlockId) {
        match self.graph[id].end {
            Terminator::Jump(to, ref args) => {
                if self.graph[to].in_loop == Some(to)
                    && id < to
                    && tuning::loop_constants()
                    && !self.addresses.is_baseline()
                {
                    self.load_invariants(to);
                }
                let (target, values) = (self.block(to), self.jump_args(to, args));
                if id < to {
                    self.clear_before_loop(to);
                }
                self.jump(target, &values);
            }
            Terminator::Branch(condition, yes, no) => match self.graph.bool_of(condition) {
                Some(holds) => {
                    let target = self.block(if holds { yes } else { no });
                    self.jump(target, &[]);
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
                self.jump(target, &[]);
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

    fn opposite(&mut self, comparison: clif::Value) -> Option<clif::Value> {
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
