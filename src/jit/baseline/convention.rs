//! The System V calling convention, and the role that each register has under it. Compiled code
//! follows it on Windows too.
//!
//! - `rbx`, `rbp` and `r12` to `r15` are callee-saved. Baseline code saves `rbp`, as its frame pointer,
//!   and never touches the others. A call may change every other register.
//! - The stack pointer is a multiple of 16 at a call.
//! - The 128-byte red zone below the stack pointer is not used.

use super::assembler::{R8, R9, R10, R11, RAX, RCX, RDI, RDX, RSI, Register, XMM0, XMM15};

/// For integer arguments. Further ones go on the stack.
pub(super) const ARGUMENT_REGISTERS: [Register; 6] = [RDI, RSI, RDX, RCX, R8, R9];
pub(super) const RESULT: Register = RAX;
pub(super) const SECOND_RESULT: Register = RDX;
/// Also the first float argument. Those are counted apart from the integers.
pub(super) const FLOAT_RESULT: Register = XMM0;
/// The bytes that a caller leaves for the callee, below any arguments on the stack.
pub(super) const SHADOW_SPACE: i32 = 0;
pub(super) const STACK_ALIGNMENT: usize = 16;

/// The sets of allocatable registers: all that are caller-saved, except the temporaries.
pub(super) const INTEGER_REGISTERS: u32 =
    RAX.bit() | RDX.bit() | RSI.bit() | RDI.bit() | R8.bit() | R9.bit() | R10.bit() | R11.bit();
pub(super) const FLOAT_REGISTERS: u32 = FLOAT_TEMP.bit() - XMM0.bit();
/// The temporaries, for use within one step. A shift needs its count in this one.
pub(super) const TEMP: Register = RCX;
pub(super) const FLOAT_TEMP: Register = XMM15;
/// Allocatable registers that carry no argument, and so are free on entry and just before a call.
pub(super) const SPARE_REGISTERS: [Register; 3] = [RAX, R10, R11];
