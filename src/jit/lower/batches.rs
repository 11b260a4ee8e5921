//! Lowers a loop's batches, as a loop of their own on the way into it.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, Opcode, types};
use smallvec::SmallVec;

use super::{Lowering, TRUSTED, block_args};
use crate::jit::ir::{Batch, BlockId, NodeId, NodeOp};

impl Lowering<'_> {
    /// Ends the current block, from which the loop at `header` starts with the variables `first`.
    pub(super) fn enter_by_batches(
        &mut self,
        header: BlockId,
        batch: &Batch,
        first: &[clif::Value],
    ) {
        let (top, body, rest) =
            (self.out.create_block(), self.out.create_block(), self.block(header));
        let dfg = &mut self.out.func.dfg;
        let param = |&value| dfg.append_block_param(top, dfg.value_type(value));
        let mut start: SmallVec<[_; 4]> = first.iter().map(param).collect();
        self.jump(top, first);
        self.out.switch_to_block(top);
        self.current = header;
        // A batch has an even number of iterations, so a series begins each as it does the first.
        let own = self.graph[header].params.len();
        if start.len() > own {
            start[own] = self.word(0);
        }
        self.bind_params(header, &start);
        let (lesser, greater) = (self.operand(batch.room.lesser), self.operand(batch.room.greater));
        let last = self.out.ins().iadd_imm_s(lesser, batch.room.gap);
        let is_short = self.out.ins().icmp(IntCC::SignedGreaterThan, last, greater);
        self.out.ins().brif(is_short, rest, &block_args(&start), body, &[]);
        self.out.switch_to_block(body);

        let mut variables = start.clone();
        for iteration in 0..Batch::ITERATIONS {
            if iteration == 0 || batch.has_effects {
                self.exits.detour = Some(self.detour(rest, &variables));
            }
            self.bind_params(header, &variables);
            for &node in batch.poll.iter().filter(|_| iteration == 0).chain(&batch.nodes) {
                // Nothing is saved for exits, since the loop itself runs before any is taken.
                self.values[node.index()] = match batch.unchecked.contains(&node) {
                    true => Some(self.read_as_float(self.graph[node].args[0])),
                    false => self.node(node),
                };
            }
            variables = self.jump_args(header, self.graph.terminator_args(batch.latch));
            for (position, stride) in batch.strides.iter().enumerate() {
                if let Some(stride) = stride {
                    let travel = stride * (iteration + 1);
                    variables[position] = self.out.ins().iadd_imm_s(start[position], travel);
                }
            }
        }
        let detour = self.exits.detour.take().expect("a batch has an iteration");
        for sum in batch.sums.iter().map(|&position| variables[position]) {
            let is_nan = self.out.ins().fcmp(FloatCC::Unordered, sum, sum);
            self.jump_if(is_nan, detour, &[]);
        }
        self.jump(top, &variables);
    }

    /// A boxed value's bits, straight from memory if the batch loads it. It stores nothing.
    fn read_as_float(&mut self, boxed: NodeId) -> clif::Value {
        let node = &self.graph[boxed];
        if let (NodeOp::Load(field), true) = (node.op, node.block >= self.current) {
            let (address, offset) = self.address(field, &node.args);
            return self.out.ins().load(types::F64, TRUSTED, address, offset);
        }
        let bits = self.operand(boxed);
        self.bitcast(types::F64, bits)
    }

    /// A block that has the loop at `rest` carry on with these `variables`.
    fn detour(&mut self, rest: clif::Block, variables: &[clif::Value]) -> clif::Block {
        let (here, detour) = (self.out.current_block(), self.cold_block());
        self.out.switch_to_block(detour);
        self.jump(rest, variables);
        self.out.switch_to_block(here);
        detour
    }

    /// An `index` in a batch, as a value and a small constant that is added to it. The iterations
    /// then address their elements from one register.
    pub(super) fn split_index(&self, index: clif::Value) -> Option<(clif::Value, i32)> {
        self.exits.detour?;
        let InstructionData::Binary { opcode: Opcode::Iadd, args: [root, added] } =
            self.out.instruction_of(index)?
        else {
            return None;
        };
        let added = i16::try_from(self.out.constant_of(added)?).ok()?;
        let (root, more) = self.split_index(root).unwrap_or((root, 0));
        Some((root, more + i32::from(added)))
    }
}
