//! Lowers walking a table or struct by a cursor.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::{Lowering, TRUSTED, WORD};
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId, Regions};
use crate::value::{Bucket, Type, Value};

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

    /// The address and the key of a bucket.
    fn bucket(
        &mut self,
        ty: Type,
        buckets: clif::Value,
        index: clif::Value,
    ) -> (clif::Value, clif::Value) {
        let offset = self.out.ins().ishl_imm_u(index, i64::from(size_of::<Bucket>().ilog2()));
        let bucket = self.out.ins().iadd(buckets, offset);
        (bucket, self.out.ins().load(WORD, TRUSTED, bucket, Field::bucket_key(ty, 0).offset))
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
            (self.block_taking([WORD]), self.block_taking([WORD]));
        let first = self.word(0);
        if self.graph[args[1]].types == Type::Nil.set() {
            self.jump(scan, &[first]);
        } else {
            let starts = self.is_type(key, Type::Nil.set());
            self.jump_if(starts, scan, &[first]);
            let last = self.read_cursor(args[2], capacity);
            let (_, resident) = self.bucket(ty, buckets, last);
            let (search, following) = (self.cold_block(), self.out.ins().iadd_imm_s(last, 1));
            let is_there = self.out.ins().icmp(IntCC::Equal, resident, key);
            self.out.ins().brif(is_there, scan, &[following.into()], search, &[]);

            self.out.switch_to_block(search);
            let found =
                self.call(helpers::position_after().address, &[buckets, capacity, key], WORD);
            self.jump(scan, &[found]);
        }

        self.out.switch_to_block(scan);
        let nil = self.word(Value::NIL.bits());
        let has_ended = self.out.ins().icmp(IntCC::Equal, index, capacity);
        self.jump_if(has_ended, done, &[nil]);
        let (_, resident) = self.bucket(ty, buckets, index);
        let following = self.out.ins().iadd_imm_s(index, 1);
        let is_vacant = self.out.ins().icmp(IntCC::Equal, resident, nil);
        self.jump_if(is_vacant, scan, &[following]);
        let cursor = self.operand(args[2]);
        self.out.ins().istore32(TRUSTED, index, cursor, 0);
        self.jump(done, &[resident]);
        self.out.switch_to_block(done);
        next
    }

    pub(super) fn lookup_at(&mut self, ty: Type, args: &[NodeId]) -> clif::Value {
        let (container, key) = (self.operand(args[0]), self.operand(args[1]));
        let (search, (done, [value])) = (self.out.create_block(), self.block_taking([WORD]));
        // Nil would match a removed entry.
        let is_nil = self.is_type(key, Type::Nil.set());
        self.jump_if(is_nil, search, &[]);
        let (buckets, capacity) = self.buckets(ty, container);
        let last = self.read_cursor(args[2], capacity);
        let (bucket, resident) = self.bucket(ty, buckets, last);
        let offset = Field::bucket_value(0, Regions::NONE).offset;
        let held = self.out.ins().load(WORD, TRUSTED, bucket, offset);
        let is_there = self.out.ins().icmp(IntCC::Equal, resident, key);
        self.out.ins().brif(is_there, done, &[held.into()], search, &[]);

        self.out.switch_to_block(search);
        let found = self.call(helpers::dictionary_get(ty).address, &[container, key], WORD);
        self.jump(done, &[found]);
        self.out.switch_to_block(done);
        value
    }

    /// For two boxed strings.
    pub(super) fn lengths_differ(&mut self, left: clif::Value, right: clif::Value) -> clif::Value {
        let [left, right] = [left, right].map(|text| {
            let tag = self.word(Value::tag(Type::String));
            let payload = self.out.ins().bxor(text, tag);
            let bytes = self.payload_address(payload);
            self.out.ins().uload32(TRUSTED, bytes, Field::count(Type::String).offset)
        });
        self.out.ins().icmp(IntCC::NotEqual, left, right)
    }
}
