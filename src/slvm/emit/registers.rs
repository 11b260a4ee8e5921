//! Reading and writing registers, whatever their kinds.
//!
//! A register has a slot for its value and one for its box, which is an array of one element. The
//! second is nil in a `MaybeBoxed` register that is not boxed.

use super::{Emitter, Slot};
use crate::bytecode::Opcode;
use crate::slvm::flow::Holding;
use crate::slvm::listing::ChunkId;
use crate::slvm::runtime::values;
use crate::slvm::step::{Label, Register, Source, Target};
use crate::value::Value;

impl Emitter<'_> {
    pub(super) fn value_slot(&mut self, register: Register) -> Slot {
        *self.slots[register][0].get_or_insert_with(|| self.code.new_slot())
    }

    pub(super) fn box_slot(&mut self, register: Register) -> Slot {
        *self.slots[register][1].get_or_insert_with(|| self.code.new_slot())
    }

    /// The slots that hold something of the register's.
    pub(super) fn slots_of(&mut self, register: Register) -> Vec<Slot> {
        match self.kinds.0[register] {
            Holding::Boxed => vec![self.box_slot(register)],
            Holding::MaybeBoxed => vec![self.value_slot(register), self.box_slot(register)],
            _ => vec![self.value_slot(register)],
        }
    }

    pub(super) fn wrap_float(&mut self, to: Slot, bare: Slot) {
        self.code.push(&[bare]);
        self.code.op(Opcode::MakeTuple, &[to]);
    }

    /// Puts `source` in `to`, with a known float bare.
    fn read_into(&mut self, to: Slot, source: Source) {
        let register = match source {
            Source::Value(value) => {
                return self.code.load(to, values::as_float(value).unwrap_or(value));
            }
            Source::Lambda(id) => {
                return self.code.load(to, self.program.functions[id].lambda.into());
            }
            Source::Register(register) => register,
        };
        let (kind, slots) = (self.kinds.0[register], self.slots_of(register));
        match (kind, &slots[..]) {
            (Holding::Boxed, _) => self.get(to, slots[0], 0),
            (_, &[value, boxed]) => {
                self.code.copy(to, value);
                self.unless(Opcode::JumpIfNil, boxed, |this| this.get(to, boxed, 0));
            }
            _ => self.code.copy(to, slots[0]),
        }
    }

    /// A slot that holds `source`, with a known float bare. It must not be written.
    pub(super) fn read_bare(&mut self, source: Source) -> Slot {
        match source {
            Source::Register(register) if !self.kinds.0[register].may_be_boxed() => {
                self.value_slot(register)
            }
            _ => {
                let slot = self.temporary();
                self.read_into(slot, source);
                slot
            }
        }
    }

    /// A slot that holds `source` in the runtime's representation. It must not be written.
    pub(super) fn read(&mut self, source: Source) -> Slot {
        if let Source::Value(value) = source {
            return self.constant(value);
        }
        let bare = self.read_bare(source);
        self.wrapped(bare, self.kinds.of(source))
    }

    pub(super) fn wrapped(&mut self, slot: Slot, kind: Holding) -> Slot {
        if kind != Holding::Float {
            return slot;
        }
        let wrapped = self.temporary();
        self.wrap_float(wrapped, slot);
        wrapped
    }

    /// The register's box if it has one, or else its value.
    pub(super) fn read_shallow(&mut self, register: Register) -> Slot {
        match self.slots_of(register)[..] {
            [value, boxed] => {
                let slot = self.temporary();
                self.code.copy(slot, boxed);
                self.unless(Opcode::JumpIfNotNil, boxed, |this| this.code.copy(slot, value));
                slot
            }
            ref slots => slots[0],
        }
    }

    fn may_be_boxed(&self, to: Target) -> bool {
        to.keeps_box && self.kinds.0[to.register].may_be_boxed()
    }

    /// Writes a value of this kind, which is in `from`.
    pub(super) fn write(&mut self, to: Target, from: Slot, kind: Holding) {
        if !self.may_be_boxed(to) {
            let slot = self.value_slot(to.register);
            return self.code.copy(slot, from);
        }
        let (from, boxed) = (self.wrapped(from, kind), self.box_slot(to.register));
        let store = |this: &mut Self| this.code.op(Opcode::PutIndex, &[boxed, from, 0]);
        if self.kinds.0[to.register] == Holding::Boxed {
            return store(self);
        }
        let slot = self.value_slot(to.register);
        self.code.copy(slot, from);
        self.unless(Opcode::JumpIfNil, boxed, store);
    }

    fn write_kind_with(
        &mut self,
        to: Target,
        kind: Holding,
        compute: impl FnOnce(&mut Self, Slot),
    ) {
        let slot =
            if self.may_be_boxed(to) { self.temporary() } else { self.value_slot(to.register) };
        compute(self, slot);
        self.write(to, slot, kind);
    }

    /// Writes what `compute` puts in the slot that it is given, which may be one that it reads.
    pub(super) fn write_with(&mut self, to: Target, compute: impl FnOnce(&mut Self, Slot)) {
        self.write_kind_with(to, Holding::Any, compute);
    }

    pub(super) fn copy(&mut self, to: Target, source: Source) {
        self.write_kind_with(to, self.kinds.of(source), |this, slot| this.read_into(slot, source));
    }

    pub(super) fn alias(&mut self, to: Register, from: Register) {
        let sources = self.slots_of(from);
        self.kinds.0[to] = self.kinds.0[from];
        for (to, from) in self.slots_of(to).into_iter().zip(sources) {
            self.code.copy(to, from);
        }
    }

    pub(super) fn close(&mut self, to: Target, lambda: ChunkId, captures: &[Register]) {
        let boxes: Vec<Slot> = captures.iter().map(|&register| self.ensure_box(register)).collect();
        let closer = Value::from(self.program.functions[lambda].closer);
        self.write_with(to, |this, slot| {
            this.code.push(&boxes);
            this.code.load(slot, closer);
            this.code.op(Opcode::Call, &[slot, slot]);
        });
    }

    fn ensure_box(&mut self, register: Register) -> Slot {
        let (kind, boxed) = (self.kinds.0[register], self.box_slot(register));
        let make = |this: &mut Self| {
            let value = this.value_slot(register);
            let value = this.wrapped(value, kind);
            this.code.push(&[value]);
            this.code.op(Opcode::MakeArray, &[boxed]);
        };
        match kind {
            Holding::Boxed => {}
            Holding::MaybeBoxed => self.unless(Opcode::JumpIfNotNil, boxed, make),
            _ => make(self),
        }
        self.kinds.0[register] = Holding::Boxed;
        boxed
    }

    /// The registers that are held differently at `label`, and their kinds there.
    pub(super) fn changes_for(&self, label: Label) -> Vec<(Register, Holding)> {
        let wanted =
            self.flow.kinds_at[label].iter().flat_map(|kinds| kinds.0.iter().copied().enumerate());
        let differs = |&(register, wanted): &(Register, Holding)| {
            let kind = self.kinds.0[register];
            let gains_box = wanted == Holding::MaybeBoxed && !kind.may_be_boxed();
            self.flow.live_at[label][register]
                && (gains_box || (kind == Holding::Float && wanted != kind))
        };
        wanted.filter(differs).collect()
    }

    pub(super) fn adapt_to(&mut self, label: Label) {
        for (register, wanted) in self.changes_for(label) {
            if self.kinds.0[register] == Holding::Float {
                let slot = self.value_slot(register);
                self.wrap_float(slot, slot);
            }
            if wanted == Holding::MaybeBoxed {
                let boxed = self.box_slot(register);
                self.code.load(boxed, Value::NIL);
            }
        }
    }
}
