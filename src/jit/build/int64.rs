//! Arithmetic on boxed 64-bit integers. Each result is an inline allocation, which the next
//! operation sees through, so only those that escape are ever made.

use std::mem::offset_of;

use super::Builder;
use crate::bytecode::Observed;
use crate::heap::Kind;
use crate::int64::{S64, U64};
use crate::jit::ir::{
    Comparison, Field, NodeId, NodeOp, Range, Reason, Regions, Rep, Shape, Word, WordOp,
};
use crate::value::{Abstract, AbstractHead, AbstractType, Type, Userdata};
use crate::vm::Arithmetic;

const HOOKS_OFFSET: usize = offset_of!(AbstractHead, hooks);
/// Native code can write to the payload.
const BITS: Field = Field::word(0, Regions::MACHINE);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Signed,
    Unsigned,
}

impl Sign {
    fn ty(self) -> &'static AbstractType {
        match self {
            Self::Signed => S64::abstract_type(),
            Self::Unsigned => U64::abstract_type(),
        }
    }

    fn hooks(self) -> usize {
        std::ptr::from_ref(self.ty()) as usize
    }

    fn find(matches: impl Fn(usize) -> bool) -> Option<Self> {
        [Self::Signed, Self::Unsigned].into_iter().find(|sign| matches(sign.hooks()))
    }

    /// The numbers that convert to and from this type.
    pub fn numbers(self) -> Range {
        Range::new(if self == Self::Signed { Range::EXACT.low } else { 0 }, Range::EXACT.high)
    }

    /// A division can fail, so it needs a divisor that is known to be positive.
    fn word_op(self, operation: Arithmetic, is_positive: bool) -> Option<WordOp> {
        let signed = self == Self::Signed;
        Some(match operation {
            Arithmetic::Add => WordOp::Add,
            Arithmetic::Subtract => WordOp::Subtract,
            Arithmetic::Multiply => WordOp::Multiply,
            Arithmetic::And => WordOp::And,
            Arithmetic::Or => WordOp::Or,
            Arithmetic::Xor => WordOp::Xor,
            Arithmetic::ShiftLeft => WordOp::ShiftLeft,
            Arithmetic::ShiftRight | Arithmetic::ShiftRightUnsigned => {
                WordOp::ShiftRight { signed }
            }
            _ if !is_positive => return None,
            Arithmetic::DivideFloor | Arithmetic::Modulo if signed => return None,
            Arithmetic::Divide | Arithmetic::DivideFloor => WordOp::Quotient { signed },
            Arithmetic::Remainder | Arithmetic::Modulo => WordOp::Remainder { signed },
        })
    }
}

impl Builder<'_> {
    /// Builds and finishes the instruction, if its left operand is one type of boxed integer.
    pub fn int64_arithmetic(&mut self, operation: Arithmetic, left: NodeId, right: NodeId) -> bool {
        if self.has_observed(Observed::MIXED_OPERANDS) || !self.types(left).contains(Type::Abstract)
        {
            return false;
        }
        let seen_hooks = self.insn().hint().get();
        let sign = self.known_sign(left).or_else(|| Sign::find(|hooks| hooks as u32 == seen_hooks));
        let is_positive = self.graph.int_of(right).is_some_and(|divisor| divisor > 0);
        let Some((sign, op)) = sign.zip(sign.and_then(|s| s.word_op(operation, is_positive)))
        else {
            return false;
        };
        let right_types = self.types(right).intersection(self.insn().seen.get());
        let right = match (self.known_sign(right), right_types.only()) {
            (Some(other), _) => self.unbox_int64(other, right),
            (_, Some(Type::Abstract)) => self.unbox_int64(sign, right),
            (_, Some(Type::Number)) => self.int_in(right, sign.numbers(), Reason::Unusual),
            _ => return false,
        };
        let left = self.unbox_int64(sign, left);
        let bits = self.emit(NodeOp::Word(op), &[left, right], Rep::Pointer);
        let result = self.box_int64(sign, bits);
        self.finish(result);
        true
    }

    /// `int/s64` and `int/u64`, of what is known to be a number.
    pub fn number_to_int64(&mut self, sign: Sign, value: NodeId) -> Option<NodeId> {
        if self.types(value) != Type::Number.set() {
            return None;
        }
        let whole = self.int_in(value, sign.numbers(), Reason::Unusual);
        let bits = self.reinterpret(whole, Rep::Pointer);
        Some(self.box_int64(sign, bits))
    }

    /// `int/to-number`, of what is known to be a boxed integer.
    pub fn int64_to_number(&mut self, value: NodeId) -> Option<NodeId> {
        let sign = self.known_sign(value)?;
        let bits = self.unbox_int64(sign, value);
        let whole = self.reinterpret(bits, Rep::Int);
        let check = NodeOp::CheckRange(sign.numbers());
        Some(self.emit_guard(check, &[whole], Rep::Int, Reason::Unusual))
    }

    pub fn reinterpret(&mut self, word: NodeId, rep: Rep) -> NodeId {
        self.emit(NodeOp::Reinterpret(rep), &[word], rep)
    }

    /// The type of a boxed integer that is a constant, or was made in this code.
    pub fn known_sign(&self, value: NodeId) -> Option<Sign> {
        if let Some((shape, _)) = self.allocation(value, Kind::Abstract) {
            let word = self.graph[shape].words[HOOKS_OFFSET / 8];
            return Sign::find(|hooks| word == Word::Const(hooks as u64));
        }
        let object = self.graph.value_of(value)?.to::<Abstract>()?;
        Sign::find(|hooks| hooks == std::ptr::from_ref(object.ty()) as usize)
    }

    pub fn unbox_int64(&mut self, sign: Sign, value: NodeId) -> NodeId {
        if let Some((_, args)) = self.allocation(value, Kind::Abstract)
            && self.known_sign(value) == Some(sign)
        {
            return args[0];
        }
        let payload = self.checked_abstract(value, sign.ty());
        self.load(BITS, payload, Rep::Pointer)
    }

    /// The payload of what must be an abstract value of type `ty`.
    pub fn checked_abstract(&mut self, value: NodeId, ty: &'static AbstractType) -> NodeId {
        let payload = self.untag(Type::Abstract, value, Reason::Unusual);
        let (actual, expected) =
            (self.load(Field::HOOKS, payload, Rep::Pointer), self.address_of(ty));
        let is_same_type = self.compare_words(Comparison::Equal, actual, expected);
        let checked = self.guard(is_same_type, true, Reason::Unusual);
        self.emit(NodeOp::After, &[payload, checked], Rep::Pointer)
    }

    pub fn box_int64(&mut self, sign: Sign, bits: NodeId) -> NodeId {
        let (header, hooks) =
            (Word::Const(Kind::Abstract as u64), Word::Const(sign.hooks() as u64));
        let shape = Shape {
            kind: Kind::Abstract,
            tag: Some((Type::Abstract, size_of::<AbstractHead>())),
            words: vec![header, hooks, hooks, Word::Const(size_of::<u64>() as u64), Word::Arg(0)],
        };
        self.allocate(shape, &[bits])
    }
}
