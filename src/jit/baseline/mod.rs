//! Turns Cranelift's IR into x86-64 code in one pass, for code that has yet to prove hot.
//!
//! Most of what the JIT compiles runs for less time than Cranelift's register allocator would spend
//! on it. This takes a small part of that time, and knows only the operations that `lower` uses.
//!
//! ```text
//! select -> liveness -> emit (registers, edges, frame) -> assembler
//! ```

mod assembler;
mod conditions;
mod edges;
mod emit;
mod frame;
mod liveness;
mod program;
mod registers;
mod select;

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
    #[cfg(target_arch = "x86_64")]
    return std::arch::is_x86_feature_detected!("sse4.1");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// `None` if the function's frame would be too large. `tail_calls` are in order.
pub(super) fn compile(function: &Function, tail_calls: &[(Inst, TailCall)]) -> Option<MachineCode> {
    let program = select::select(function, tail_calls);
    let liveness = liveness::Liveness::new(&program);
    registers::Generator::new(&program, &liveness).generate()
}
