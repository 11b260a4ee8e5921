//! Lowers each operation, sending those on numbers and objects to their own files.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};

use super::{Lowering, TRUSTED, WORD, tail_call_of, type_of};
use crate::jit::ir::{Field, NodeId, NodeOp, Rep, Width};
use crate::value::{TupleHead, Type, TypeSet, Value};
use crate::vm::runtime::UNWINDING;

/// C data may lie anywhere.
const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

impl Lowering<'_> {
    pub(super) fn node(&mut self, id: NodeId) -> Option<clif::Value> {
        let node = &self.graph[id];
        let args = &node.args[..];
        Some(match node.op {
            NodeOp::Const(_) | NodeOp::Phi => {
                unreachable!("no block lists constants or parameters")
            }
            NodeOp::Param(number) => self.out.block_params(self.blocks[0]?)[number],
            NodeOp::Pin if node.rep == Rep::Nothing => return None,
            NodeOp::Pin | NodeOp::After => self.operand(args[0]),

            NodeOp::Box => self.boxed(id),
            NodeOp::Tag(ty) => {
                let address = self.operand(args[0]);
                self.tag(ty, address)
            }
            NodeOp::Payload(ty) | NodeOp::Untag(ty) => self.untag(id, ty),
            NodeOp::IndexedStart => {
                let value = self.operand(args[0]);
                self.indexed_start(value)
            }
            NodeOp::IndexedElements => {
                let words = self.operands(args);
                let is_array = self.is_type(words[0], Type::Array.set());
                let after_head = self.out.ins().iadd_imm_s(words[1], size_of::<TupleHead>() as i64);
                self.out.ins().select(is_array, words[2], after_head)
            }
            NodeOp::IsType(types) => {
                let value = self.operand(args[0]);
                self.is_type(value, types)
            }
            NodeOp::Truthy => {
                let (value, nil) = (self.operand(args[0]), self.word(Value::NIL.bits()));
                let distance = self.out.ins().isub(value, nil);
                self.compare_to(
                    IntCC::UnsignedGreaterThan,
                    distance,
                    Value::FALSE.bits() - Value::NIL.bits(),
                )
            }
            NodeOp::Not => {
                let flag = self.operand(args[0]);
                self.out.ins().bxor_imm_u(flag, 1)
            }
            NodeOp::Both => {
                let flags = self.operands(args);
                self.out.ins().band(flags[0], flags[1])
            }
            NodeOp::Select => {
                let words = self.operands(args);
                self.out.ins().select(words[0], words[1], words[2])
            }
            NodeOp::OrIfNull => {
                let words = self.operands(args);
                self.out.ins().select(words[0], words[0], words[1])
            }
            NodeOp::Equals => self.equals(args[0], args[1]),
            NodeOp::TypeOf => self.type_of(args[0], args[1]),
            NodeOp::Word(op) => self.word_op(op, args[0], args[1]),
            NodeOp::Reinterpret(rep) => {
                let (bits, ty) = (self.operand(args[0]), type_of(rep));
                if type_of(self.graph[args[0]].rep) == ty { bits } else { self.bitcast(ty, bits) }
            }
            NodeOp::ToC(scalar) => self.convert_for_c(id, scalar),
            NodeOp::BytesAt(size) => self.bytes_at(id, size),

            NodeOp::Guard(expected) => {
                let (exit, next) = (self.guard_exit(id), self.out.create_block());
                let (yes, no) = if expected { (next, exit) } else { (exit, next) };
                self.branch_on(args[0], yes, no, false);
                self.out.switch_to_block(next);
                return None;
            }
            NodeOp::Poll | NodeOp::CheckStack => {
                // It must be atomic, or Cranelift could reuse an earlier load of it.
                let place = self.word(self.addresses.stack_limit as u64);
                let limit = self.out.ins().atomic_load(WORD, TRUSTED, place);
                let must_leave = if node.op == NodeOp::Poll {
                    self.compare_to(IntCC::Equal, limit, u64::MAX)
                } else {
                    let stack_pointer = self.out.ins().get_frame_pointer(WORD);
                    self.out.ins().icmp(IntCC::UnsignedLessThan, stack_pointer, limit)
                };
                self.fail_if(must_leave, id);
                return None;
            }

            NodeOp::Load(field) => {
                let (address, offset) = self.address(field, args);
                self.load_at(field.width, type_of(node.rep), address, offset)
            }
            NodeOp::Store(field) => {
                let (value, (address, offset)) =
                    (self.storable(args[0]), self.address(field, &args[1..]));
                match field.width {
                    Width::Byte => self.out.ins().istore8(UNALIGNED, value, address, offset),
                    Width::Short => self.out.ins().istore16(UNALIGNED, value, address, offset),
                    Width::Half => self.out.ins().istore32(UNALIGNED, value, address, offset),
                    Width::Word => self.out.ins().store(UNALIGNED, value, address, offset),
                };
                return None;
            }
            NodeOp::Barrier => {
                self.barrier(args[0], args[1]);
                return None;
            }
            NodeOp::ElementAddress => {
                let (address, offset) = self.address(Field::element(Type::Array), args);
                self.out.ins().iadd_imm_s(address, i64::from(offset))
            }
            NodeOp::Lookup(ty, hash, _, start) => self.lookup((ty, hash, start), args),
            NodeOp::FindBucket(hash) => self.find_bucket(hash, args),
            NodeOp::MayHave(hash) => {
                let table = self.operand(args[0]);
                self.may_have(table, hash)
            }
            NodeOp::Insert(hash) => {
                self.insert(id, hash, args);
                return None;
            }
            NodeOp::Vacate(hash) => {
                self.vacate(hash, args);
                return None;
            }
            NodeOp::NextKey(ty) => self.next_key(ty, args),
            NodeOp::New(shape) => self.allocate(shape, args),
            NodeOp::Reserve(ty) => {
                self.reserve(id, ty);
                return None;
            }

            NodeOp::Spill => {
                for (position, &arg) in args.iter().enumerate() {
                    let value = self.storable(arg);
                    self.save(value, position);
                }
                return None;
            }
            NodeOp::CallC => self.call_c(id),
            NodeOp::Helper(_) | NodeOp::Call | NodeOp::CallSelf => self.call_node(id),
            _ => self.number_node(id),
        })
    }

    fn call_node(&mut self, id: NodeId) -> clif::Value {
        let node = &self.graph[id];
        let args = self.operands(&node.args);
        let result = match node.op {
            NodeOp::Helper(helper) => self.call(helper.address, &args, type_of(node.rep)),
            NodeOp::CallSelf => {
                let call = self.out.ins().call(self.own_function, &args);
                self.out.inst_results(call)[0]
            }
            _ => self
                .call_with(self.convention, args[0], &args[1..], Some(WORD))
                .expect("calls have a result"),
        };
        self.tail_calls.extend(self.out.func.dfg.value_def(result).inst().zip(tail_call_of(node)));
        if node.exit.is_some() {
            let is_unwinding = self.compare_to(IntCC::Equal, result, UNWINDING.bits());
            self.leave_if(is_unwinding, id);
        }
        result
    }

    pub(super) fn load_at(
        &mut self,
        width: Width,
        ty: clif::Type,
        address: clif::Value,
        offset: i32,
    ) -> clif::Value {
        match width {
            Width::Byte => self.out.ins().uload8(WORD, UNALIGNED, address, offset),
            Width::Short => self.out.ins().uload16(WORD, UNALIGNED, address, offset),
            Width::Half => self.out.ins().uload32(UNALIGNED, address, offset),
            Width::Word => self.out.ins().load(ty, UNALIGNED, address, offset),
        }
    }

    /// The address and offset of `field`, from a base and perhaps an index.
    pub(super) fn address(&mut self, field: Field, args: &[NodeId]) -> (clif::Value, i32) {
        let base = self.operand(args[0]);
        let Some(&index) = args.get(1) else { return (base, field.offset) };
        let mut scaled = self.operand(index);
        let known = Some(self.graph[index].range).filter(|range| range.low == range.high);
        if let Some(small) = known.and_then(|range| i16::try_from(range.low).ok()) {
            return (base, field.offset + i32::from(small) * field.width as i32);
        }
        if field.width != Width::Byte {
            scaled = self.out.ins().ishl_imm_u(scaled, i64::from((field.width as u8).ilog2()));
        }
        (self.out.ins().iadd(base, scaled), field.offset)
    }

    pub(super) fn bitcast(&mut self, ty: clif::Type, value: clif::Value) -> clif::Value {
        self.out.ins().bitcast(ty, MemFlagsData::new(), value)
    }

    fn boxed(&mut self, id: NodeId) -> clif::Value {
        let node = self.graph[id].args[0];
        let mut value = self.operand(node);
        if self.graph[node].rep == Rep::Bool {
            let (flag, tag) = (self.out.ins().uextend(WORD, value), self.word(Value::FALSE.bits()));
            return self.out.ins().bor(flag, tag);
        }
        if self.graph[node].rep == Rep::Int {
            value = self.out.ins().fcvt_from_sint(types::F64, value);
        }
        self.floats.insert(id, value);
        self.bitcast(WORD, value)
    }

    pub(super) fn tag(&mut self, ty: Type, mut address: clif::Value) -> clif::Value {
        if Value::POINTER_SHIFT != 0 {
            address = self.out.ins().ushr_imm_u(address, i64::from(Value::POINTER_SHIFT));
        }
        let tag = self.word(Value::tag(ty));
        self.out.ins().bor(address, tag)
    }

    /// One bit of the tag tells a tuple from an array, and shifts down to the size of its head.
    fn indexed_start(&mut self, value: clif::Value) -> clif::Value {
        const HEAD: u64 = size_of::<TupleHead>() as u64;
        const SHIFT: u32 = Value::PAYLOAD_BITS + (Type::Tuple as u32).ilog2() - HEAD.ilog2();
        const {
            assert!(
                Value::tag(Type::Tuple) >> SHIFT & HEAD == HEAD
                    && Value::tag(Type::Array) >> SHIFT & HEAD == 0
            )
        };
        let mask = self.word(Value::PAYLOAD_MASK);
        let payload = self.out.ins().band(value, mask);
        let payload = self.payload_address(payload);
        let shifted = self.out.ins().ushr_imm_u(value, i64::from(SHIFT));
        let head = self.out.ins().band_imm_u(shifted, HEAD as i64);
        self.out.ins().isub(payload, head)
    }

    /// Removing the right tag leaves no high bits, so one operation both checks and strips it.
    fn untag(&mut self, id: NodeId, ty: Type) -> clif::Value {
        let (value, tag) = (self.operand(self.graph[id].args[0]), self.word(Value::tag(ty)));
        let payload = self.out.ins().bxor(value, tag);
        if self.graph[id].exit.is_some() {
            let mask = self.word(Value::PAYLOAD_MASK);
            let other_tag = self.out.ins().icmp(IntCC::UnsignedGreaterThan, payload, mask);
            self.fail_if(other_tag, id);
        }
        self.payload_address(payload)
    }

    pub(super) fn payload_address(&mut self, payload: clif::Value) -> clif::Value {
        match Value::POINTER_SHIFT {
            0 => payload,
            shift => self.out.ins().ishl_imm_u(payload, i64::from(shift)),
        }
    }

    pub(super) fn is_type(&mut self, value: clif::Value, types: TypeSet) -> clif::Value {
        match types.only() {
            Some(Type::Number) => {
                return self.compare_to(IntCC::UnsignedLessThan, value, Value::tag(Type::Nil));
            }
            Some(Type::Nil) => return self.compare_to(IntCC::Equal, value, Value::NIL.bits()),
            _ => {}
        }
        let high = self.out.ins().ushr_imm_u(value, i64::from(Value::PAYLOAD_BITS));
        let high_of = |ty: Type| Value::tag(ty) >> Value::PAYLOAD_BITS;
        if let Some((first, count)) = types.as_run() {
            if count == 1 {
                return self.compare_to(IntCC::Equal, high, high_of(first));
            }
            let rank = self.out.ins().iadd_imm_s(high, -(high_of(first) as i64));
            return self.compare_to(IntCC::UnsignedLessThan, rank, count.into());
        }
        // Numbers are clamped to type 0, and the shift takes only the low bits of its count.
        let first = high_of(Type::Number);
        let (lowest, members) = (self.word(first), self.word(u64::from(types.0) << (first % 64)));
        let tag = self.out.ins().umax(high, lowest);
        let shifted = self.out.ins().ushr(members, tag);
        let member = self.out.ins().band_imm_u(shifted, 1);
        self.compare_to(IntCC::NotEqual, member, 0)
    }
}
