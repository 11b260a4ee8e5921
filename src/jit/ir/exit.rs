//! Ways out of compiled code: the state to hand to the interpreter, and the reason.

use super::{NodeId, OriginId, StateId};
use crate::bytecode::{FuncDef, Observed};
use crate::value::Signal;

/// The instruction that a node came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) struct Origin {
    pub def: FuncDef,
    /// Into the decoded instructions.
    pub index: u32,
    /// The call that this function was inlined at.
    pub caller: Option<OriginId>,
}

/// A `Resume` whose fiber is inlined. The frames inside it belong to `child`.
#[derive(Clone, Copy)]
pub(in crate::jit) struct Resumption {
    pub child: NodeId,
    pub parent: NodeId,
    pub origin: OriginId,
}

/// One interpreter frame, in terms of nodes.
#[derive(Clone)]
pub(in crate::jit) struct FrameState {
    /// The state of the caller, when this function is inlined.
    pub parent: Option<StateId>,
    pub resumption: Option<Resumption>,
    pub def: FuncDef,
    pub index: u32,
    pub closure: NodeId,
    /// The environment's address, or zero.
    pub env: NodeId,
    pub is_tail_call: NodeId,
    /// Those left out are nil.
    pub slots: Vec<(u16, NodeId)>,
    /// A tuple of pushed arguments, which come before `pushed`.
    pub spliced: Option<NodeId>,
    pub pushed: Vec<NodeId>,
}

impl FrameState {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        let slots = self.slots.iter().map(|slot| slot.1);
        let pushed = self.spliced.iter().chain(&self.pushed).copied();
        let fibers = self.resumption.into_iter().flat_map(|it| [it.child, it.parent]);
        let own = [self.closure, self.env, self.is_tail_call];
        own.into_iter().chain(slots).chain(pushed).chain(fibers)
    }

    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let slots = self.slots.iter_mut().map(|slot| &mut slot.1);
        let pushed = self.spliced.iter_mut().chain(&mut self.pushed);
        let fibers = self.resumption.iter_mut().flat_map(|it| [&mut it.child, &mut it.parent]);
        let own = [&mut self.closure, &mut self.env, &mut self.is_tail_call];
        own.into_iter().chain(slots).chain(pushed).chain(fibers)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) struct Exit {
    /// `None` after a tail call that left no frame at all.
    pub state: Option<StateId>,
    pub kind: ExitKind,
    /// The instruction responsible. The state may be from an earlier one.
    pub origin: OriginId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum ExitKind {
    /// A guard failed. The interpreter carries on from the state.
    Retry { reason: Reason, can_hoist: bool, was_hoisted: bool },
    /// The stack ran low, or an interrupt is pending.
    Flatten,
    /// The instruction raises this signal, whose value is already with the unwinder.
    Raise(Signal),
    /// The instruction's callee or helper is unwinding.
    Unwind,
    /// As `Unwind`, from a tail call. With `has_frame`, the state still includes the caller's
    /// frame, because the callee may not be a function that replaces it.
    UnwindTail { has_frame: bool },
}

/// Why a guard fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::jit) enum Reason {
    NotNumber,
    NotInteger,
    Overflow,
    OtherType,
    OutOfBounds,
    KeyMoved,
    NilValue,
    SharedBytes,
    OtherCallee,
    NewPath,
    LoopVariable,
    CaughtSignal,
    Unusual,
    Unsupported,
    Stress,
}

impl Reason {
    pub fn describe(self) -> &'static str {
        match self {
            Self::NotNumber => "an operand was not a number",
            Self::NotInteger => "a number was not an integer",
            Self::Overflow => "an integer left its range",
            Self::OtherType => "a value had a new type",
            Self::OutOfBounds => "an index was out of bounds",
            Self::KeyMoved => "a key was not where it had been",
            Self::NilValue => "a stored value was nil",
            Self::SharedBytes => "a buffer did not own its bytes",
            Self::OtherCallee => "a call had a new target",
            Self::NewPath => "a branch was taken for the first time",
            Self::LoopVariable => "a loop variable changed its kind",
            Self::CaughtSignal => "an inlined fiber caught an error or another signal",
            Self::Unusual => "a built-in function met an unusual case",
            Self::Unsupported => "the bytecode is left to the interpreter",
            Self::Stress => "JAMJIT_STRESS failed a guard",
        }
    }

    /// What to note on the instruction. The interpreter notes new types and targets by itself.
    pub fn lesson(self) -> Observed {
        match self {
            Self::NotNumber => Observed::NOT_NUMBER,
            Self::NotInteger | Self::Overflow => Observed::NOT_INTEGER,
            Self::OutOfBounds => Observed::OUT_OF_BOUNDS,
            Self::KeyMoved => Observed::MOVED_KEY,
            Self::NilValue => Observed::MOVED_KEY.union(Observed::REMOVAL),
            Self::SharedBytes => Observed::SHARED_BYTES,
            Self::CaughtSignal => Observed::CAUGHT_SIGNAL,
            Self::Unusual => Observed::GENERIC,
            _ => Observed::default(),
        }
    }
}
