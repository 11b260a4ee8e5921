//! Inline forms of `ffi/call`, `ffi/read` and `ffi/write`.
//!
//! Each returns whether it has finished the instruction. If not, it has left a path for the ordinary call.

use std::mem::offset_of;
use std::rc::Rc;

use super::Builder;
use super::access::Container;
use super::c_values::Piece;
use crate::arch::ENTER_ARGUMENTS;
use crate::arch::abi::{INTEGER_WORDS, Location, REAL_WORDS, RESULT_ADDRESS_WORD};
use crate::bytecode::Observed;
use crate::c_types::{CType, Plan, Scalar, Signature};
use crate::jit::ir::{
    Args, Comparison, Field, IntOp, NodeId, NodeOp, Range, Reason, Regions, Rep, Shape, Width,
    WordOp,
};
use crate::value::{Buffer, Type, Userdata};
use crate::vm::{CFunction, Sandbox, vm};

/// The words of a call, as [`crate::arch::abi`] lays them out.
struct Words {
    /// Those of the registers and the stack, and then the values that are passed by address.
    all: Vec<Option<NodeId>>,
    /// Each word that is to hold the address of another.
    links: Vec<(usize, usize)>,
    /// The objects that C is given pointers into.
    kept: Args,
}

/// Compiled code calls this as a C function, so C may jump over it.
unsafe extern "C" fn call_with_words(target: usize, words: *mut u64, count: usize) {
    // SAFETY: the words are in the caller's frame, as the target's signature has planned them.
    unsafe { crate::arch::call_with_words(target, std::slice::from_raw_parts_mut(words, count)) }
}

impl Builder<'_> {
    pub fn ffi_intrinsic(&mut self, native: CFunction, name: &str, args: &[NodeId]) -> bool {
        match (name, args) {
            ("ffi/call", [target, signature, args @ ..]) => {
                self.ffi_call(native, *target, *signature, args)
            }
            ("ffi/read", [ty, source, offset @ ..]) => self.ffi_read(*ty, *source, offset.first()),
            ("ffi/write", [ty, data, rest @ ..]) => self.ffi_write(*ty, *data, rest),
            _ => false,
        }
    }

    fn guard_sandbox(&mut self) {
        const BIT: u32 = Sandbox::FFI_USE.bits().ilog2();
        const { assert!(size_of::<Sandbox>() == 4 && cfg!(target_endian = "little")) };
        let place = self.address_of(&vm().sandbox);
        let flags =
            self.load(Field::new(BIT as usize / 8, Width::Byte, Regions::MACHINE), place, Rep::Int);
        let (flag, zero) =
            (self.word_op(WordOp::And, flags, 1 << (BIT % 8)), self.graph.pointer(0));
        let is_allowed = self.compare_words(Comparison::Equal, flag, zero);
        self.guard(is_allowed, true, Reason::Unusual);
    }

    /// The plan of a signature that is a constant, or else of the one that this call has always had.
    fn plan_of(&mut self, signature: NodeId, argc: usize) -> Option<Rc<Plan>> {
        let constant = self.graph.value_of(signature);
        let number = match constant {
            Some(constant) => constant.downcast::<Signature>()?.number,
            None => self.insn().variant()?,
        };
        let plan = Plan::numbered(number).filter(|plan| plan.parameters.len() == argc)?;
        if plan.parameters.iter().any(|(_, place)| matches!(place, Location::Packed(_))) {
            return None;
        }
        if constant.is_none() {
            let payload = self.checked_abstract(signature, Signature::abstract_type());
            let field = Field::new(offset_of!(Signature, number), Width::Half, Regions::NONE);
            let (actual, expected) =
                (self.load(field, payload, Rep::Int), self.graph.int(number.into()));
            let is_same = self.compare_words(Comparison::Equal, actual, expected);
            self.guard(is_same, true, Reason::Unusual);
        }
        Some(plan)
    }

    fn ffi_call(
        &mut self,
        native: CFunction,
        target: NodeId,
        signature: NodeId,
        args: &[NodeId],
    ) -> bool {
        let may_be_pointer = self.types(target).contains(Type::Pointer);
        let Some(plan) = may_be_pointer.then(|| self.plan_of(signature, args.len())).flatten()
        else {
            return false;
        };
        self.guard_sandbox();
        let (target, null) =
            (self.untag(Type::Pointer, target, Reason::Unusual), self.graph.pointer(0));
        let is_null = self.compare_words(Comparison::Equal, target, null);
        self.guard(is_null, false, Reason::Unusual);

        let words = self.arguments(&plan, args);
        let (ty, place) = &plan.result;
        let unpassable =
            |at: &usize| (ENTER_ARGUMENTS..REAL_WORDS).contains(at) || *at >= RESULT_ADDRESS_WORD;
        let fits = (0..words.all.len()).filter(unpassable).all(|at| words.all[at].is_none());
        let (runs, width) = match place {
            Location::Words { width, words: results } if fits && results.len() <= 1 => {
                let rep = if results.contains(&REAL_WORDS) { Rep::Float } else { Rep::Pointer };
                (vec![self.call_in_registers(native, target, words, rep)], *width)
            }
            _ => self.call_through_memory(native, target, words, &plan),
        };
        let bits = self.split_runs(ty, &runs, width);
        let result = self.decode(ty, &mut bits.into_iter());
        self.finish_call(result);
        true
    }

    fn arguments(&mut self, plan: &Plan, args: &[NodeId]) -> Words {
        let mut words =
            Words { all: vec![None; plan.word_count], links: Vec::new(), kept: Args::new() };
        for ((ty, place), &arg) in plan.parameters.iter().zip(args) {
            let pieces = self.pieces_of(ty, arg);
            let pointers =
                pieces.iter().filter(|it| matches!(it.scalar, Scalar::Pointer | Scalar::String));
            words.kept.extend(self.mortal(pointers.map(|piece| piece.source)));
            match (ty, place) {
                (&CType::Scalar(scalar), Location::Words { words: chosen, .. }) => {
                    words.all[chosen[0]] = Some(self.extended(scalar, pieces[0].bits));
                }
                (_, &Location::Words { width, words: ref chosen }) => {
                    for (run, &at) in chosen.iter().enumerate() {
                        words.all[at] = Some(self.run_of(&pieces, run * width, width));
                    }
                }
                (_, Location::Packed(_)) => unreachable!("such a call is left to the interpreter"),
                (_, &Location::Indirect(at)) => {
                    words.links.push((at, words.all.len()));
                    words
                        .all
                        .extend((0..ty.words()).map(|run| Some(self.run_of(&pieces, 8 * run, 8))));
                }
            }
        }
        words
    }

    fn call_in_registers(
        &mut self,
        native: CFunction,
        target: NodeId,
        words: Words,
        result: Rep,
    ) -> NodeId {
        let (integers, reals) = words.all[INTEGER_WORDS..RESULT_ADDRESS_WORD].split_at(REAL_WORDS);
        let mut args: Args = integers.iter().flatten().map(|&bits| self.as_word(bits)).collect();
        args.extend(reals.iter().flatten().map(|&bits| self.as_real(bits)));
        let [kept, _] = self.spill(&words.kept);
        self.call_c(target, (native.into(), kept), &args, result)
    }

    /// Makes the call as the interpreter does, with the words in this frame. Gives the runs of the
    /// result's bytes, and their width.
    fn call_through_memory(
        &mut self,
        native: CFunction,
        target: NodeId,
        mut words: Words,
        plan: &Plan,
    ) -> (Vec<NodeId>, usize) {
        let (results, width) = match plan.result {
            (_, Location::Words { width, ref words }) => (words.clone(), width),
            (_, Location::Packed(_)) => unreachable!("only an argument is packed"),
            (ref ty, Location::Indirect(at)) => {
                let first = words.all.len();
                words.links.push((at, first));
                words.all.resize(first + ty.words(), None);
                ((first..words.all.len()).collect(), 8)
            }
        };
        let (zero, skipped) = (self.graph.pointer(0), words.kept.len());
        let mut all: Args = words.kept.iter().map(|&value| self.boxed(value)).collect();
        // A call's frame takes its arguments from the boxed values that start the spill.
        all.extend(words.all.iter().map(|word| word.unwrap_or(zero)));
        let spill = self.emit(NodeOp::Spill, &all, Rep::Pointer);
        let field = |at: usize| Field::word(8 * (skipped + at), Regions::SHARED);
        let address =
            |builder: &mut Self, at| builder.word_op(WordOp::Add, spill, field(at).offset as u64);
        for (at, first) in words.links {
            let link = address(self, first);
            self.store(field(at), spill, link);
        }
        let args = [target, address(self, 0), self.graph.pointer(plan.word_count)];
        let caller = self.graph.pointer(call_with_words as *const () as usize);
        self.call_c(caller, (native.into(), spill), &args, Rep::Pointer);
        (results.into_iter().map(|at| self.load(field(at), spill, Rep::Pointer)).collect(), width)
    }

    /// The C type that `description` is sure to give, if it is small and has bytes.
    fn constant_type(&self, description: NodeId) -> Option<CType> {
        let ty = CType::parse_constant(self.graph.value_of(description)?)?;
        (CType::are_small([&ty]) && ty.size() > 0).then_some(ty)
    }

    /// An optional argument, unless it is absent or sure to be nil.
    fn given(&self, argument: Option<&NodeId>) -> Option<NodeId> {
        argument.copied().filter(|&node| self.types(node) != Type::Nil.set())
    }

    fn ffi_read(&mut self, ty: NodeId, source: NodeId, offset: Option<&NodeId>) -> bool {
        let Some(ty) = self.constant_type(ty) else { return false };
        self.guard_sandbox();
        let offset = self.given(offset).unwrap_or_else(|| self.graph.int(0));
        let args = [self.boxed(source), self.int_in(offset, Range::LENGTH, Reason::Unusual)];
        let address = self.emit(NodeOp::BytesAt(ty.size()), &args, Rep::Pointer);
        let load = |(offset, scalar): (usize, Scalar)| {
            let field = Field::new(offset, Width::of_size(scalar.size()), Regions::SHARED);
            let rep = if scalar == Scalar::Double { Rep::Float } else { Rep::Pointer };
            let bits = self.load(field, address, rep);
            self.graph[bits].range = Range::ALL;
            bits
        };
        let bits: Vec<_> = ty.scalars().into_iter().map(load).collect();
        let result = self.decode(&ty, &mut bits.into_iter());
        self.finish_call(result);
        true
    }

    /// `place` is the buffer and the index, as far as they are given.
    fn ffi_write(&mut self, ty: NodeId, data: NodeId, place: &[NodeId]) -> bool {
        let (given, index) = (self.given(place.first()), self.given(place.get(1)));
        let fits = |ty: &CType| given.is_some() || ty.size() <= Buffer::MIN_CAPACITY;
        let Some(ty) = self.constant_type(ty).filter(fits) else { return false };
        self.guard_sandbox();
        let pieces = self.pieces_of(&ty, data);
        let buffer = given.unwrap_or_else(|| self.allocate(Shape::empty_buffer(), &[]));
        let payload = self.untag(Type::Buffer, buffer, Reason::Unusual);
        let count = self.load(Field::count(Type::Buffer), payload, Rep::Int);
        let start = index.map_or(count, |index| self.int_in(index, Range::LENGTH, Reason::Unusual));
        let size = self.graph.int(ty.size() as i64);
        let end = self.emit(NodeOp::Int(IntOp::Add), &[start, size], Rep::Int);
        let write = |builder: &mut Self| {
            builder.store_pieces(&pieces, ty.size(), payload, start);
            builder.finish_call(buffer);
        };
        if index.is_some() {
            let is_inside = self.compare_words(Comparison::LessEqual, end, count);
            if !self.has_observed(Observed::OUT_OF_BOUNDS) {
                self.guard(is_inside, true, Reason::OutOfBounds);
                write(self);
                return true;
            }
            if !self.case(is_inside, write) {
                return true;
            }
        }
        let capacity = self.load(Field::capacity(Type::Buffer), payload, Rep::Int);
        let tests = [(start, count), (end, capacity)]
            .map(|(low, high)| self.compare_words(Comparison::LessEqual, low, high));
        let has_room = self.emit(NodeOp::Both, &tests, Rep::Bool);
        let must_grow = self.case(has_room, |builder| {
            builder.store(Field::count(Type::Buffer), payload, end);
            write(builder);
        });
        if must_grow {
            self.mark_unlikely();
        }
        !must_grow
    }

    /// Writes the `size` bytes that `pieces` make up, from `start` on in a buffer that has room.
    fn store_pieces(&mut self, pieces: &[Piece], size: usize, buffer: NodeId, start: NodeId) {
        let storage = self.storage(Container::new(Type::Buffer, buffer));
        let address = self.emit(NodeOp::Word(WordOp::Add), &[storage, start], Rep::Pointer);
        let mut offset = 0;
        while offset < size {
            let width = 1 << (size - offset).min(8).ilog2();
            let run = self.run_of(pieces, offset, width);
            let run = if width == 8 { run } else { self.as_word(run) };
            self.store(
                Field::new(offset, Width::of_size(width), Regions::BUFFER_BYTES),
                address,
                run,
            );
            offset += width;
        }
    }
}
