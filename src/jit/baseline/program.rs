//! A function as steps that each take about one machine instruction.
//!
//! An integer narrower than a word is always held with its upper bits clear.

use std::ops::Range;

use smallvec::SmallVec;

use super::TailCall;
use super::assembler::{Arithmetic, Condition, Opcode, Size};

/// The number of a value in Cranelift's IR.
pub(super) type ValueId = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operand {
    Computed(ValueId),
    Constant(u64),
    FloatConstant(u64),
    /// The address this far into the function's one stack slot.
    Scratch(i32),
}

impl Operand {
    pub fn value(self) -> Option<ValueId> {
        if let Self::Computed(value) = self { Some(value) } else { None }
    }

    /// As an instruction of `size` would hold it, if one can.
    pub fn immediate(self, size: Size) -> Option<i32> {
        let Self::Constant(bits) = self else { return None };
        if size == Size::Word { i32::try_from(bits as i64).ok() } else { Some(bits as i32) }
    }
}

/// Sets the flags from a step's first two operands.
#[derive(Clone, Copy)]
pub(super) enum Test {
    Compare(Size),
    /// The second is a constant.
    Mask(Size),
    /// As `Compare`, or else `Mask`, of what is this far from the first.
    InMemory {
        is_mask: bool,
        size: Size,
        offset: i32,
    },
    /// As `Compare`, of the word that the first points to, which is left less by the second.
    Deduct,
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

#[derive(Clone, Copy)]
pub(super) enum Action {
    Arithmetic(Arithmetic, Size),
    Multiply(Size),
    /// With the opcode's extension.
    Shift(u8, Size),
    /// A product or a division in two registers, with the opcode's extension.
    Double {
        extension: u8,
        takes_upper: bool,
    },
    Narrow,
    ExtendSign,
    /// Of a word that is not zero.
    TrailingZeros,
    /// To the other kind of register.
    Transfer,
    IntToFloat,
    Float(Opcode),
    SquareRoot,
    Round(u8),
    Absolute,
    FramePointer,
    /// From a base and, if there is one, an index that has the logarithm of its scale here.
    Load {
        size: Size,
        scale: u8,
        offset: i32,
    },
    /// Where `Load` would read.
    Address {
        scale: u8,
    },
    /// The first operand, to where `Load` would read with the rest.
    Store {
        size: Size,
        scale: u8,
        offset: i32,
    },
    Call(Callee, Size, Option<TailCall>),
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

/// Every edge but a loop's back edge leads to a later block.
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
