//! The private instruction form that the interpreter runs and the JIT reads.

use std::cell::Cell;

use super::{Observed, Opcode, Operand};
use crate::value::{TypeSet, Value};

/// Values that a frame's header takes on a fiber's stack. It is stock's figure, so that a
/// fiber's stack limit means the same depth.
pub(crate) const FRAME_HEADER: usize = 4;

macro_rules! declare_ops {
    ($($name:ident $mnemonic:literal $operands:tt,)+) => {
        /// Every opcode, the few operations that decoding adds, and fused sequences.
        #[repr(u8)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Op {
            $($name,)+
            /// Heads every loop: counts iterations and polls the safepoint.
            Loop,
            /// Refreshes slot `a` from index `b` of the frame's environment, if it has one.
            EnvLoad,
            /// Writes slot `a` through to index `b` of the frame's environment, if it has one.
            EnvStore,
            /// Loads constant `b` of the running closure's own definition into slot `a`, in a template.
            LoadOwnConstant,
            /// An upvalue that its environment does not have.
            BadUpvalue,
            /// Raises the debug signal.
            Break,

            // Each of these does the work of the instructions after it too. See `fuse`.
            JumpToLoop,
            AddImmediateLoop,
            NextLoop,
            LessJump,
            LessEqualJump,
            GreaterJump,
            GreaterEqualJump,
            LessImmediateJump,
            GreaterImmediateJump,
            EqualsJump,
            NotEqualsJump,
            EqualsImmediateJump,
            ConstantEqualsJump,
            ConstantLessEqualJump,
            ConstantGreaterEqualJump,
            ConstantEquals,
            ConstantGet,
            MoveJump,
            MoveTest,
            MoveMove,
            ConstantCall,
            PushCall,
            Push2Call,
            ConstantPushCall,
            PushConstantCall,
            Push2ConstantCall,
            Push3ConstantCall,
        }

        impl From<Opcode> for Op {
            fn from(opcode: Opcode) -> Self {
                match opcode { $(Opcode::$name => Self::$name),+ }
            }
        }
    };
}
for_each_opcode!(declare_ops);

impl Op {
    pub fn operands(self) -> &'static [Operand] {
        match (Opcode::ALL.get(self as usize), self) {
            (Some(opcode), _) => opcode.operands(),
            (_, Self::EnvLoad | Self::EnvStore) => &[Operand::In],
            (_, Self::LoadOwnConstant) => &[Operand::Out],
            _ => &[],
        }
    }

    pub fn is_call(self) -> bool {
        matches!(self, Self::Call | Self::TailCall)
    }

    #[inline(always)]
    pub fn is_jump(self) -> bool {
        matches!(
            self,
            Self::Jump | Self::JumpIf | Self::JumpIfNot | Self::JumpIfNil | Self::JumpIfNotNil
        )
    }

    /// Whether control never reaches the next instruction.
    pub fn ends_block(self) -> bool {
        Opcode::ALL.get(self as usize).is_some_and(|opcode| opcode.ends_block())
    }
}

/// One instruction, with its operands widened and what has been seen while running it.
///
/// Decoding turns every load of a constant into `LoadConstant`, and `MoveFar` into `MoveNear`.
/// Both calls have their callee in `b`. Calls and constructors have the frame's size in `c`.
#[repr(C)]
pub(crate) struct Insn {
    /// What the interpreter dispatches on: `op`, a fused form of it, or `Break`.
    pub handler: Cell<Op>,
    pub op: Op,
    pub a: u16,
    pub b: u16,
    pub c: u16,
    /// What these two hold depends on `op`, so each use has an accessor of its own.
    pub(super) wide: Cell<u64>,
    pub(super) narrow: Cell<u32>,
    /// The types of the containers indexed, the callees called, or the non-numbers compared.
    pub seen: Cell<TypeSet>,
    pub observed: Cell<Observed>,
    /// Whether a conditional jump has led here.
    pub reached: Cell<bool>,
}

impl Insn {
    pub(super) fn new(op: Op, [a, b, c]: [u16; 3]) -> Self {
        Self {
            handler: Cell::new(op),
            op,
            a,
            b,
            c,
            wide: Cell::new(0),
            narrow: Cell::new(0),
            seen: Cell::default(),
            observed: Cell::default(),
            reached: Cell::new(false),
        }
    }

    /// What `LoadConstant` loads, or the immediate operand of another instruction.
    #[inline(always)]
    pub fn constant(&self) -> Value {
        // SAFETY: decoding put a constant here, which the definition keeps alive. The word of any
        // other instruction is an address or a cfunction, and neither passes for a heap value.
        unsafe { Value::from_bits(self.wide.get()) }
    }

    /// Where `constant` is, so that it can be loaded straight into a float register.
    #[inline(always)]
    pub fn constant_place(&self) -> *const Value {
        self.wide.as_ptr().cast()
    }

    /// The index that a jump goes to.
    pub fn target(&self) -> usize {
        self.narrow.get() as usize
    }

    /// The instruction that a jump goes to.
    #[inline(always)]
    pub fn destination(&self) -> *const Insn {
        self.wide.get() as *const Insn
    }

    /// The compiled code that continues from a `Loop` or `Signal`.
    #[inline(always)]
    pub fn compiled_entry(&self) -> Option<usize> {
        Some(self.wide.get() as usize).filter(|&entry| entry != 0)
    }

    pub fn set_compiled_entry(&self, entry: Option<usize>) {
        self.wide.set(entry.unwrap_or(0) as u64);
    }

    /// The iterations of a `Loop` until it is next sampled, or its compiled code is entered.
    #[inline(always)]
    pub fn countdown(&self) -> &Cell<u32> {
        &self.narrow
    }

    /// How often a `Signal` has been resumed since the JIT was last told.
    #[inline(always)]
    pub fn resumes(&self) -> &Cell<u32> {
        &self.narrow
    }

    /// For a `Next`, the bucket where compiled code last stopped. For arithmetic, the low half of
    /// the address of the abstract type that its left operand has had.
    #[inline(always)]
    pub fn hint(&self) -> &Cell<u32> {
        &self.narrow
    }

    fn slots(&self, role: Operand) -> impl Iterator<Item = usize> + use<> {
        let operands = match self.op {
            Op::TailCall => [self.b, 0, 0],
            _ => [self.a, self.b, self.c],
        };
        let typed = self.op.operands().iter().zip(operands);
        typed.filter(move |&(&kind, _)| kind == role).map(|(_, slot)| slot.into())
    }

    /// The slots that the operands read. `Closure` also reads the slots that it captures.
    pub fn reads(&self) -> impl Iterator<Item = usize> + use<> {
        self.slots(Operand::In)
    }

    #[inline]
    pub fn writes(&self) -> Option<usize> {
        // Every resumed task asks this of a call.
        if self.op == Op::Call {
            return Some(self.a.into());
        }
        self.slots(Operand::Out).next()
    }
}
