//! The instructions for each step that does not end a block.

use super::assembler::{RAX, RBP, RDX, RegMem, Register, Size, Size::*};
use super::convention::*;
use super::edges::Moves;
use super::instructions::*;
use super::program::{Action, Addressing, Callee, Operand, Test};
use super::registers::Generator;
use super::{TailCall, frame};

impl Generator<'_> {
    pub fn step(&mut self, action: Action, operands: &[Operand]) {
        match action {
            Action::Arithmetic(op, size) => self.arithmetic(op, size, operands),
            Action::Shift(op, size) => self.shift(op, size, operands),
            Action::Wide(op, result) => self.wide(op, result, operands),
            Action::Unary(op, size) => {
                let (from, to) = (self.readable(operands[0]), self.result());
                self.out.op(op, size, to, from);
            }
            Action::Bitcast => {
                let (from, to) = (self.readable(operands[0]), self.result());
                self.out.load(to, from);
            }
            Action::IntToFloat => {
                let (from, to) = (self.readable(operands[0]), self.result());
                // The conversion would otherwise wait for what was in the register.
                self.out.op(XORPS, Dword, to, to);
                self.out.op(CVTSI2SD, Qword, to, from);
            }
            Action::ResizeFloat(op) => {
                let (from, to) = (self.readable(operands[0]), self.result());
                self.out.op(XORPS, Dword, FLOAT_TEMP, FLOAT_TEMP);
                self.out.op(op, Dword, FLOAT_TEMP, from);
                self.out.load(to, FLOAT_TEMP.into());
            }
            Action::Float(op) => {
                let (right, left) = (self.readable(operands[1]), self.writable(operands[0]));
                self.out.op(op, Dword, left, right);
            }
            Action::SquareRoot => self.in_place(SQRTSD, operands[0]),
            Action::Round(mode) => {
                self.in_place(ROUNDSD, operands[0]);
                self.out.put(&[mode as u8]);
            }
            Action::Absolute => {
                let number = self.writable(operands[0]);
                self.out.load(FLOAT_TEMP, RegMem::Pooled(u64::MAX >> 1));
                self.out.op(ANDPS, Dword, number, FLOAT_TEMP);
            }
            Action::FramePointer => {
                let to = self.result();
                self.out.load(to, RBP.into());
            }
            Action::Load(size, addressing) => {
                let (from, to) = (self.memory(operands, addressing), self.result());
                match size {
                    Byte => self.out.op(MOVZX, Dword, to, from),
                    Dword => self.out.op(MOV, size, to, from),
                    Qword => self.out.load(to, from),
                }
            }
            Action::LoadShort(addressing) => {
                let (from, to) = (self.memory(operands, addressing), self.result());
                self.out.op(MOVZX_SHORT, Dword, to, from);
            }
            Action::StoreShort(addressing) => {
                let (to, from) =
                    (self.memory(&operands[1..], addressing), self.in_register(operands[0]));
                self.out.op(MOV_SHORT, Dword, from, to);
                self.finish_step(None);
            }
            Action::Receive(register) => self.finish_step(Some(register)),
            Action::Address(addressing) => {
                let (place, to) = (self.memory(operands, addressing), self.result());
                self.out.op(LEA, Qword, to, place);
            }
            Action::Store(size, addressing) => {
                let to = self.memory(&operands[1..], addressing);
                if let Some(number) = operands[0].immediate(size) {
                    self.out.op_immediate(MOV, size, to, number);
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
                self.out.op_unary(SETCC.plus(condition.0), Byte, flag);
                self.out.op(MOVZX, Byte, flag, flag);
            }
            Action::Select(test, condition) => {
                self.test(test, operands);
                let (yes, no) = (self.readable(operands[2]), self.writable(operands[3]));
                self.out.op(CMOVCC.plus(condition.0), Qword, no, yes);
            }
            Action::Return => {
                self.copy_to(RESULT, operands[0]);
                frame::leave(&mut self.out);
            }
            Action::Jump | Action::Branch(..) => unreachable!("it ends a block"),
        }
    }

    fn arithmetic(&mut self, op: Instruction, size: Size, operands: &[Operand]) {
        let (left, right) = (operands[0], operands[1]);
        // The left operand is overwritten, so a value that dies here is better there.
        let dies = |operand| self.dying_register(operand).is_some();
        let swaps = op != SUB && (left.value().is_none() || (dies(right) && !dies(left)));
        let (left, right) = if swaps { (right, left) } else { (left, right) };
        match right.immediate(size).filter(|_| op != IMUL) {
            Some(number) if op == ADD => {
                let (from, to) = (self.in_register(left), self.result());
                self.out.op(LEA, size, to, RegMem::at(from, number));
            }
            Some(number) => {
                let left = self.writable(left);
                self.out.op_immediate(op, size, left.into(), number);
            }
            None => {
                let (right, left) = (self.readable(right), self.writable(left));
                self.out.op(op, size, left, right);
            }
        }
    }

    fn shift(&mut self, op: Instruction, size: Size, operands: &[Operand]) {
        if let Operand::Constant(count) = operands[1] {
            let shifted = self.writable(operands[0]);
            return self.out.op_immediate(op, size, shifted.into(), count as i32);
        }
        self.copy_to(TEMP, operands[1]);
        let shifted = self.writable(operands[0]);
        self.out.op_unary(op, size, shifted);
    }

    /// These leave the lower half of a product or the quotient in `RAX`, and the rest in `RDX`.
    fn wide(&mut self, op: Instruction, result: Register, operands: &[Operand]) {
        self.copy_to(TEMP, operands[1]);
        let left = self.source(operands[0]);
        self.finish_step(None);
        self.spill(RAX);
        self.spill(RDX);
        self.copy(RAX.into(), left);
        match op {
            DIV => self.out.load(RDX, RegMem::Pooled(0)),
            IDIV => self.out.op_bare(CQO, Qword),
            _ => {}
        }
        self.out.op_unary(op, Qword, TEMP);
        self.finish_step(Some(result));
    }

    fn in_place(&mut self, op: Instruction, operand: Operand) {
        let number = self.writable(operand);
        self.out.op(op, Dword, number, number);
    }

    /// The address from a base and perhaps an index.
    fn memory(&mut self, operands: &[Operand], Addressing { shift, offset }: Addressing) -> RegMem {
        let index = operands.get(1).map(|&index| (self.in_register(index), shift));
        let low = operands[0].immediate(Qword).and_then(|low| low.checked_add(offset));
        let base = match (operands[0], low) {
            (_, Some(offset)) => return RegMem::Memory { base: None, index, offset },
            (Operand::Scratch(start), _) if index.is_none() => {
                return frame::scratch(start + offset);
            }
            (Operand::Computed(_), _) => self.in_register(operands[0]),
            (constant, _) => {
                self.copy_to(TEMP, constant);
                TEMP
            }
        };
        RegMem::Memory { base: Some(base), index, offset }
    }

    /// Sets the flags.
    pub fn test(&mut self, test: Test, operands: &[Operand]) {
        let right = operands[1];
        match test {
            Test::Register(op, size) => {
                let left = self.in_register(operands[0]);
                match right.immediate(size) {
                    Some(0) if op == CMP => self.out.op(TEST, size, left, left),
                    Some(number) => self.out.op_immediate(op, size, left.into(), number),
                    None => {
                        let right = self.readable(right);
                        self.out.op(op, size, left, right);
                    }
                }
            }
            Test::Memory(op, size, offset) => {
                let left = self.memory(&operands[..1], Addressing { shift: 0, offset });
                if let Some(number) = right.immediate(size) {
                    return self.out.op_immediate(op, size, left, number);
                }
                let right = self.in_register(right);
                self.out.op_into(op, size, left, right);
            }
            Test::CompareFloats => {
                let (left, right) = (self.in_register(operands[0]), self.readable(right));
                self.out.op(UCOMISD, Dword, left, right);
            }
            Test::FloatsDiffer => {
                // This form gives a mask, which spares a second branch for NaNs.
                let left = self.in_register(operands[0]);
                self.copy_to(FLOAT_TEMP, right);
                self.out.op(CMPSD, Dword, FLOAT_TEMP, left);
                self.out.put(&[ORDERED_EQUAL]);
                self.out.load(TEMP, FLOAT_TEMP.into());
                self.out.op(TEST, Dword, TEMP, TEMP);
            }
        }
    }

    /// Every allocatable register is caller-saved, so all values that outlive the call are spilled.
    fn call(&mut self, callee: Callee, size: Size, tail: Option<TailCall>, mut args: &[Operand]) {
        let (mut moves, [.., spare]) = (Moves::new(), SPARE_REGISTERS);
        let target = match callee {
            Callee::Given => args.split_off_first().map(|&target| match target {
                Operand::Constant(address) => RegMem::Pooled(address),
                computed => {
                    moves.push((spare.into(), self.source(computed)));
                    spare.into()
                }
            }),
            _ => None,
        };
        let (mut words, mut floats) = (0, 0);
        for &operand in args {
            let source = self.source(operand);
            if self.is_float(operand) {
                moves.push((Register(FLOAT_RESULT.0 + floats).into(), source));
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
        self.parallel_move(moves);
        if tail == Some(TailCall::Final) && words <= ARGUMENT_REGISTERS.len() {
            frame::jump_if_in_chain(&mut self.out, target);
        }
        self.out.transfer(CALL, target);
        if tail.is_some() {
            frame::mark_tail_call(&mut self.out);
        }
        if size == Byte {
            self.out.op(MOVZX, size, RESULT, RESULT);
        }
        let result = self.program.steps[self.position as usize].result;
        let is_float = result.is_some_and(|result| self.program.is_float[result as usize]);
        self.finish_step(Some(if is_float { FLOAT_RESULT } else { RESULT }));
    }

    /// The operands are the trampoline, the function that it is to call, and the arguments for that.
    fn call_preserving(&mut self, operands: &[Operand]) {
        for (number, &argument) in operands[2..].iter().enumerate() {
            let source = self.source(argument);
            self.copy(frame::outgoing(number), source);
        }
        self.copy_to(TEMP, operands[1]);
        let trampoline = self.readable(operands[0]);
        self.out.transfer(CALL, Some(trampoline));
        self.finish_step(None);
    }
}
