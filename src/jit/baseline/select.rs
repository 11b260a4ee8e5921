//! Instruction selection: orders the blocks, and picks their steps.
//!
//! It works backward, so each use is seen before its definition. An instruction that a step has
//! absorbed, such as a comparison or an address, is then left out unless something else needs it.

use std::ops::Range;

use cranelift_codegen::ir::{
    self as clif, DataFlowGraph, Function, Inst, InstructionData as Data, Opcode, Value, types,
};
use cranelift_codegen::isa::CallConv;

use super::TailCall;
use super::assembler::{Condition, RAX, RDX, Size, Size::*};
use super::convention::{FLOAT_RESULT, SECOND_RESULT};
use super::instructions::*;
use super::program::{Action, Addressing, Block, Callee, Edge, Operand, Program, Step, Test};

pub(super) struct Selector<'a> {
    pub function: &'a Function,
    pub dfg: &'a DataFlowGraph,
    tail_calls: &'a [(Inst, TailCall)],
    pub program: Program,
    /// By value, whether a step selected so far reads it.
    is_needed: Vec<bool>,
    /// By the number that a block has in Cranelift's IR, the one that it has here.
    numbers: Vec<u32>,
    current: clif::Block,
}

pub(super) fn select(function: &Function, tail_calls: &[(Inst, TailCall)]) -> Program {
    let (dfg, order) = (&function.dfg, block_order(function));
    let mut numbers = vec![0; dfg.num_blocks()];
    (0..).zip(&order).for_each(|(number, block)| numbers[block.as_u32() as usize] = number);
    let program = Program {
        blocks: order.iter().map(|_| Block::default()).collect(),
        steps: Vec::with_capacity(dfg.num_insts()),
        operands: Vec::with_capacity(2 * dfg.num_insts()),
        is_float: vec![false; dfg.num_values()],
        scratch_size: function.sized_stack_slots.values().map(|slot| slot.size).sum(),
    };
    let is_needed = vec![false; dfg.num_values()];
    let mut selector =
        Selector { function, dfg, tail_calls, program, is_needed, numbers, current: order[0] };
    order.iter().enumerate().rev().for_each(|(number, &block)| selector.block(number, block));

    let mut program = selector.program;
    program.steps.reverse();
    let count = program.steps.len() as u32;
    for (number, &source) in order.iter().enumerate() {
        let (earlier, rest) = program.blocks.split_at_mut(number);
        let block = &mut rest[0];
        block.steps = count - block.steps.end..count - block.steps.start;
        let mut ways_in = block.preds.iter().filter_map(|&pred| earlier.get(pred as usize));
        block.is_cold =
            number > 0 && (function.layout.is_cold(source) || ways_in.all(|pred| pred.is_cold));
    }
    program
}

/// The edges out of `block`, past any block that only jumps on.
fn destinations(function: &Function, block: clif::Block) -> impl Iterator<Item = clif::BlockCall> {
    // A loop may be nothing but such blocks.
    const MAX_SKIPPED: usize = 4;
    let calls = match function.layout.last_inst(block).map(|last| &function.dfg.insts[last]) {
        Some(Data::Jump { destination, .. }) => std::slice::from_ref(destination),
        Some(Data::Brif { blocks, .. }) => blocks,
        _ => &[],
    };
    let onward = |call: &clif::BlockCall| {
        let target = call.block(&function.dfg.value_lists);
        let is_plain =
            function.dfg.num_block_params(target) == 0 && !function.layout.is_cold(target);
        match function.dfg.insts[function.layout.first_inst(target).filter(|_| is_plain)?] {
            Data::Jump { destination, .. } => Some(destination),
            _ => None,
        }
    };
    let end = move |call| std::iter::successors(Some(call), onward).take(1 + MAX_SKIPPED).last();
    calls.iter().filter_map(move |&call| end(call))
}

/// Reverse postorder. A branch is followed by its second target, as it is in Cranelift's code. A
/// cold target comes even sooner, which keeps the live intervals of the values that it uses short.
fn block_order(function: &Function) -> Vec<clif::Block> {
    let mut is_seen = vec![false; function.dfg.num_blocks()];
    let mut order = Vec::with_capacity(is_seen.len());
    let mut stack: Vec<_> = function.layout.entry_block().map(|b| (b, false)).into_iter().collect();
    while let Some((block, is_finished)) = stack.pop() {
        if is_finished {
            order.push(block);
        } else if !std::mem::replace(&mut is_seen[block.as_u32() as usize], true) {
            stack.push((block, true));
            let (first, calls) = (stack.len(), destinations(function, block));
            stack.extend(calls.map(|call| (call.block(&function.dfg.value_lists), false)));
            if stack.len() == first + 2 && !function.layout.is_cold(stack[first].0) {
                stack.swap(first, first + 1);
            }
        }
    }
    order.reverse();
    order
}

fn size_of(ty: clif::Type) -> Size {
    match ty {
        types::I8 => Byte,
        types::I32 => Dword,
        _ => Qword,
    }
}

impl Selector<'_> {
    fn block(&mut self, number: usize, block: clif::Block) {
        self.current = block;
        // What an edge passes on is not for the branch alone.
        for call in destinations(self.function, block) {
            let passed = call.args(&self.dfg.value_lists).filter_map(|arg| arg.as_value());
            passed.for_each(|value| _ = self.need(value));
        }
        let first = self.program.steps.len() as u32;
        for inst in self.function.layout.block_insts(block).rev() {
            let (data, start) = (&self.dfg.insts[inst], self.program.operands.len() as u32);
            let result = self.dfg.inst_results(inst).first().copied();
            let needed = result.filter(|result| self.is_needed[result.as_u32() as usize]);
            if result.is_some() && needed.is_none() && !data.opcode().is_call() {
                continue;
            }
            self.further_results(inst);
            let action = self.action(inst, data, result);
            if matches!(action, Action::Jump | Action::Branch(..)) {
                self.edges(number);
            }
            let result = needed.map(|value| self.define(value));
            self.program.steps.push(Step {
                action,
                result,
                operands: self.operands_since(start),
                location: self.function.srcloc(inst).bits(),
            });
        }
        let start = self.program.operands.len() as u32;
        for &param in self.dfg.block_params(block) {
            let param = Operand::Computed(self.define(param));
            self.program.operands.push(param);
        }
        self.program.blocks[number].params = self.operands_since(start);
        self.program.blocks[number].steps = first..self.program.steps.len() as u32;
    }

    /// Adds a step for each result after the first that is needed. Only a call has any.
    fn further_results(&mut self, inst: Inst) {
        for &value in self.dfg.inst_results(inst).iter().skip(1) {
            if self.is_needed[value.as_u32() as usize] {
                let is_float = self.dfg.value_type(value).is_float();
                let step = Step {
                    action: Action::Receive(if is_float { FLOAT_RESULT } else { SECOND_RESULT }),
                    result: Some(self.define(value)),
                    operands: self.operands_since(self.program.operands.len() as u32),
                    location: self.function.srcloc(inst).bits(),
                };
                self.program.steps.push(step);
            }
        }
    }

    fn define(&mut self, value: Value) -> u32 {
        self.program.is_float[value.as_u32() as usize] = self.dfg.value_type(value).is_float();
        value.as_u32()
    }

    fn operands_since(&self, start: u32) -> Range<u32> {
        start..self.program.operands.len() as u32
    }

    fn edges(&mut self, number: usize) {
        for call in destinations(self.function, self.current) {
            let (lists, start) = (&self.dfg.value_lists, self.program.operands.len() as u32);
            call.args(lists).filter_map(|arg| arg.as_value()).for_each(|arg| self.take(arg));
            let target = self.numbers[call.block(lists).as_u32() as usize] as usize;
            let edge = Edge { target, arguments: self.operands_since(start) };
            self.program.blocks[number].edges.push(edge);
            self.program.blocks[target].preds.push(number as u32);
        }
    }

    fn definition(&self, value: Value) -> Option<&Data> {
        Some(&self.dfg.insts[self.dfg.value_def(value).inst()?])
    }

    /// The definition of `value`, if that is in this block and no later step needs its result.
    pub fn absorbable(&self, value: Value) -> Option<Data> {
        let inst = self.dfg.value_def(value).inst()?;
        let is_near = self.function.layout.inst_block(inst) == Some(self.current);
        (is_near && !self.is_needed[value.as_u32() as usize]).then(|| self.dfg.insts[inst])
    }

    pub fn operand(&self, value: Value) -> Operand {
        match self.definition(value) {
            Some(&Data::UnaryImm { imm, .. }) => {
                let unused = 64 - self.dfg.value_type(value).bits();
                Operand::Constant(imm.bits() as u64 & u64::MAX >> unused)
            }
            Some(&Data::UnaryIeee64 { imm, .. }) => Operand::FloatConstant(imm.bits()),
            Some(&Data::StackAddr { offset, .. }) => Operand::Scratch(offset.into()),
            Some(&Data::Unary { opcode: Opcode::Uextend, arg }) => self.operand(arg),
            _ => Operand::Computed(value.as_u32()),
        }
    }

    fn need(&mut self, value: Value) -> Operand {
        let operand = self.operand(value);
        operand.value().inspect(|&value| self.is_needed[value as usize] = true);
        operand
    }

    /// Makes `value` the next operand of the step being selected.
    pub fn take(&mut self, value: Value) {
        let operand = self.need(value);
        self.program.operands.push(operand);
    }

    pub fn take_all(&mut self, values: &[Value]) {
        values.iter().for_each(|&value| self.take(value));
    }

    /// The size of the instructions that work on `value`.
    pub fn working_size(&self, value: Value) -> Size {
        if self.dfg.value_type(value) == types::I64 { Qword } else { Dword }
    }

    fn action(&mut self, inst: Inst, data: &Data, result: Option<Value>) -> Action {
        let size = result.map_or(Qword, |result| size_of(self.dfg.value_type(result)));
        match *data {
            Data::Binary { opcode: Opcode::Umax, args } => {
                self.take_all(&[args[0], args[1], args[0], args[1]]);
                Action::Select(Test::Register(CMP, size), Condition::ABOVE)
            }
            Data::Binary { opcode: Opcode::Iadd, args: [left, right] }
                if size == Qword
                    && let Some((index, shift, base)) =
                        self.scaled(right).map(|it| (it.0, it.1, left)).or_else(|| {
                            self.operand(right).immediate(size)?;
                            self.scaled(left).map(|it| (it.0, it.1, right))
                        }) =>
            {
                self.take_all(&[base, index]);
                Action::Address(Addressing { shift, offset: 0 })
            }
            Data::Binary { opcode, args } => {
                self.take_all(&args);
                binary(opcode, self.working_size(args[0]))
            }
            Data::Unary { opcode, arg } => {
                self.take(arg);
                unary(opcode)
            }
            Data::IntCompare { .. } | Data::FloatCompare { .. } => {
                let (test, condition) = self.comparison(data, false).expect("it is a comparison");
                Action::Flag(test, condition)
            }
            Data::Ternary { opcode: Opcode::Select, args } => {
                let (test, condition) = self.test(args[0], false);
                self.take_all(&args[1..]);
                Action::Select(test, condition)
            }
            Data::LoadNoOffset { opcode: Opcode::Bitcast, arg, .. } => {
                self.take(arg);
                Action::Bitcast
            }
            // Every load is made where it stands, and is atomic on this processor.
            Data::LoadNoOffset { opcode: Opcode::AtomicLoad, arg, .. } => {
                Action::Load(size, self.address(arg, 0))
            }
            Data::Load { opcode: Opcode::Uload16, arg, offset, .. } => {
                Action::LoadShort(self.address(arg, offset.into()))
            }
            Data::Store { opcode: Opcode::Istore16, args: [value, address], offset, .. } => {
                self.take(value);
                Action::StoreShort(self.address(address, offset.into()))
            }
            Data::Load { opcode, arg, offset, .. } => {
                Action::Load(accessed_size(opcode, size), self.address(arg, offset.into()))
            }
            Data::Store { opcode, args: [value, address], offset, .. } => {
                let size = accessed_size(opcode, size_of(self.dfg.value_type(value)));
                self.take(value);
                Action::Store(size, self.address(address, offset.into()))
            }
            Data::NullAry { opcode: Opcode::GetFramePointer } => Action::FramePointer,
            Data::Brif { arg, .. } => {
                let (test, condition) = self.test(arg, true);
                Action::Branch(test, condition)
            }
            Data::Jump { .. } => Action::Jump,
            _ => {
                self.take_all(self.dfg.inst_args(inst));
                let found = self.tail_calls.binary_search_by_key(&inst, |call| call.0);
                let tail = found.ok().map(|index| self.tail_calls[index].1);
                match *data {
                    Data::MultiAry { opcode: Opcode::Return, .. } => Action::Return,
                    Data::Call { .. } => Action::Call(Callee::Itself, size, tail),
                    Data::CallIndirect { sig_ref, .. } => {
                        let saves = self.dfg.signatures[sig_ref].call_conv == CallConv::PreserveAll;
                        let callee = if saves { Callee::Preserving } else { Callee::Given };
                        Action::Call(callee, size, tail)
                    }
                    _ => unreachable!("baseline code has no {}", data.opcode()),
                }
            }
        }
    }

    /// Takes a base and perhaps an index as operands.
    fn address(&mut self, address: Value, offset: i32) -> Addressing {
        let Some(Data::Binary { opcode: Opcode::Iadd, args: [base, index] }) =
            self.absorbable(address)
        else {
            self.take(address);
            return Addressing { shift: 0, offset };
        };
        self.take(base);
        let (index, shift) = self.scaled(index).unwrap_or((index, 0));
        self.take(index);
        Addressing { shift, offset }
    }

    /// An index and how far it is shifted, if `value` is a shift that an address can absorb.
    fn scaled(&self, value: Value) -> Option<(Value, u8)> {
        let Data::Binary { opcode: Opcode::Ishl, args } = self.absorbable(value)? else {
            return None;
        };
        let Operand::Constant(shift @ 0..=3) = self.operand(args[1]) else { return None };
        Some((args[0], shift as u8))
    }
}

pub(super) fn accessed_size(opcode: Opcode, whole: Size) -> Size {
    match opcode {
        Opcode::Uload8 | Opcode::Istore8 => Byte,
        Opcode::Uload32 | Opcode::Istore32 => Dword,
        Opcode::Load | Opcode::Store => whole,
        other => unreachable!("baseline code has no {other}"),
    }
}

fn binary(opcode: Opcode, size: Size) -> Action {
    match opcode {
        Opcode::Iadd => Action::Arithmetic(ADD, size),
        Opcode::Isub => Action::Arithmetic(SUB, size),
        Opcode::Band => Action::Arithmetic(AND, size),
        Opcode::Bor => Action::Arithmetic(OR, size),
        Opcode::Bxor => Action::Arithmetic(XOR, size),
        Opcode::Imul => Action::Arithmetic(IMUL, size),
        Opcode::Ishl => Action::Shift(SHL, size),
        Opcode::Ushr => Action::Shift(SHR, size),
        Opcode::Sshr => Action::Shift(SAR, size),
        Opcode::Umulhi => Action::Wide(MUL, RDX),
        Opcode::Udiv => Action::Wide(DIV, RAX),
        Opcode::Urem => Action::Wide(DIV, RDX),
        Opcode::Sdiv => Action::Wide(IDIV, RAX),
        Opcode::Srem => Action::Wide(IDIV, RDX),
        Opcode::Fadd => Action::Float(ADDSD),
        Opcode::Fmul => Action::Float(MULSD),
        Opcode::Fsub => Action::Float(SUBSD),
        Opcode::Fdiv => Action::Float(DIVSD),
        other => unreachable!("baseline code has no {other}"),
    }
}

fn unary(opcode: Opcode) -> Action {
    match opcode {
        Opcode::Ireduce => Action::Unary(MOV, Dword),
        Opcode::Sextend => Action::Unary(MOVSXD, Qword),
        Opcode::FcvtFromSint => Action::IntToFloat,
        Opcode::Fdemote => Action::ResizeFloat(CVTSD2SS),
        Opcode::Fpromote => Action::ResizeFloat(CVTSS2SD),
        Opcode::Sqrt => Action::SquareRoot,
        Opcode::Fabs => Action::Absolute,
        Opcode::Floor => Action::Round(Rounding::Down),
        Opcode::Ceil => Action::Round(Rounding::Up),
        Opcode::Trunc => Action::Round(Rounding::TowardZero),
        other => unreachable!("baseline code has no {other}"),
    }
}
