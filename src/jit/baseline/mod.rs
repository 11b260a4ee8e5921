//! The baseline backend: turns Cranelift's IR into x86-64 code, for functions yet to prove hot.
//!
//! Most compiled code runs for less time than Cranelift's register allocator would spend on it. This
//! backend makes slightly slower code in a quarter of the time, and leaves Cranelift's own code
//! unread on disk. It knows only the operations that `lower` uses.
//!
//! # How it works
//!
//! 1. **Instruction selection** ([`select`], [`conditions`]) puts the blocks in reverse postorder,
//!    and turns the IR into the *steps* of a [`program`], each about one machine instruction.
//!    Constants, address arithmetic and comparisons are folded into the steps that use them.
//! 2. **Liveness analysis** ([`liveness`]) finds each value's uses and live interval, and each block's
//!    live-in set.
//! 3. **One forward pass** allocates registers and emits code together, hot blocks first. As in
//!    linear scan, a value gets a register when it is defined or needed, and frees it at its last use.
//!    If none is free, the value whose next use is furthest off is spilled ([`registers`], [`emit`]).
//!    The first edge into a block fixes what the registers hold there, and every other edge
//!    conforms by a parallel move ([`edges`]).
//!
//! [`assembler`] encodes the [`instructions`], [`frame`] lays out the stack, and [`convention`] holds
//! the calling convention.
//!
//! # Invariants
//!
//! - A live value is in at most one register. Unless that register is dirty, it is in its spill slot.
//! - Every block but the first is emitted after one of its predecessors.
//! - Spills, reloads and parallel moves keep the flags, so they may come between a test and its use.
//! - The two temporary registers hold no value from one step to the next.
//! - An integer narrower than 64 bits is held zero-extended.

mod assembler;
mod conditions;
mod convention;
mod edges;
mod emit;
mod frame;
mod instructions;
mod liveness;
mod program;
mod registers;
mod select;
#[cfg(test)]
mod tests;

use cranelift_codegen::ir::{Function, Inst};

pub(super) use frame::preserving_call;

pub(super) struct MachineCode {
    pub bytes: Vec<u8>,
    /// Bytes from the stack pointer up to the frame pointer.
    pub frame_size: usize,
    /// The source location of the code from each offset on.
    pub positions: Vec<(u32, u32)>,
}

/// A call whose callee takes the place of a Janet frame.
///
/// The first of a chain is an ordinary call, whose exit marks the callee's frame as a tail call's.
/// Those that follow need nothing more, and so can be jumps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TailCall {
    /// The code has other frames to record if the callee unwinds.
    Returning,
    Final,
}

/// Whether this processor can run what is generated here.
pub(super) fn is_available() -> bool {
    crate::arch::can_run_baseline_code()
}

/// `None` if the function's frame would be too large. `tail_calls` are in order.
pub(super) fn compile(function: &Function, tail_calls: &[(Inst, TailCall)]) -> Option<MachineCode> {
    let program = select::select(function, tail_calls);
    let liveness = liveness::Liveness::new(&program);
    registers::Generator::new(&program, &liveness).generate()
}
