//! Lowers reading the method cache, and telling it of changes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::{Lowering, TRUSTED, WORD};
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId};
use crate::value::{Bucket, CachedMethod, Table, Type, Value};

const PROTOTYPE: i32 = offset_of!(CachedMethod, prototype) as i32;
const BUCKET: i32 = offset_of!(CachedMethod, bucket) as i32;

impl Lowering<'_> {
    pub(super) fn cached_method(
        &mut self,
        id: NodeId,
        entries: usize,
        args: &[NodeId],
    ) -> clif::Value {
        let (heir, (done, [method])) = (self.operand(args[0]), self.block_taking([WORD]));
        let (taken, missed) = (self.cold_block(), self.cold_block());
        let try_entry = |lowering: &mut Self, choice: usize, otherwise: clif::Block| {
            let link = Field::proto(Type::Table).offset;
            let prototype = lowering.out.ins().load(WORD, TRUSTED, heir, link);
            let mask = CachedMethod::OFFSET_MASK as i64;
            let mut offset = lowering.out.ins().band_imm_u(prototype, mask);
            if choice != 0 {
                offset = lowering.out.ins().bxor_imm_u(offset, choice as i64);
            }
            let entries = lowering.word(entries as u64);
            let entry = lowering.out.ins().iadd(offset, entries);
            let cached = lowering.out.ins().load(WORD, TRUSTED, entry, PROTOTYPE);
            let differs = lowering.out.ins().icmp(IntCC::NotEqual, cached, prototype);
            lowering.jump_if(differs, otherwise, &[]);
            let bucket = lowering.out.ins().load(WORD, TRUSTED, entry, BUCKET);
            let value = offset_of!(Bucket, value) as i32;
            let value = lowering.out.ins().load(WORD, TRUSTED, bucket, value);
            lowering.jump(done, &[value]);
        };
        try_entry(self, 0, taken);
        self.out.switch_to_block(taken);
        try_entry(self, CachedMethod::SECOND_CHOICE, missed);

        self.out.switch_to_block(missed);
        let key = self.operand(args[1]);
        let found = self.call(helpers::cache_method().address, &[heir, key], WORD);
        let is_refused = self.compare_to(IntCC::Equal, found, Value::NIL.bits());
        let exit = self.guard_exit(id);
        self.jump_if(is_refused, exit, &[]);
        self.jump(done, &[found]);
        self.out.switch_to_block(done);
        method
    }

    /// What `Table::note_change` does for the method cache.
    pub(super) fn note_reshaping(&mut self, table: clif::Value) {
        let (searched, done) = (self.cold_block(), self.out.create_block());
        let flags = self.out.ins().load(types::I32, TRUSTED, table, 0);
        let was_searched = self.out.ins().band_imm_u(flags, i64::from(Table::WAS_SEARCHED));
        self.out.ins().brif(was_searched, searched, &[], done, &[]);

        self.out.switch_to_block(searched);
        self.call_preserving(helpers::note_reshaping().address, [table; 2]);
        self.jump(done, &[]);
        self.out.switch_to_block(done);
    }
}
