//! Lowers finding, adding and removing a constant keyword. The code is inline so that each site's
//! branches are predicted by themselves, which does the work of an inline cache with nothing to
//! invalidate. A key in the first bucket tried takes no jump.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, TRUSTED, WORD};
use crate::heap::Header;
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId, Start};
use crate::value::{Bucket, KeywordFilter, MAX_PROTO_DEPTH, TableHead, Type, Value};

const COUNT: i32 = offset_of!(TableHead, count) as i32;
const DELETED: i32 = offset_of!(TableHead, deleted) as i32;
const KEY: i32 = offset_of!(Bucket, key) as i32;
const VALUE: i32 = offset_of!(Bucket, value) as i32;

#[derive(Clone, Copy)]
enum Gives {
    Address,
    Value,
}

/// A keyword's bit in a table's filter, and the offsets of the two bytes that have it.
struct FilterBit {
    mask: i64,
    present: i32,
    shared: i32,
}

impl FilterBit {
    fn of(hash: u32) -> Self {
        const { assert!(cfg!(target_endian = "little")) };
        let position = KeywordFilter::position(hash) as usize;
        Self {
            mask: 1 << (position % 8),
            present: (offset_of!(TableHead, keywords) + position / 8) as i32,
            shared: (offset_of!(TableHead, shared_keywords) + position % 32 / 8) as i32,
        }
    }
}

impl Lowering<'_> {
    /// Probes `container` as `Buckets::probe` does, and jumps to `found` with what `gives` says of
    /// the key's bucket. If there is none, it carries on with the address of the empty one.
    fn probe(
        &mut self,
        (ty, container): (Type, clif::Value),
        (hash, key): (u32, NodeId),
        (found, gives): (clif::Block, Gives),
    ) -> clif::Value {
        // Positions count words, since an address can scale an index by eight at most.
        let (other, [tried]) = self.out.block_taking([WORD]);
        let try_bucket = |lowering: &mut Self, position: clif::Value| {
            let (buckets, capacity) = lowering.buckets(ty, container);
            let words = lowering.out.ins().ishl_imm_u(capacity, 1);
            let mask = lowering.out.ins().iadd_imm_s(words, -1);
            let position = lowering.out.ins().band(mask, position);
            let bucket = lowering.word_at(buckets, position);
            let resident = lowering.out.ins().load(WORD, TRUSTED, bucket, KEY);
            let key = lowering.operand(key);
            let differs = lowering.out.ins().icmp(IntCC::NotEqual, resident, key);
            lowering.out.jump_if(differs, other, &[position]);
            let bucket = lowering.word_at(buckets, position);
            let result = match gives {
                Gives::Address => bucket,
                Gives::Value => lowering.out.ins().load(WORD, TRUSTED, bucket, VALUE),
            };
            lowering.out.jump(found, &[result]);
        };
        let start = self.word((hash << 1 & i32::MAX as u32).into());
        try_bucket(self, start);

        self.out.set_cold_block(other);
        self.out.switch_to_block(other);
        let (empty, (buckets, _)) = (self.out.cold_block(), self.buckets(ty, container));
        let bucket = self.word_at(buckets, tried);
        let value = self.out.ins().load(WORD, TRUSTED, bucket, VALUE);
        // Only an empty bucket has a nil value.
        let is_empty = self.compare_to(IntCC::Equal, value, Value::NIL.bits());
        self.out.jump_if(is_empty, empty, &[]);
        let next = self.out.ins().iadd_imm_s(tried, 2);
        try_bucket(self, next);
        self.out.switch_to_block(empty);
        self.word_at(buckets, tried)
    }

    fn word_at(&mut self, start: clif::Value, position: clif::Value) -> clif::Value {
        let offset = self.out.ins().ishl_imm_u(position, 3);
        self.out.ins().iadd(start, offset)
    }

    pub(super) fn find_bucket(&mut self, hash: u32, args: &[NodeId]) -> clif::Value {
        let (table, (found, [bucket])) = (self.operand(args[0]), self.out.block_taking([WORD]));
        let empty = self.probe((Type::Table, table), (hash, args[1]), (found, Gives::Address));
        self.out.jump(found, &[empty]);
        self.out.switch_to_block(found);
        bucket
    }

    fn test_filter(&mut self, condition: IntCC, table: clif::Value, hash: u32) -> clif::Value {
        let bit = FilterBit::of(hash);
        let byte = self.out.ins().uload8(WORD, TRUSTED, table, bit.present);
        let masked = self.out.ins().band_imm_u(byte, bit.mask);
        self.compare_to(condition, masked, 0)
    }

    pub(super) fn may_have(&mut self, table: clif::Value, hash: u32) -> clif::Value {
        self.test_filter(IntCC::NotEqual, table, hash)
    }

    /// The prototype of `container`. Without one, it jumps to `missing`.
    fn step_up(&mut self, ty: Type, container: clif::Value, missing: clif::Block) -> clif::Value {
        let proto = self.out.ins().load(WORD, TRUSTED, container, Field::proto(ty).offset);
        let is_last = self.compare_to(IntCC::Equal, proto, 0);
        self.out.jump_if(is_last, missing, &[]);
        proto
    }

    pub(super) fn lookup(
        &mut self,
        (ty, hash, start): (Type, u32, Start),
        args: &[NodeId],
    ) -> clif::Value {
        let ((done, [value]), missing) = (self.out.block_taking([WORD]), self.out.cold_block());
        // Each of these takes a container, and how many the search may try from that one on.
        let (search, searched) = self.out.block_taking([WORD, WORD]);
        let (upward, [passed, levels]) = self.out.block_taking([WORD, WORD]);
        self.out.set_cold_block(upward);
        let (mut first, mut most) = (self.operand(args[0]), MAX_PROTO_DEPTH as u64);
        if start == Start::Prototype {
            (first, most) = (self.step_up(ty, first, missing), most - 1);
        }
        let second = (ty == Type::Table).then(|| {
            let (second, lacks_key) =
                (self.out.cold_block(), self.test_filter(IntCC::Equal, first, hash));
            self.out.jump_if(lacks_key, second, &[]);
            second
        });
        let all = self.word(most);
        self.out.jump(search, &[first, all]);

        self.out.switch_to_block(search);
        self.probe((ty, searched[0]), (hash, args[1]), (done, Gives::Value));
        self.out.jump(upward, &searched);

        // Most searches end at the second table, which is reached with no counting.
        if let Some(second) = second {
            self.out.switch_to_block(second);
            let (proto, rest) = (self.step_up(ty, first, missing), self.word(most - 1));
            let has_key = self.may_have(proto, hash);
            self.out.jump_if(has_key, search, &[proto, rest]);
            self.step_up(ty, proto, missing);
            self.out.jump(upward, &[proto, rest]);
        }

        self.out.switch_to_block(upward);
        let next = [self.step_up(ty, passed, missing), self.out.ins().iadd_imm_s(levels, -1)];
        let is_too_deep = self.compare_to(IntCC::Equal, next[1], 0);
        self.out.jump_if(is_too_deep, missing, &[]);
        if ty == Type::Table {
            let lacks_key = self.test_filter(IntCC::Equal, next[0], hash);
            self.out.jump_if(lacks_key, upward, &next);
        }
        self.out.jump(search, &next);

        self.out.switch_to_block(missing);
        let nil = self.word(Value::NIL.bits());
        self.out.jump(done, &[nil]);
        self.out.switch_to_block(done);
        value
    }

    /// As `Table::insert`, which is called if there is more to do than fill the bucket.
    pub(super) fn insert(&mut self, id: NodeId, hash: u32, args: &[NodeId]) {
        let (table, slowly, done) =
            (self.operand(args[0]), self.out.cold_block(), self.out.create_block());
        let flags = self.out.ins().load(types::I32, TRUSTED, table, 0);
        let is_watched = self.out.ins().band_imm_u(flags, i64::from(Header::WATCHED));
        self.out.jump_if(is_watched, slowly, &[]);
        let [count, deleted, capacity] = [COUNT, DELETED, Field::capacity(Type::Table).offset]
            .map(|offset| self.out.ins().uload32(TRUSTED, table, offset));
        let (used, room) =
            (self.out.ins().iadd(deleted, count), self.out.ins().ushr_imm_u(capacity, 1));
        let is_full = self.out.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, used, room);
        self.out.jump_if(is_full, slowly, &[]);
        let count = self.out.ins().iadd_imm_s(count, 1);
        self.out.ins().istore32(TRUSTED, count, table, COUNT);
        let entry = self.operands(&args[1..]);
        self.out.ins().store(TRUSTED, entry[0], entry[2], KEY);
        self.out.ins().store(TRUSTED, entry[1], entry[2], VALUE);
        // As `KeywordFilter::with`.
        let bit = FilterBit::of(hash);
        let [present, shared] = self.filter_bytes(table, &bit);
        let taken = self.out.ins().band_imm_u(present, bit.mask);
        let (present, shared) =
            (self.out.ins().bor_imm_u(present, bit.mask), self.out.ins().bor(shared, taken));
        self.out.ins().istore8(TRUSTED, present, table, bit.present);
        self.out.ins().istore8(TRUSTED, shared, table, bit.shared);
        self.out.jump(done, &[]);

        self.out.switch_to_block(slowly);
        let args = self.operands(&args[..3]);
        let has_added = self.call(helpers::table_insert().address, &args, types::I8);
        let has_failed = self.out.ins().bxor_imm_u(has_added, 1);
        self.leave_if(has_failed, id);
        self.out.jump(done, &[]);
        self.out.switch_to_block(done);
    }

    /// As `Table::vacate`.
    pub(super) fn vacate(&mut self, hash: u32, args: &[NodeId]) {
        let (table, bucket) = (self.operand(args[0]), self.operand(args[1]));
        for (offset, mark) in [(KEY, Value::NIL), (VALUE, Value::FALSE)] {
            let mark = self.word(mark.bits());
            self.out.ins().store(TRUSTED, mark, bucket, offset);
        }
        for (offset, change) in [(COUNT, -1), (DELETED, 1)] {
            let old = self.out.ins().uload32(TRUSTED, table, offset);
            let new = self.out.ins().iadd_imm_s(old, change);
            self.out.ins().istore32(TRUSTED, new, table, offset);
        }
        let bit = FilterBit::of(hash);
        let [present, shared] = self.filter_bytes(table, &bit);
        let kept = self.out.ins().bor_imm_u(shared, 0xFF ^ bit.mask);
        let present = self.out.ins().band(present, kept);
        self.out.ins().istore8(TRUSTED, present, table, bit.present);
    }

    fn filter_bytes(&mut self, table: clif::Value, bit: &FilterBit) -> [clif::Value; 2] {
        [bit.present, bit.shared].map(|offset| self.out.ins().uload8(WORD, TRUSTED, table, offset))
    }
}
