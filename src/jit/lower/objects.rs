//! Lowers allocation and growth, whose slow paths are compiled code's safepoints, and the barrier.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::{Lowering, TRUSTED, WORD};
use crate::heap::{Header, Run, SizeClass};
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId, ShapeId, Word};
use crate::value::{Type, TypeSet, Value};

impl Lowering<'_> {
    pub(super) fn allocate(&mut self, shape: ShapeId, args: &[NodeId]) -> clif::Value {
        const CURSOR: i32 = offset_of!(Run, cursor) as i32;
        let shape = &self.graph[shape];
        let class = SizeClass::for_object(shape.size());
        let run_address = (self.addresses.runs + class.index() * size_of::<Run>()) as u64;
        let (refill, (ready, [object])) = (self.out.cold_block(), self.out.block_taking([WORD]));

        let run = self.word(run_address);
        let cursor = self.out.ins().load(WORD, TRUSTED, run, CURSOR);
        let limit = self.out.ins().load(WORD, TRUSTED, run, offset_of!(Run, limit) as i32);
        let is_spent = self.out.ins().icmp(IntCC::Equal, cursor, limit);
        self.out.ins().brif(is_spent, refill, &[], ready, &[cursor.into()]);

        self.out.switch_to_block(refill);
        let index = self.word(class.index() as u64);
        self.call_preserving(helpers::refill().address, [index; 2]);
        let run = self.word(run_address);
        let cursor = self.out.ins().load(WORD, TRUSTED, run, CURSOR);
        self.out.jump(ready, &[cursor]);

        self.out.switch_to_block(ready);
        let (run, end) =
            (self.word(run_address), self.out.ins().iadd_imm_s(object, class.size() as i64));
        self.out.ins().store(TRUSTED, end, run, CURSOR);
        let mut last_constant = None;
        for (position, &word) in shape.words.iter().enumerate() {
            let value = match (word, last_constant) {
                (Word::Unused, _) => continue,
                (Word::Const(bits), Some((same, value))) if bits == same => value,
                (Word::Const(bits), _) => last_constant.insert((bits, self.word(bits))).1,
                (Word::Arg(number), _) => self.storable(args[number]),
                (Word::Interior(offset), _) => self.out.ins().iadd_imm_s(object, offset as i64),
            };
            self.out.ins().store(TRUSTED, value, object, 8 * position as i32);
        }
        let Some((ty, offset)) = shape.tag else { return object };
        let payload =
            if offset == 0 { object } else { self.out.ins().iadd_imm_s(object, offset as i64) };
        self.tag(ty, payload)
    }

    /// If growing fails, the interpreter tries again and raises the error.
    pub(super) fn reserve(&mut self, id: NodeId, ty: Type) {
        let container = self.operand(self.graph[id].args[0]);
        let (grow, ready) = (self.out.cold_block(), self.out.create_block());
        let is_full = self.is_full(ty, container);
        self.out.ins().brif(is_full, grow, &[], ready, &[]);

        self.out.switch_to_block(grow);
        let helper = if ty == Type::Array { helpers::grow_array() } else { helpers::grow_buffer() };
        self.call_preserving(helper.address, [container; 2]);
        let is_full = self.is_full(ty, container);
        self.leave_if(is_full, id);
        self.out.jump(ready, &[]);
        self.out.switch_to_block(ready);
    }

    /// As `Header::note_store`.
    pub(super) fn barrier(&mut self, value: NodeId, owner: NodeId) {
        let (report, done) = (self.out.cold_block(), self.out.create_block());
        let may_be_immediate = !self.graph[value].types.intersection(TypeSet::IMMEDIATE).is_empty();
        let (value, owner) = (self.operand(value), self.operand(owner));
        if may_be_immediate {
            let is_immediate =
                self.compare_to(IntCC::UnsignedLessThan, value, Value::LOWEST_REFERENCE);
            self.out.jump_if(is_immediate, done, &[]);
        }
        let flags = self.out.ins().load(clif::types::I32, TRUSTED, owner, 0);
        let is_watched = self.out.ins().band_imm_u(flags, i64::from(Header::WATCHED));
        // From a cold block, the edge back must be cold too, or it is laid out inside the loop.
        self.out.jump_if(is_watched, report, &[]);
        self.out.jump(done, &[]);

        self.out.switch_to_block(report);
        self.call_preserving(helpers::report_store().address, [owner, value]);
        self.out.jump(done, &[]);
        self.out.switch_to_block(done);
    }

    fn is_full(&mut self, ty: Type, container: clif::Value) -> clif::Value {
        let mut load =
            |field: Field| self.out.ins().load(clif::types::I32, TRUSTED, container, field.offset);
        let (count, capacity) = (load(Field::count(ty)), load(Field::capacity(ty)));
        // C may leave the count above the capacity.
        self.out.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, count, capacity)
    }
}
