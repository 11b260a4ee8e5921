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
            _ => &[],
        }
    }

    pub fn is_call(self) -> bool {
        matches!(self, Self::Call | Self::TailCall)
    }

    pub fn is_jump(self) -> bool {
        self.operands().contains(&Operand::Label)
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
    /// A constant or immediate as a value, a jump's destination, a closure's definition, a
    /// call's last target, or the compiled code that continues from a loop or signal.
    pub word: Cell<u64>,
    /// A jump's destination as an index, a cached bucket, or a loop's or signal's countdown.
    pub aux: Cell<u32>,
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
            word: Cell::new(0),
            aux: Cell::new(0),
            seen: Cell::default(),
            observed: Cell::default(),
            reached: Cell::new(false),
        }
    }

    #[inline(always)]
    pub fn constant(&self) -> Value {
        Value::from_bits(self.word.get())
    }

    /// The index that a jump goes to.
    pub fn target(&self) -> usize {
        self.aux.get() as usize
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
