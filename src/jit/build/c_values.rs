//! Converts between Janet values and the bits of C values, as `c_types/convert.rs` does at run time.
//!
//! Every check on the way to C is a guard, so the interpreter raises any error.

use super::Builder;
use super::int64::Sign;
use crate::c_types::{CType, Scalar};
use crate::jit::helpers;
use crate::jit::ir::{Args, Comparison, NodeId, NodeOp, Range, Reason, Rep, Shape, WordOp};
use crate::value::{Str, Type, TypeSet, Value};

/// One scalar of a C value. Its bits are in a node of any representation, and may have more above them.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub offset: usize,
    pub scalar: Scalar,
    pub bits: NodeId,
    /// The Janet value that it was made from.
    pub source: NodeId,
}

fn mask(size: usize) -> u64 {
    u64::MAX >> (64 - 8 * size)
}

/// The values of a scalar of up to four bytes.
fn range_of(scalar: Scalar) -> Range {
    let all = mask(scalar.size()) as i64;
    if let Scalar::Signed(_) = scalar {
        Range::new(!(all / 2), all / 2)
    } else {
        Range::new(0, all)
    }
}

impl Builder<'_> {
    pub fn word_op(&mut self, op: WordOp, word: NodeId, constant: u64) -> NodeId {
        let args = [self.as_word(word), self.graph.pointer(constant as usize)];
        self.emit(NodeOp::Word(op), &args, Rep::Pointer)
    }

    /// The same bits, in an integer register.
    pub fn as_word(&mut self, bits: NodeId) -> NodeId {
        if self.rep(bits) == Rep::Float { self.reinterpret(bits, Rep::Pointer) } else { bits }
    }

    /// The same bits, in a floating-point register.
    pub fn as_real(&mut self, bits: NodeId) -> NodeId {
        if self.rep(bits) == Rep::Float { bits } else { self.reinterpret(bits, Rep::Float) }
    }

    /// The scalars of `value` as a C value of type `ty`, which must be small.
    pub fn pieces_of(&mut self, ty: &CType, value: NodeId) -> Vec<Piece> {
        let mut sources = Vec::new();
        self.flatten(ty, value, &mut sources);
        let piece = |((offset, scalar), source)| Piece {
            offset,
            scalar,
            bits: self.scalar_bits(scalar, source),
            source,
        };
        ty.scalars().into_iter().zip(sources).map(piece).collect()
    }

    fn flatten(&mut self, ty: &CType, value: NodeId, out: &mut Vec<NodeId>) {
        let Some(parts) = ty.parts() else { return out.push(value) };
        let known = self.known_items(value).filter(|items| items.len() == parts.len());
        let items = known.unwrap_or_else(|| self.elements_of(value, parts.len()));
        parts.into_iter().zip(items).for_each(|(ty, item)| self.flatten(ty, item, out));
    }

    /// The elements of what must be an array or a tuple of `count`.
    fn elements_of(&mut self, value: NodeId, count: usize) -> Args {
        let value = self.boxed(value);
        let container = self.checked_indexed(value, Reason::Unusual);
        let (actual, expected) = (self.count(container, value), self.graph.int(count as i64));
        let fits = self.compare_words(Comparison::Equal, actual, expected);
        let checked = self.guard(fits, true, Reason::Unusual);
        let element = |index: usize| {
            let constant = self.graph.int(index as i64);
            let index = self.emit(NodeOp::After, &[constant, checked], Rep::Int);
            self.graph[index].range = self.graph[constant].range;
            self.element(container, index)
        };
        (0..count).map(element).collect()
    }

    fn scalar_bits(&mut self, scalar: Scalar, value: NodeId) -> NodeId {
        let (types, constant) = (self.types(value), self.graph.value_of(value));
        let is_c_string = |text: Str| !text.as_bytes().contains(&0);
        match scalar {
            Scalar::Void => unreachable!("void has no bits"),
            Scalar::Bool => {
                let is_boolean = self.is_type(value, Type::Boolean.set());
                self.guard(is_boolean, true, Reason::Unusual);
                let value = self.boxed(value);
                self.word_op(WordOp::And, value, 1)
            }
            Scalar::Double => self.float(value, Reason::Unusual),
            Scalar::Float => {
                let number = self.float(value, Reason::Unusual);
                self.emit(NodeOp::ToSingle, &[number], Rep::Pointer)
            }
            Scalar::Signed(..8) => self.int_in(value, Range::INT32, Reason::Unusual),
            Scalar::Signed(_) | Scalar::Unsigned(_) => {
                let is_signed = scalar == Scalar::Signed(8);
                let sign = if is_signed { Sign::Signed } else { Sign::Unsigned };
                match self.known_sign(value) {
                    Some(own) => self.unbox_int64(own, value),
                    None if types == Type::Number.set() => {
                        self.int_in(value, sign.numbers(), Reason::Unusual)
                    }
                    None => {
                        self.convert(if is_signed { scalar } else { Scalar::Unsigned(8) }, value)
                    }
                }
            }
            Scalar::String if constant.and_then(Value::to).is_some_and(is_c_string) => {
                self.payload(Type::String, value)
            }
            Scalar::Pointer if types == Type::Nil.set() => self.graph.pointer(0),
            Scalar::Pointer
                if let Some(ty) = types.only().filter(|&ty| Scalar::ADDRESSED.contains(ty)) =>
            {
                self.payload(ty, value)
            }
            Scalar::String | Scalar::Pointer => self.convert(scalar, value),
        }
    }

    fn convert(&mut self, scalar: Scalar, value: NodeId) -> NodeId {
        let value = self.boxed(value);
        self.emit(NodeOp::ToC(scalar), &[value], Rep::Pointer)
    }

    /// The bits of a scalar as a register holds it, with a narrow integer extended to the whole word.
    pub fn extended(&mut self, scalar: Scalar, bits: NodeId) -> NodeId {
        let (Scalar::Signed(size @ ..8) | Scalar::Unsigned(size @ ..8)) = scalar else {
            return bits;
        };
        if self.rep(bits) == Rep::Int && self.graph[bits].range.is_within(range_of(scalar)) {
            return bits;
        }
        if scalar == Scalar::Unsigned(size) {
            return self.word_op(WordOp::And, bits, mask(size));
        }
        let unused = 64 - 8 * size as u64;
        let high = self.word_op(WordOp::ShiftLeft, bits, unused);
        self.word_op(WordOp::ShiftRight { signed: true }, high, unused)
    }

    /// The `width` bytes from `start` of the value that `pieces` make up. Padding is zero.
    pub fn run_of(&mut self, pieces: &[Piece], start: usize, width: usize) -> NodeId {
        let overlaps =
            |it: &&Piece| it.offset < start + width && start < it.offset + it.scalar.size();
        let mut word = None;
        for &Piece { offset, scalar, mut bits, .. } in pieces.iter().filter(overlaps) {
            if let Scalar::Signed(size) | Scalar::Unsigned(size) = scalar {
                bits = self.extended(Scalar::Unsigned(size), bits);
            }
            if offset != start {
                let right = WordOp::ShiftRight { signed: false };
                let shift = if offset > start { WordOp::ShiftLeft } else { right };
                bits = self.word_op(shift, bits, 8 * offset.abs_diff(start) as u64);
            }
            word = Some(word.map_or(bits, |earlier| self.either_bits(earlier, bits)));
        }
        word.unwrap_or_else(|| self.graph.pointer(0))
    }

    fn either_bits(&mut self, left: NodeId, right: NodeId) -> NodeId {
        let args = [self.as_word(left), self.as_word(right)];
        self.emit(NodeOp::Word(WordOp::Or), &args, Rep::Pointer)
    }

    /// The bits of each scalar of a value of type `ty`, which `runs` hold `width` bytes at a time.
    pub fn split_runs(&mut self, ty: &CType, runs: &[NodeId], width: usize) -> Vec<NodeId> {
        let cut = |(offset, scalar): (usize, Scalar)| {
            let (run, skipped) = (offset / width, offset % width);
            if skipped == 0 {
                return runs[run];
            }
            let low =
                self.word_op(WordOp::ShiftRight { signed: false }, runs[run], 8 * skipped as u64);
            if skipped + scalar.size() <= width {
                return low;
            }
            let high = self.word_op(WordOp::ShiftLeft, runs[run + 1], 8 * (width - skipped) as u64);
            self.either_bits(low, high)
        };
        ty.scalars().into_iter().map(cut).collect()
    }

    /// The Janet value of type `ty` whose scalars have these `bits`, in order.
    pub fn decode(&mut self, ty: &CType, bits: &mut impl Iterator<Item = NodeId>) -> NodeId {
        let parts = match ty {
            CType::Scalar(Scalar::Void) => return self.value(Value::NIL),
            &CType::Scalar(scalar) => {
                return self.scalar_value(scalar, bits.next().expect("each scalar has its bits"));
            }
            _ => ty.parts().unwrap_or_default(),
        };
        let items: Args = parts.into_iter().map(|ty| self.decode(ty, bits)).collect();
        let is_array = matches!(ty, CType::Array(..));
        let shape =
            if is_array { Shape::array(items.len()) } else { Shape::tuple(items.len(), false) };
        self.allocate(shape, &items)
    }

    fn scalar_value(&mut self, scalar: Scalar, bits: NodeId) -> NodeId {
        if scalar.is_real() {
            let number = if scalar == Scalar::Double {
                self.as_real(bits)
            } else {
                let bits = self.as_word(bits);
                self.emit(NodeOp::FromSingle, &[bits], Rep::Float)
            };
            return self.emit(NodeOp::CanonicalNan, &[number], Rep::Float);
        }
        let (bits, null) = (self.as_word(bits), self.graph.pointer(0));
        match scalar {
            Scalar::Bool => {
                let byte = self.word_op(WordOp::And, bits, mask(1));
                let is_false = self.compare_words(Comparison::Equal, byte, null);
                self.not(is_false)
            }
            Scalar::Pointer => {
                let payload =
                    self.word_op(WordOp::And, bits, Value::PAYLOAD_MASK << Value::POINTER_SHIFT);
                let is_null = self.compare_words(Comparison::Equal, bits, null);
                let args = [is_null, self.value(Value::NIL), self.tag(Type::Pointer, payload)];
                let pointer = self.emit(NodeOp::Select, &args, Rep::Boxed);
                self.graph[pointer].types = TypeSet::of(&[Type::Pointer, Type::Nil]);
                pointer
            }
            Scalar::String => {
                let text = self.fallible(helpers::string_from_c(), &[bits]);
                self.graph[text].types = TypeSet::of(&[Type::String, Type::Nil]);
                text
            }
            Scalar::Signed(8) => self.box_int64(Sign::Signed, bits),
            Scalar::Unsigned(8) => self.box_int64(Sign::Unsigned, bits),
            _ => {
                let whole = self.extended(scalar, bits);
                let whole = self.reinterpret(whole, Rep::Int);
                self.graph[whole].range = range_of(scalar);
                whole
            }
        }
    }
}
