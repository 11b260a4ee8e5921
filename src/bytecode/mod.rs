//! Janet's instruction set, function definitions and closures, and the checks that make it
//! sound to run them unchecked.

#[macro_use]
mod opcode;

mod decode;
mod feedback;
mod funcdef;
mod function;
mod fuse;
mod insn;
mod link;
pub(crate) mod template;
mod verify;

pub(crate) use decode::Decoded;
pub(crate) use feedback::{CallTarget, LoopProfile, NumberKinds, Observed};
pub(crate) use funcdef::{
    DefFlags, DefHead, DefParts, FuncDef, MAX_DIRECT_ARGS, ON_DECODE, SourcePosition, SymbolSpan,
    TierState,
};
pub(crate) use function::{Env, EnvHead, Function, FunctionHead};
#[cfg(test)]
pub(crate) use fuse::HANDLERS_CHOSEN;
pub(crate) use insn::{FRAME_HEADER, Insn, Op};
pub(crate) use link::{Captures, Linker, SlotSet};
pub(crate) use opcode::{BREAKPOINT_BIT, Instruction, Opcode, Operand};
pub(crate) use verify::{MAX_SLOTS, VerifyError};
