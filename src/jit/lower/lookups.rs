//! Lowers walking a table or struct by a cursor, and comparing strings.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, TRUSTED, WORD};
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId};
use crate::value::{Bucket, Str, Type, Value};

impl Lowering<'_> {
    /// The address and the number of the buckets of `container`.
    pub(super) fn buckets(
        &mut self,
        ty: Type,
        container: clif::Value,
    ) -> (clif::Value, clif::Value) {
        let capacity = self.out.ins().uload32(TRUSTED, container, Field::capacity(ty).offset);
        let buckets = Field::storage(ty)
            .map_or(container, |f| self.out.ins().load(WORD, TRUSTED, container, f.offset));
        (buckets, capacity)
    }

    fn key_at(&mut self, ty: Type, buckets: clif::Value, index: clif::Value) -> clif::Value {
        let offset = self.out.ins().ishl_imm_u(index, i64::from(size_of::<Bucket>().ilog2()));
        let bucket = self.out.ins().iadd(buckets, offset);
        self.out.ins().load(WORD, TRUSTED, bucket, Field::bucket_key(ty, 0).offset)
    }

    /// The position in a cursor, which may have been left by a larger container.
    fn read_cursor(&mut self, cursor: NodeId, capacity: clif::Value) -> clif::Value {
        let (cursor, mask) = (self.operand(cursor), self.out.ins().iadd_imm_s(capacity, -1));
        let position = self.out.ins().uload32(TRUSTED, cursor, 0);
        self.out.ins().band(position, mask)
    }

    /// As `runtime::next_key`.
    pub(super) fn next_key(&mut self, ty: Type, args: &[NodeId]) -> clif::Value {
        let (container, key) = (self.operand(args[0]), self.operand(args[1]));
        let (buckets, capacity) = self.buckets(ty, container);
        let ((scan, [index]), (done, [next])) =
            (self.out.block_taking([WORD]), self.out.block_taking([WORD]));
        let first = self.word(0);
        if self.graph[args[1]].types == Type::Nil.set() {
            self.out.jump(scan, &[first]);
        } else {
            let starts = self.is_type(key, Type::Nil.set());
            self.out.jump_if(starts, scan, &[first]);
            let last = self.read_cursor(args[2], capacity);
            let resident = self.key_at(ty, buckets, last);
            let (search, following) = (self.out.cold_block(), self.out.ins().iadd_imm_s(last, 1));
            let is_there = self.out.ins().icmp(IntCC::Equal, resident, key);
            self.out.ins().brif(is_there, scan, &[following.into()], search, &[]);

            self.out.switch_to_block(search);
            let found =
                self.call(helpers::position_after().address, &[buckets, capacity, key], WORD);
            self.out.jump(scan, &[found]);
        }

        self.out.switch_to_block(scan);
        let nil = self.word(Value::NIL.bits());
        let has_ended = self.out.ins().icmp(IntCC::Equal, index, capacity);
        self.out.jump_if(has_ended, done, &[nil]);
        let resident = self.key_at(ty, buckets, index);
        let following = self.out.ins().iadd_imm_s(index, 1);
        let is_vacant = self.out.ins().icmp(IntCC::Equal, resident, nil);
        self.out.jump_if(is_vacant, scan, &[following]);
        let cursor = self.operand(args[2]);
        self.out.ins().istore32(TRUSTED, index, cursor, 0);
        self.out.jump(done, &[resident]);
        self.out.switch_to_block(done);
        next
    }

    /// Jumps to `done` with whether two boxed strings are equal, if their lengths and first words can tell.
    pub(super) fn compare_short_strings(&mut self, strings: [clif::Value; 2], done: clif::Block) {
        let [(length, prefix), (other_length, other_prefix)] = strings.map(|text| {
            let tag = self.word(Value::tag(Type::String));
            let payload = self.out.ins().bxor(text, tag);
            let bytes = self.payload_address(payload);
            let length = self.out.ins().uload32(TRUSTED, bytes, Field::count(Type::String).offset);
            (length, self.out.ins().load(WORD, TRUSTED, bytes, 0))
        });
        let lengths = self.out.ins().bxor(length, other_length);
        let prefixes = self.out.ins().bxor(prefix, other_prefix);
        let (difference, no) =
            (self.out.ins().bor(lengths, prefixes), self.out.ins().iconst(types::I8, 0));
        self.out.jump_if(difference, done, &[no]);
        let yes = self.out.ins().iconst(types::I8, 1);
        let is_whole = self.compare_to(IntCC::UnsignedLessThanOrEqual, length, Str::PREFIX as u64);
        self.out.jump_if(is_whole, done, &[yes]);
    }
}
