//! Lowers reading and writing a small table's map of removed entries, without a branch.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::{Lowering, TRUSTED, WORD};
use crate::heap::Header;
use crate::value::{Bucket, Table, Type};

const MAP: i32 = offset_of!(Header, extra) as i32;

impl Lowering<'_> {
    /// `bits`, or zero for a table of this `capacity` that has no map.
    fn if_mapped(&mut self, capacity: clif::Value, bits: clif::Value) -> clif::Value {
        let most = Table::MAX_MAPPED as u64;
        let (is_large, none) =
            (self.compare_to(IntCC::UnsignedGreaterThan, capacity, most), self.word(0));
        self.out.ins().select(is_large, none, bits)
    }

    /// C may empty buckets by writing to them, and may be loaded after this code has been compiled.
    fn ones_unless_c_knows_values(&mut self) -> clif::Value {
        let flag = self.word(self.addresses.c_knows_values as u64);
        let knows = self.out.ins().uload8(WORD, TRUSTED, flag, 0);
        self.out.ins().iadd_imm_s(knows, -1)
    }

    /// The position in words where a search for `hash` meets the first bucket that is not known to
    /// have a removed entry. It may be the end of the buckets.
    pub(super) fn position_past_tombstones(
        &mut self,
        table: clif::Value,
        hash: u32,
    ) -> clif::Value {
        let (_, capacity) = self.buckets(Type::Table, table);
        let map = self.out.ins().uload32(TRUSTED, table, MAP);
        let trusted = self.ones_unless_c_knows_values();
        let trusted = self.if_mapped(capacity, trusted);
        let map = self.out.ins().band(map, trusted);
        let last = self.out.ins().iadd_imm_s(capacity, -1);
        let home = self.out.ins().band_imm_u(last, i64::from(hash & i32::MAX as u32));
        let ahead = self.out.ins().ushr(map, home);
        // The carry stops at the first clear bit.
        let first_clear = self.out.ins().iadd_imm_s(ahead, 1);
        let skipped = self.out.ins().ctz(first_clear);
        let index = self.out.ins().iadd(home, skipped);
        self.out.ins().ishl_imm_u(index, 1)
    }

    pub(super) fn mark_tombstone(&mut self, table: clif::Value, bucket: clif::Value) {
        let (buckets, capacity) = self.buckets(Type::Table, table);
        let offset = self.out.ins().isub(bucket, buckets);
        let index = self.out.ins().ushr_imm_u(offset, i64::from(size_of::<Bucket>().ilog2()));
        let one = self.word(1);
        let bit = self.out.ins().ishl(one, index);
        let bit = self.if_mapped(capacity, bit);
        let map = self.out.ins().uload32(TRUSTED, table, MAP);
        let map = self.out.ins().bor(map, bit);
        self.out.ins().istore32(TRUSTED, map, table, MAP);
    }
}
