//! Picks the instruction that sets the flags for a branch, a selection or a boolean.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::{InstructionData as Data, Opcode, Value};

use super::assembler::{Condition, Size, Size::*};
use super::instructions::{CMP, SUB, TEST};
use super::program::{Operand, Test};
use super::select::{Selector, accessed_size};

/// How many instructions a load may be from the branch that absorbs it.
const REACH: usize = 8;

impl Selector<'_> {
    /// Takes the two operands of a test for `flag`'s not being zero.
    pub fn test(&mut self, flag: Value, is_branch: bool) -> (Test, Condition) {
        let test = self.absorbable(flag).and_then(|data| self.comparison(&data, is_branch));
        test.unwrap_or_else(|| (self.test_for_zero(flag, is_branch), Condition::EQUAL.opposite()))
    }

    fn test_for_zero(&mut self, value: Value, is_branch: bool) -> Test {
        let size = self.working_size(value);
        if let Some(Data::Binary { opcode: Opcode::Band, args }) = self.absorbable(value)
            && let Some(mask) = self.operand(args[1]).immediate(size)
        {
            let load = self.last_load(args[0]).filter(|_| is_branch && mask >= 0);
            self.take_all(&[load.map_or(args[0], |load| load.0), args[1]]);
            let in_memory = load.map(|(_, size, offset)| Test::Memory(TEST, size, offset));
            return in_memory.unwrap_or(Test::Register(TEST, size));
        }
        self.take(value);
        self.program.operands.push(Operand::Constant(0));
        Test::Register(CMP, size)
    }

    /// Takes the operands of `data`, if it is a comparison. Only a branch absorbs a load.
    pub fn comparison(&mut self, data: &Data, is_branch: bool) -> Option<(Test, Condition)> {
        match *data {
            Data::IntCompare { mut cond, mut args, .. } => {
                let is_better_right = |left: Value, right: Value| {
                    self.operand(left).value().is_none()
                        || (is_branch && self.last_load(right).is_some())
                };
                if is_better_right(args[0], args[1]) {
                    (cond, args) = (cond.swap_args(), [args[1], args[0]]);
                }
                Some((self.compare_integers(cond, args, is_branch), int_condition(cond)))
            }
            Data::FloatCompare { cond, args: [left, right], .. } => {
                self.take_all(&[right, left]);
                Some(reversed_float_test(cond))
            }
            _ => None,
        }
    }

    fn compare_integers(&mut self, cond: IntCC, args: [Value; 2], is_branch: bool) -> Test {
        let [left, right] = args;
        let (size, other) = (self.working_size(left), self.operand(right));
        let is_equality = matches!(cond, IntCC::Equal | IntCC::NotEqual);
        if let Some(Data::AtomicRmw { args: [place, amount], .. }) = self.absorbable(left) {
            // Only fuel is counted so, and only by the thread that runs the code.
            self.take_all(&[place, amount]);
            return Test::Memory(SUB, Qword, 0);
        }
        // A wide constant takes a register or the instruction's one place in memory.
        let is_small = other.immediate(size).is_some_and(|number| number >= 0);
        let fits = |loaded: Size| match loaded {
            _ if loaded == size => other.value().is_some() || other.immediate(size).is_some(),
            Dword => is_small && (is_equality || cond.unsigned() == cond),
            _ => false,
        };
        match self.last_load(left).filter(|load| is_branch && fits(load.1)) {
            Some((base, size, offset)) => {
                self.take_all(&[base, right]);
                Test::Memory(CMP, size, offset)
            }
            None if is_equality && other == Operand::Constant(0) => {
                self.test_for_zero(left, is_branch)
            }
            None => {
                self.take_all(&[left, right]);
                Test::Register(CMP, size)
            }
        }
    }

    /// The base, size and offset of `value`, if only the block's branch needs it, and could load it.
    fn last_load(&self, value: Value) -> Option<(Value, Size, i32)> {
        let whole = self.working_size(value);
        let load = match self.absorbable(value)? {
            Data::Load { opcode, arg, offset, .. } if opcode != Opcode::Uload16 => {
                (arg, accessed_size(opcode, whole), offset.into())
            }
            Data::LoadNoOffset { opcode: Opcode::AtomicLoad, arg, .. } => (arg, whole, 0),
            _ => return None,
        };
        let is_indexed =
            matches!(self.absorbable(load.0), Some(Data::Binary { opcode: Opcode::Iadd, .. }));
        let (layout, first) = (&self.function.layout, self.dfg.value_def(value).inst());
        let later = std::iter::successors(first, |&inst| layout.next_inst(inst));
        let mut opcodes = later.skip(1).take(REACH).map(|inst| self.dfg.insts[inst].opcode());
        let next = opcodes.find(|op| op.can_store() || op.is_call() || op.is_terminator())?;
        let is_whole_register = self.dfg.value_type(value).bits() >= 32;
        (next == Opcode::Brif && !is_indexed && is_whole_register).then_some(load)
    }
}

fn int_condition(comparison: IntCC) -> Condition {
    match comparison {
        IntCC::Equal => Condition::EQUAL,
        IntCC::SignedLessThan => Condition::LESS,
        IntCC::SignedGreaterThan => Condition::GREATER,
        IntCC::UnsignedLessThan => Condition::BELOW,
        IntCC::UnsignedGreaterThan => Condition::ABOVE,
        other => int_condition(other.complement()).opposite(),
    }
}

/// The test of the right operand against the left, which is the way round that fails for a NaN.
fn reversed_float_test(comparison: FloatCC) -> (Test, Condition) {
    const NOT_BELOW: Condition = Condition::BELOW.opposite();
    match comparison {
        FloatCC::NotEqual => (Test::FloatsDiffer, Condition::EQUAL),
        FloatCC::Equal => (Test::FloatsDiffer, Condition::EQUAL.opposite()),
        FloatCC::Unordered => (Test::CompareFloats, Condition::UNORDERED),
        FloatCC::LessThan => (Test::CompareFloats, Condition::ABOVE),
        FloatCC::UnorderedOrGreaterThanOrEqual => {
            (Test::CompareFloats, Condition::ABOVE.opposite())
        }
        FloatCC::LessThanOrEqual => (Test::CompareFloats, NOT_BELOW),
        FloatCC::UnorderedOrGreaterThan => (Test::CompareFloats, Condition::BELOW),
        other => unreachable!("baseline code has no comparison {other}"),
    }
}
