//! The instructions for each step that does not end a block.

use super::TailCall;
use super::assembler::{
    Arithmetic, LOAD, LOAD_ADDRESS, LOAD_BYTE, Opcode, Place, R11, RAX, RBP, RCX, RDX, Register,
    Size, XMM0, XMM15,
};
use super::edges::Moves;
use super::frame::{self, ARGUMENT_REGISTERS};
use super::program::{Action, Callee, Operand, Test};
use super::registers::Generator;

impl Generator<'_> {
    pub fn step(&mut self, action: Action, operands: &[Operand]) {
        match action {
            Action::Arithmetic(op, size) => self.arithmetic(op, size, operands),
            Action::Multiply(size) => {
                let (left, right) = self.commuted(operands);
                let (right, left) = (self.readable(right), self.writable(left));
                self.out.op(Opcode(0, &[0x0F, 0xAF]), size, left, right);
            }
            Action::Shift(extension, size) => self.shift(extension, size, operands),
            Action::Double { extension, takes_upper } => {
                self.double(extension, operands);
                self.finish_step(Some(if takes_upper { RDX } else { RAX }));
            }
            Action::Narrow => self.convert(LOAD, Size::Half, operands[0]),
            Action::ExtendSign => self.convert(Opcode(0, &[0x63]), Size::Word, operands[0]),
            // A processor that does not know the prefix gives the same, except for zero.
            Action::TrailingZeros => {
                self.convert(Opcode(0xF3, &[0x0F, 0xBC]), Size::Word, operands[0]);
            }
            Action::Transfer => {
                let (from, to) = (self.readable(operands[0]), self.result());
                self.out.load(to, from);
            }
            Action::IntToFloat => {
                let (from, to) = (self.readable(operands[0]), self.result());
                // The conversion would otherwise wait for what was in the register.
                self.out.op(Opcode(0, &[0x0F, 0x57]), Size::Half, to, to);
                self.out.op(Opcode(0xF2, &[0x0F, 0x2A]), Size::Word, to, from);
            }
            Action::Float(opcode) => {
                let (right, left) = (self.readable(operands[1]), self.writable(operands[0]));
                self.out.op(opcode, Size::Half, left, right);
            }
            Action::SquareRoot => self.in_place(Opcode(0xF2, &[0x0F, 0x51]), operands[0]),
            Action::Round(mode) => {
                self.in_place(Opcode(0x66, &[0x0F, 0x3A, 0x0B]), operands[0]);
                self.out.put(&[mode]);
            }
            Action::Absolute => {
                let number = self.writable(operands[0]);
                self.out.load(XMM15, Place::Pooled(u64::MAX >> 1));
                self.out.op(Opcode(0, &[0x0F, 0x54]), Size::Half, number, XMM15);
            }
            Action::FramePointer => {
                let to = self.result();
                self.out.load(to, RBP.into());
            }
            Action::Load { size, scale, offset } => {
                let (from, to) = (self.memory(operands, scale, offset), self.result());
                match size {
                    Size::Byte => self.out.op(LOAD_BYTE, Size::Half, to, from),
                    Size::Half => self.out.op(LOAD, size, to, from),
                    Size::Word => self.out.load(to, from),
                }
            }
            Action::Address { scale } => {
                let (place, to) = (self.memory(operands, scale, 0), self.result());
                self.out.op(LOAD_ADDRESS, Size::Word, to, place);
            }
            Action::Store { size, scale, offset } => {
                let to = self.memory(&operands[1..], scale, offset);
                if let Some(number) = operands[0].immediate(size) {
                    self.out.store_immediate(size, to, number);
                } else {
                    let from = self.in_register(operands[0]);
                    self.out.store(size, to, from);
                }
                self.finish_step(None);
            }
            Action::Call(Callee::Preserving, ..) => self.call_preserving(operands),
            Action::Call(callee, size, tail) => self.call(callee, size, tail, operands),
            Action::Flag(test, condition) => {
                self.test(test, operands);
                let flag = self.result();
                self.out.conditional(0x90, condition, Size::Byte, 0, flag.into());
                self.out.op(LOAD_BYTE, Size::Byte, flag, flag);
            }
            Action::Select(test, condition) => {
                self.test(test, operands);
                let (yes, no) = (self.readable(operands[2]), self.writable(operands[3]));
                self.out.conditional(0x40, condition, Size::Word, no.0, yes);
            }
            Action::Return => {
                self.copy_to(RAX, operands[0]);
                frame::leave(&mut self.out);
            }
            Action::Jump | Action::Branch(..) => unreachable!("it ends a block"),
        }
    }

    /// Two operands, with first the one that is better overwritten.
    fn commuted(&self, operands: &[Operand]) -> (Operand, Operand) {
        let (left, right) = (operands[0], operands[1]);
        let prefers_right = left.value().is_none()
            || (self.dying_register(right).is_some() && self.dying_register(left).is_none());
        if prefers_right { (right, left) } else { (left, right) }
    }

    fn arithmetic(&mut self, op: Arithmetic, size: Size, operands: &[Operand]) {
        let (left, right) = match op {
            Arithmetic::Subtract => (operands[0], operands[1]),
            _ => self.commuted(operands),
        };
        match right.immediate(size) {
            Some(number) if op == Arithmetic::Add => {
                let (from, to) = (self.in_register(left), self.result());
                self.out.op(LOAD_ADDRESS, size, to, Place::at(from, number));
            }
            Some(number) => {
                let left = self.writable(left);
                self.out.arithmetic_immediate(op, size, left.into(), number);
            }
            None => {
                let (right, left) = (self.readable(right), self.writable(left));
                self.out.arithmetic(op, size, left, right);
            }
        }
    }

    fn shift(&mut self, extension: u8, size: Size, operands: &[Operand]) {
        if let Operand::Constant(count) = operands[1] {
            let shifted = self.writable(operands[0]);
            self.out.extended(Opcode(0, &[0xC1]), size, extension, shifted.into());
            return self.out.put(&[count as u8]);
        }
        self.copy_to(RCX, operands[1]);
        let shifted = self.writable(operands[0]);
        self.out.extended(Opcode(0, &[0xD3]), size, extension, shifted.into());
    }

    /// Leaves the lower half of a product or the quotient in `RAX`, and the rest in `RDX`.
    fn double(&mut self, extension: u8, operands: &[Operand]) {
        self.copy_to(RCX, operands[1]);
        let left = self.source(operands[0]);
        self.finish_step(None);
        self.spill(RAX);
        self.spill(RDX);
        self.copy(RAX.into(), left);
        match extension {
            6 => self.out.load(RDX, Place::Pooled(0)),
            // Extends the sign into `RDX`.
            7 => self.out.put(&[0x48, 0x99]),
            _ => {}
        }
        self.out.extended(Opcode(0, &[0xF7]), Size::Word, extension, RCX.into());
    }

    fn convert(&mut self, opcode: Opcode, size: Size, operand: Operand) {
        let (from, to) = (self.readable(operand), self.result());
        self.out.op(opcode, size, to, from);
    }

    fn in_place(&mut self, opcode: Opcode, operand: Operand) {
        let number = self.writable(operand);
        self.out.op(opcode, Size::Half, number, number);
    }

    /// The address from a base and perhaps an index.
    fn memory(&mut self, operands: &[Operand], scale: u8, offset: i32) -> Place {
        let index = operands.get(1).map(|&index| (self.in_register(index), scale));
        let low = operands[0].immediate(Size::Word).and_then(|low| low.checked_add(offset));
        let base = match (operands[0], low) {
            (_, Some(offset)) => return Place::Memory { base: None, index, offset },
            (Operand::Scratch(start), _) if index.is_none() => {
                return frame::scratch(start + offset);
            }
            (Operand::Computed(_), _) => self.in_register(operands[0]),
            (constant, _) => {
                self.copy_to(RCX, constant);
                RCX
            }
        };
        Place::Memory { base: Some(base), index, offset }
    }

    pub fn test(&mut self, test: Test, operands: &[Operand]) {
        let left = match test {
            Test::InMemory { offset, .. } => self.memory(&operands[..1], 0, offset),
            Test::Deduct => self.memory(&operands[..1], 0, 0),
            _ => self.in_register(operands[0]).into(),
        };
        let right = operands[1];
        match (test, left) {
            (Test::Compare(size), Place::Register(left)) if right == Operand::Constant(0) => {
                self.out.op(Opcode(0, &[0x85]), size, left, left);
            }
            (Test::Compare(size), Place::Register(left)) if right.immediate(size).is_none() => {
                let right = self.readable(right);
                self.out.arithmetic(Arithmetic::Compare, size, left, right);
            }
            (Test::Compare(size) | Test::InMemory { is_mask: false, size, .. }, _) => {
                self.test_arithmetic(Arithmetic::Compare, size, left, right);
            }
            (Test::Deduct, _) => {
                self.test_arithmetic(Arithmetic::Subtract, Size::Word, left, right)
            }
            (Test::Mask(size) | Test::InMemory { size, .. }, _) => {
                self.out.test_immediate(size, left, right.immediate(size).unwrap_or(0));
            }
            (Test::CompareFloats, _) => {
                let (left, right) = (self.in_register(operands[0]), self.readable(right));
                self.out.op(Opcode(0x66, &[0x0F, 0x2E]), Size::Half, left, right);
            }
            (Test::FloatsDiffer, _) => {
                // This form gives a mask, which spares a second branch for NaNs.
                self.copy_to(XMM15, right);
                self.out.op(Opcode(0xF2, &[0x0F, 0xC2]), Size::Half, XMM15, left);
                self.out.put(&[0]);
                self.out.load(RCX, XMM15.into());
                self.out.op(Opcode(0, &[0x85]), Size::Half, RCX, RCX);
            }
        }
    }

    fn test_arithmetic(&mut self, op: Arithmetic, size: Size, left: Place, right: Operand) {
        match right.immediate(size) {
            Some(number) => self.out.arithmetic_immediate(op, size, left, number),
            None => {
                let right = self.in_register(right);
                self.out.arithmetic_into(op, size, left, right);
            }
        }
    }

    fn call(
        &mut self,
        callee: Callee,
        size: Size,
        tail: Option<TailCall>,
        mut operands: &[Operand],
    ) {
        let mut moves = Moves::new();
        let target = match callee {
            Callee::Given => operands.split_off_first().map(|&target| match target {
                Operand::Constant(address) => Place::Pooled(address),
                computed => {
                    moves.push((R11.into(), self.source(computed)));
                    R11.into()
                }
            }),
            _ => None,
        };
        let (mut words, mut floats) = (0, 0);
        for &operand in operands {
            let source = self.source(operand);
            if self.is_float(operand) {
                moves.push((Register(XMM0.0 + floats).into(), source));
                floats += 1;
                continue;
            }
            match ARGUMENT_REGISTERS.get(words) {
                Some(&register) => moves.push((register.into(), source)),
                None => self.copy(frame::outgoing(words - ARGUMENT_REGISTERS.len()), source),
            }
            words += 1;
        }
        self.finish_step(None);
        Register::each_of(self.held.occupied).for_each(|register| self.spill(register));
        self.perform(moves);
        if tail == Some(TailCall::Final) && words <= ARGUMENT_REGISTERS.len() {
            frame::jump_if_in_chain(&mut self.out, target);
        }
        self.out.call(target);
        if tail.is_some() {
            frame::mark_tail_call(&mut self.out);
        }
        if size == Size::Byte {
            self.out.op(LOAD_BYTE, size, RAX, RAX);
        }
        let result = self.program.steps[self.position as usize].result;
        let is_float = result.is_some_and(|result| self.program.is_float[result as usize]);
        self.finish_step(Some(if is_float { XMM0 } else { RAX }));
    }

    fn call_preserving(&mut self, operands: &[Operand]) {
        for (number, &argument) in operands[2..].iter().enumerate() {
            let source = self.source(argument);
            self.copy(frame::outgoing(number), source);
        }
        self.copy_to(RCX, operands[1]);
        let trampoline = self.readable(operands[0]);
        self.out.call(Some(trampoline));
        self.finish_step(None);
    }
}
