//! The native frame: its layout, prologue, epilogue and spill slots.
//!
//! ```text
//! rsp                                                 rbp
//! | outgoing arguments | scratch area | spill slots | caller's rbp | return address | incoming
//! ```
//!
//! The scratch area is the one stack slot that `lower` declares.

use super::assembler::{Assembler, Condition, RAX, RBP, RSP, RegMem, Register, Size::*};
use super::convention::*;
use super::instructions::*;
use super::liveness::LiveInterval;
use super::program::ValueId;

/// Room for the two arguments that may not fit in registers.
const OUTGOING: i32 = SHADOW_SPACE + 16;
/// A larger frame could step over the stack's guard page.
const MAX_FRAME: usize = 4000;

pub(super) fn outgoing(number: usize) -> RegMem {
    RegMem::at(RSP, SHADOW_SPACE + 8 * number as i32)
}

pub(super) fn incoming(number: usize) -> RegMem {
    RegMem::at(RBP, 16 + SHADOW_SPACE + 8 * number as i32)
}

pub(super) fn scratch(offset: i32) -> RegMem {
    RegMem::at(RSP, OUTGOING + offset)
}

/// Emits the prologue. Gives the offset at which to patch in the frame's size.
pub(super) fn enter(out: &mut Assembler, size: i32) -> usize {
    out.op_bare(PUSH.plus(RBP.0), Dword);
    out.load(RBP, RSP.into());
    out.op_immediate(SUB, Qword, RSP.into(), size);
    out.offset()
}

fn pop_frame(out: &mut Assembler) {
    out.load(RSP, RBP.into());
    out.op_bare(POP.plus(RBP.0), Dword);
}

pub(super) fn leave(out: &mut Assembler) {
    pop_frame(out);
    out.op_bare(RET, Dword);
}

/// Emits a no-op that no other compiler does, to stand at the return address of a tail call.
pub(super) fn mark_tail_call(out: &mut Assembler) {
    out.op_unary(NOP, Dword, RegMem::at(RAX, 0x54));
}

/// The four bytes of that no-op.
pub(super) const TAIL_CALL_MARK: i32 = i32::from_le_bytes([0x0F, 0x1F, 0x40, 0x54]);

/// Has `target` take this frame's place, if it is a tail call that the frame would return to.
pub(super) fn jump_if_in_chain(out: &mut Assembler, target: Option<RegMem>) {
    let (ordinary, [returns_to, ..]) = (out.new_label(), SPARE_REGISTERS);
    out.load(returns_to, RegMem::at(RBP, 8));
    out.op_immediate(CMP, Dword, RegMem::at(returns_to, 0), TAIL_CALL_MARK);
    out.jump(Some(Condition::EQUAL.opposite()), ordinary);
    pop_frame(out);
    out.transfer(JMP, target);
    out.bind(ordinary);
}

/// A function that calls `TEMP` on the two outgoing arguments, and keeps every allocatable register.
pub(in crate::jit) fn preserving_call() -> Vec<u8> {
    const KEPT: u32 = INTEGER_REGISTERS | FLOAT_REGISTERS;
    let mut out = Assembler::default();
    let kept = || Register::each_of(KEPT).zip((0..).map(outgoing));
    let size = SHADOW_SPACE as usize + 8 * KEPT.count_ones() as usize;
    enter(&mut out, size.next_multiple_of(STACK_ALIGNMENT) as i32);
    kept().for_each(|(register, place)| out.store(Qword, place, register));
    out.load(ARGUMENT_REGISTERS[0], incoming(0));
    out.load(ARGUMENT_REGISTERS[1], incoming(1));
    out.transfer(CALL, Some(TEMP.into()));
    kept().for_each(|(register, place)| out.load(register, place));
    leave(&mut out);
    out.finish()
}

/// Gives a value a slot when it first needs one. Values share one if their live intervals are disjoint.
pub(super) struct SpillSlots {
    by_value: Vec<Option<u32>>,
    /// By slot, the live intervals of the values in it, in order.
    tenants: Vec<Vec<LiveInterval>>,
}

impl SpillSlots {
    pub fn new(values: usize) -> Self {
        Self { by_value: vec![None; values], tenants: Vec::new() }
    }

    pub fn place(&mut self, value: ValueId, interval: LiveInterval) -> RegMem {
        let slot = self.by_value[value as usize].unwrap_or_else(|| self.allocate(interval));
        self.by_value[value as usize] = Some(slot);
        RegMem::at(RBP, -8 - 8 * slot as i32)
    }

    /// The first slot that is free throughout `interval`.
    fn allocate(&mut self, interval: LiveInterval) -> u32 {
        for (slot, tenants) in (0..).zip(&mut self.tenants).take(MAX_FRAME / 8) {
            let next = tenants.partition_point(|tenant| tenant.last < interval.first);
            if tenants.get(next).is_none_or(|tenant| tenant.first > interval.last) {
                tenants.insert(next, interval);
                return slot;
            }
        }
        self.tenants.push(vec![interval]);
        self.tenants.len() as u32 - 1
    }

    /// `None` if it is too large.
    pub fn frame_size(&self, scratch_size: u32) -> Option<usize> {
        let size = OUTGOING as usize + scratch_size as usize + 8 * self.tenants.len();
        (size <= MAX_FRAME).then(|| size.next_multiple_of(STACK_ALIGNMENT))
    }
}
