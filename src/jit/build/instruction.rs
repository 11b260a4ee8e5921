//! Sends each instruction to the code that builds it.

use super::Builder;
use super::access::Access;
use crate::bytecode::{Insn, Op};
use crate::jit::ir::{Comparison, Reason};
use crate::value::{Signal, TypeSet, Value};
use crate::vm::Arithmetic;

impl Builder<'_> {
    /// Builds `insn` on the current path, and sends that path on.
    pub fn instruction(&mut self, insn: &Insn) {
        match insn.op {
            Op::Noop => self.proceed(),
            Op::Return => {
                let value = self.slot(insn.a);
                self.return_value(value);
            }
            Op::ReturnNil => {
                let nil = self.value(Value::NIL);
                self.return_value(nil);
            }
            Op::Typecheck => {
                let value = self.slot(insn.a);
                let fits = self.is_type(value, TypeSet(insn.b));
                if self.case(fits, Self::proceed) {
                    self.bail_out(Reason::Unsupported);
                }
            }

            Op::Add | Op::AddImmediate => self.arithmetic(Arithmetic::Add),
            Op::Subtract | Op::SubtractImmediate => self.arithmetic(Arithmetic::Subtract),
            Op::Multiply | Op::MultiplyImmediate => self.arithmetic(Arithmetic::Multiply),
            Op::Divide | Op::DivideImmediate => self.arithmetic(Arithmetic::Divide),
            Op::DivideFloor => self.arithmetic(Arithmetic::DivideFloor),
            Op::Modulo => self.arithmetic(Arithmetic::Modulo),
            Op::Remainder => self.arithmetic(Arithmetic::Remainder),
            Op::BitAnd => self.arithmetic(Arithmetic::And),
            Op::BitOr => self.arithmetic(Arithmetic::Or),
            Op::BitXor => self.arithmetic(Arithmetic::Xor),
            Op::ShiftLeft | Op::ShiftLeftImmediate => self.arithmetic(Arithmetic::ShiftLeft),
            Op::ShiftRight | Op::ShiftRightImmediate => self.arithmetic(Arithmetic::ShiftRight),
            Op::ShiftRightUnsigned | Op::ShiftRightUnsignedImmediate => {
                self.arithmetic(Arithmetic::ShiftRightUnsigned);
            }
            Op::BitNot => self.bit_not(),

            Op::LessThan | Op::LessThanImmediate => self.order(Comparison::Less, false),
            Op::GreaterThan | Op::GreaterThanImmediate => self.order(Comparison::Less, true),
            Op::LessThanEqual => self.order(Comparison::LessEqual, false),
            Op::GreaterThanEqual => self.order(Comparison::LessEqual, true),
            Op::Equals | Op::EqualsImmediate => self.equality(true),
            Op::NotEquals | Op::NotEqualsImmediate => self.equality(false),
            Op::Compare => self.three_way(),

            Op::MoveNear => {
                let value = self.slot(insn.b);
                self.finish(value);
            }
            Op::LoadConstant => self.finish_with(insn.constant()),
            Op::LoadOwnConstant => self.load_own_constant(insn),
            Op::LoadSelf => self.finish(self.frame.closure),
            Op::LoadUpvalue => self.load_upvalue(insn),
            Op::SetUpvalue => self.set_upvalue(insn),
            Op::EnvLoad | Op::EnvStore => self.sync_env(insn),
            Op::Closure => self.closure(insn),

            Op::Jump => self.jump(insn.target()),
            Op::JumpIf | Op::JumpIfNot | Op::JumpIfNil | Op::JumpIfNotNil => {
                self.conditional_jump(insn)
            }
            Op::Loop => self.open_loop(),

            Op::Get | Op::In | Op::GetIndex => {
                let (container, key) = self.operands();
                if self.gather_rest(container, key) {
                    return;
                }
                let access = match insn.op {
                    Op::Get => Access::Lenient,
                    Op::In => Access::Strict,
                    _ => Access::Destructuring,
                };
                self.get(container, key, access);
            }
            Op::Put => {
                let [container, key, value] = [insn.a, insn.b, insn.c].map(|slot| self.slot(slot));
                self.put(container, key, value);
            }
            Op::PutIndex => {
                let (container, (value, key)) = (self.slot(insn.a), self.operands());
                self.put(container, key, value);
            }
            Op::Length => self.length(insn),
            Op::Next => self.next(),

            Op::Push | Op::Push2 | Op::Push3 => {
                for slot in insn.reads() {
                    let value = self.slot(slot);
                    self.locals().pushed.push(value);
                }
                self.proceed();
            }
            Op::PushArray => self.splice(insn),
            Op::Call | Op::TailCall => self.call(insn),
            Op::MakeArray
            | Op::MakeBuffer
            | Op::MakeString
            | Op::MakeStruct
            | Op::MakeTable
            | Op::MakeTuple
            | Op::MakeBracketTuple => self.construct(insn.op),

            Op::Error => self.raise(Signal::Error, insn.a),
            Op::Signal => self.raise(Signal::from_code(insn.c.into()), insn.b),
            Op::Resume if self.inline_fiber(insn) => {}
            Op::Resume | Op::Cancel | Op::Propagate => self.switch_fiber(insn.op),
            // Decoding leaves no other operation but the two that raise for bad bytecode.
            _ => self.bail_out(Reason::Unsupported),
        }
    }

    pub fn has_immediate(&self) -> bool {
        !self.insn().op.operands()[2].is_slot()
    }

    /// The second and third operands.
    pub fn operands(&mut self) -> (crate::jit::ir::NodeId, crate::jit::ir::NodeId) {
        let insn = self.insn();
        let right =
            if self.has_immediate() { self.value(insn.constant()) } else { self.slot(insn.c) };
        (self.slot(insn.b), right)
    }
}
