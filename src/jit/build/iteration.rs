//! Walking tables and structs.
//!
//! Janet's `next` is given a key, not a position. So each loop keeps a cursor: the bucket where it
//! last stopped. That is only a hint, checked at each use, and it spares `next` from hashing the key.

use super::Builder;
use crate::bytecode::Op;
use crate::jit::ir::{NodeId, NodeOp, Rep};
use crate::value::Type;

impl Builder<'_> {
    /// The cursor of the loops over the slot that this instruction reads its container from. A
    /// loop has two `next`s, which share the first one's.
    fn cursor(&mut self) -> Option<NodeId> {
        let (slot, insns) = (self.insn().b, &self.frame.decoded.insns);
        let first = insns.iter().find(|insn| insn.op == Op::Next && insn.b == slot)?;
        Some(self.address_of(first.hint()))
    }

    /// The `Next` instruction on a table or struct.
    pub fn next_key(&mut self, ty: Type, payload: NodeId, key: NodeId) -> NodeId {
        let cursor = self.cursor().expect("the instruction is itself a `next`");
        let key = self.boxed(key);
        self.emit(NodeOp::NextKey(ty), &[payload, key, cursor], Rep::Boxed)
    }
}
