//! Lowers the search for a constant keyword. It is inline so that each site's branches are
//! predicted by themselves, which does the work of an inline cache with nothing to invalidate.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::{Lowering, TRUSTED, WORD};
use crate::jit::ir::{Field, NodeId, Regions};
use crate::value::{Bucket, MAX_PROTO_DEPTH, Type, Value};

impl Lowering<'_> {
    /// Probes `container` as `Buckets::probe` does. Jumps to `found` with what `result` picks
    /// from the bucket's address and value, or carries on with the empty bucket's address.
    fn probe(
        &mut self,
        (ty, container): (Type, clif::Value),
        (hash, key): (u32, NodeId),
        found: clif::Block,
        result: fn(clif::Value, clif::Value) -> clif::Value,
    ) -> clif::Value {
        let capacity = self.out.ins().uload32(TRUSTED, container, Field::capacity(ty).offset);
        let buckets = Field::storage(ty)
            .map_or(container, |f| self.out.ins().load(WORD, TRUSTED, container, f.offset));
        let mask = self.out.ins().iadd_imm_s(capacity, -1);
        let (next, [position]) = self.block_taking([WORD]);
        let start = self.word((hash & i32::MAX as u32).into());
        self.jump(next, &[start]);

        self.out.switch_to_block(next);
        let index = self.out.ins().band(position, mask);
        let offset = self.out.ins().ishl_imm_u(index, i64::from(size_of::<Bucket>().ilog2()));
        let bucket = self.out.ins().iadd(buckets, offset);
        let value = self.out.ins().load(
            WORD,
            TRUSTED,
            bucket,
            Field::bucket_value(0, Regions::NONE).offset,
        );
        let (key, resident) = (
            self.operand(key),
            self.out.ins().load(WORD, TRUSTED, bucket, Field::bucket_key(ty, 0).offset),
        );
        let matches = self.out.ins().icmp(IntCC::Equal, key, resident);
        self.jump_if(matches, found, &[result(bucket, value)]);
        // Only an empty bucket has a nil value.
        let following = self.out.ins().iadd_imm_s(index, 1);
        let is_used = self.compare_to(IntCC::NotEqual, value, Value::NIL.bits());
        self.jump_if(is_used, next, &[following]);
        bucket
    }

    pub(super) fn find_bucket(&mut self, hash: u32, table: NodeId, key: NodeId) -> clif::Value {
        let (table, (done, [bucket])) = (self.operand(table), self.block_taking([WORD]));
        let empty = self.probe((Type::Table, table), (hash, key), done, |bucket, _| bucket);
        self.jump(done, &[empty]);
        self.out.switch_to_block(done);
        bucket
    }

    pub(super) fn lookup(
        &mut self,
        ty: Type,
        hash: u32,
        container: NodeId,
        key: NodeId,
    ) -> clif::Value {
        let (done, [value]) = self.block_taking([WORD]);
        let (level, [current, levels_left]) = self.block_taking([WORD, WORD]);
        let start = [self.operand(container), self.word(MAX_PROTO_DEPTH as u64)];
        self.jump(level, &start);

        self.out.switch_to_block(level);
        self.probe((ty, current), (hash, key), done, |_, value| value);
        let proto = self.out.ins().load(WORD, TRUSTED, current, Field::proto(ty).offset);
        let (missing, is_last) = (self.out.create_block(), self.compare_to(IntCC::Equal, proto, 0));
        self.jump_if(is_last, missing, &[]);
        let levels_left = self.out.ins().iadd_imm_s(levels_left, -1);
        self.out.ins().brif(levels_left, level, &[proto.into(), levels_left.into()], missing, &[]);

        self.out.switch_to_block(missing);
        let nil = self.word(Value::NIL.bits());
        self.jump(done, &[nil]);
        self.out.switch_to_block(done);
        value
    }
}
