//! The machine-level form of a function: blocks of *steps*, each about one instruction.
//!
//! It is still in SSA form, with block parameters in place of phis.

use std::ops::Range;

use smallvec::SmallVec;

use super::TailCall;
use super::assembler::{Condition, Register, Size, Size::*};
use super::instructions::{Instruction, Rounding};

/// The number of a value in Cranelift's IR.
pub(super) type ValueId = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operand {
    Computed(ValueId),
    Constant(u64),
    FloatConstant(u64),
    /// The address this far into the frame's scratch area.
    Scratch(i32),
}

impl Operand {
    pub fn value(self) -> Option<ValueId> {
        if let Self::Computed(value) = self { Some(value) } else { None }
    }

    /// As the immediate of an instruction of `size`, if it is a constant that fits.
    pub fn immediate(self, size: Size) -> Option<i32> {
        let Self::Constant(bits) = self else { return None };
        if size == Qword { i32::try_from(bits as i64).ok() } else { Some(bits as i32) }
    }
}

/// Sets the flags from a step's first two operands.
#[derive(Clone, Copy)]
pub(super) enum Test {
    /// `CMP`, or `TEST` with a constant.
    Register(Instruction, Size),
    /// `CMP`, `TEST` or `SUB` of the memory at this offset from the first operand.
    Memory(Instruction, Size, i32),
    /// An unordered pair counts as below.
    CompareFloats,
    /// Gives "equal" for floats that differ.
    FloatsDiffer,
}

#[derive(Clone, Copy)]
pub(super) enum Callee {
    /// The first operand.
    Given,
    Itself,
    /// The first operand is [`preserving_call`](super::preserving_call).
    Preserving,
}

/// How a step finds an address from a base operand and perhaps an index operand.
#[derive(Clone, Copy)]
pub(super) struct Addressing {
    /// How far the index is shifted left.
    pub shift: u8,
    pub offset: i32,
}

/// What a step does.
#[derive(Clone, Copy)]
pub(super) enum Action {
    /// An integer instruction of two operands, which overwrites the first.
    Arithmetic(Instruction, Size),
    Float(Instruction),
    Shift(Instruction, Size),
    /// `MUL`, `DIV` or `IDIV`, and the register that then has the wanted half of `rdx:rax`.
    Wide(Instruction, Register),
    /// An instruction that reads one operand and writes another register.
    Unary(Instruction, Size),
    /// The same bits, in the other kind of register.
    Bitcast,
    IntToFloat,
    /// To the other width of float. A narrow one is held zero-extended, like an integer.
    ResizeFloat(Instruction),
    SquareRoot,
    Round(Rounding),
    Absolute,
    FramePointer,
    Load(Size, Addressing),
    LoadShort(Addressing),
    Address(Addressing),
    /// Of the first operand. The rest give the address.
    Store(Size, Addressing),
    StoreShort(Addressing),
    /// With the size of its result.
    Call(Callee, Size, Option<TailCall>),
    /// A further result of the call just before, which left it in this register.
    Receive(Register),
    /// 1 if the condition holds, or else 0.
    Flag(Test, Condition),
    /// The third operand if the condition holds, or else the fourth.
    Select(Test, Condition),
    /// Takes the block's first edge if the condition holds, or else the second.
    Branch(Test, Condition),
    Jump,
    Return,
}

pub(super) struct Step {
    pub action: Action,
    pub result: Option<ValueId>,
    /// The last step of a block has those of its edges too.
    pub operands: Range<u32>,
    /// The source location, as Cranelift numbers it.
    pub location: u32,
}

pub(super) struct Edge {
    pub target: usize,
    pub arguments: Range<u32>,
}

#[derive(Default)]
pub(super) struct Block {
    pub params: Range<u32>,
    pub steps: Range<u32>,
    pub edges: SmallVec<[Edge; 2]>,
    pub preds: SmallVec<[u32; 2]>,
    pub is_cold: bool,
}

/// Ranges index `steps` and `operands`. Every edge but a loop's back edge leads to a later block.
#[derive(Default)]
pub(super) struct Program {
    pub blocks: Vec<Block>,
    pub steps: Vec<Step>,
    pub operands: Vec<Operand>,
    /// By value.
    pub is_float: Vec<bool>,
    pub scratch_size: u32,
}

impl Program {
    pub fn operands(&self, range: &Range<u32>) -> &[Operand] {
        &self.operands[range.start as usize..range.end as usize]
    }

    pub fn values(&self, range: &Range<u32>) -> impl Iterator<Item = ValueId> {
        self.operands(range).iter().filter_map(|operand| operand.value())
    }

    /// The steps from the block `head` to its last back edge, if it heads a loop that is worth
    /// making room for. One that only walks a chain, or seldom goes round, is not.
    pub fn loop_at(&self, head: usize) -> Option<Range<u32>> {
        const FEW_STEPS: usize = 5;
        let preds = self.blocks[head].preds.iter().map(|&pred| pred as usize);
        let latch = preds.filter(|&pred| pred >= head && !self.blocks[pred].is_cold).max()?;
        let body = self.blocks[head].steps.start..self.blocks[latch].steps.end;
        let hot = self.blocks[head..=latch].iter().filter(|block| !block.is_cold);
        hot.flat_map(|block| block.steps.clone()).nth(FEW_STEPS).map(|_| body)
    }
}
