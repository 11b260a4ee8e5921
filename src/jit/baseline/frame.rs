//! The native frame, and the calling conventions.
//!
//! ```text
//! stack pointer | arguments for a callee | scratch | spilled values | frame pointer
//! ```

use super::assembler::{
    Arithmetic, Assembler, Condition, Place, R8, R9, R10, R11, RAX, RBP, RCX, RDI, RDX, RSI, RSP,
    Register, Size,
};
use super::liveness::Span;
use super::program::ValueId;

/// A call may change all of these, so none has to be saved on entry. `RCX` and `XMM15` are left out,
/// for use within one step.
pub(super) const WORD_REGISTERS: u32 =
    RAX.bit() | RDX.bit() | RSI.bit() | RDI.bit() | R8.bit() | R9.bit() | R10.bit() | R11.bit();
pub(super) const FLOAT_REGISTERS: u32 = 0x7FFF << 16;
pub(super) const ARGUMENT_REGISTERS: [Register; 6] = [RDI, RSI, RDX, RCX, R8, R9];

/// Room for the two arguments that may not fit in registers.
const OUTGOING: i32 = 16;
/// A larger frame could step over the stack's guard page.
const MAX_FRAME: usize = 4000;

pub(super) fn outgoing(number: usize) -> Place {
    Place::at(RSP, 8 * number as i32)
}

pub(super) fn incoming(number: usize) -> Place {
    Place::at(RBP, 16 + 8 * number as i32)
}

pub(super) fn scratch(offset: i32) -> Place {
    Place::at(RSP, OUTGOING + offset)
}

/// Gives the offset at which to patch in the frame's size.
pub(super) fn enter(out: &mut Assembler, size: i32) -> usize {
    out.put(&[0x55]);
    out.load(RBP, RSP.into());
    out.arithmetic_immediate(Arithmetic::Subtract, Size::Word, RSP.into(), size);
    out.offset()
}

fn pop_frame(out: &mut Assembler) {
    out.load(RSP, RBP.into());
    out.put(&[0x5D]);
}

pub(super) fn leave(out: &mut Assembler) {
    pop_frame(out);
    out.put(&[0xC3]);
}

/// A no-op that no other compiler emits. It stands at the return address of a tail call.
const TAIL_CALL_MARK: [u8; 4] = [0x0F, 0x1F, 0x40, 0x54];

pub(super) fn mark_tail_call(out: &mut Assembler) {
    out.put(&TAIL_CALL_MARK);
}

/// Has `target` take this frame's place, if it is a tail call that the frame would return to.
pub(super) fn jump_if_in_chain(out: &mut Assembler, target: Option<Place>) {
    let (ordinary, mark) = (out.new_label(), i32::from_le_bytes(TAIL_CALL_MARK));
    out.load(RAX, Place::at(RBP, 8));
    out.arithmetic_immediate(Arithmetic::Compare, Size::Half, Place::at(RAX, 0), mark);
    out.jump(Some(Condition::EQUAL.opposite()), ordinary);
    pop_frame(out);
    out.tail_call(target);
    out.bind(ordinary);
}

/// A function that calls `RCX` on the two outgoing arguments, and keeps every value's register.
pub(in crate::jit) fn preserving_call() -> Vec<u8> {
    const KEPT: u32 = WORD_REGISTERS | FLOAT_REGISTERS;
    let mut out = Assembler::default();
    let kept = || Register::each_of(KEPT).zip((0..).map(outgoing));
    enter(&mut out, (8 * KEPT.count_ones()).next_multiple_of(16) as i32);
    kept().for_each(|(register, place)| out.store(Size::Word, place, register));
    out.load(RDI, incoming(0));
    out.load(RSI, incoming(1));
    out.call(Some(RCX.into()));
    kept().for_each(|(register, place)| out.load(register, place));
    leave(&mut out);
    out.finish()
}

/// Gives a value a slot when it first needs one. Values whose spans do not meet can share.
pub(super) struct Slots {
    by_value: Vec<Option<u32>>,
    /// By slot, in order.
    tenants: Vec<Vec<Span>>,
}

impl Slots {
    pub fn new(values: usize) -> Self {
        Self { by_value: vec![None; values], tenants: Vec::new() }
    }

    pub fn place(&mut self, value: ValueId, span: Span) -> Place {
        let slot = self.by_value[value as usize].unwrap_or_else(|| self.let_to(span));
        self.by_value[value as usize] = Some(slot);
        Place::at(RBP, -8 - 8 * slot as i32)
    }

    fn let_to(&mut self, span: Span) -> u32 {
        for (slot, tenants) in (0..).zip(&mut self.tenants).take(MAX_FRAME / 8) {
            let next = tenants.partition_point(|tenant| tenant.last < span.first);
            if tenants.get(next).is_none_or(|tenant| tenant.first > span.last) {
                tenants.insert(next, span);
                return slot;
            }
        }
        self.tenants.push(vec![span]);
        self.tenants.len() as u32 - 1
    }

    /// `None` if it is too large.
    pub fn frame_size(&self, scratch_size: u32) -> Option<usize> {
        let size = OUTGOING as usize + scratch_size as usize + 8 * self.tenants.len();
        (size <= MAX_FRAME).then(|| size.next_multiple_of(16))
    }
}
