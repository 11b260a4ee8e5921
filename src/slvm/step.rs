//! The few kinds of step that slvm's instructions come down to.

use super::listing::ChunkId;
use crate::value::Value;

pub(super) type Register = usize;
pub(super) type Label = usize;

#[derive(Clone, Copy)]
pub(super) enum Source {
    /// If the register has been captured, the value in its box.
    Register(Register),
    Value(Value),
    Lambda(ChunkId),
}

#[derive(Clone, Copy)]
pub(super) struct Target {
    pub register: Register,
    /// Whether a captured register has the value put in its box. Otherwise it loses the box.
    pub keeps_box: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Calculation {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// These two are for integers only, and keep a byte a byte.
    Increment,
    Decrement,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// These do not look inside a box.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Test {
    Truthy,
    Falsy,
    Undefined,
    Defined,
}

#[derive(Clone, Copy)]
pub(super) enum Callee {
    Register(Register),
    Global(usize),
    This,
}

pub(super) enum Step {
    Label(Label),
    Jump(Label),
    Branch(Test, Register, Label),
    Copy(Target, Source),
    /// Copies the second register to the first, box and all.
    Alias(Register, Register),
    /// Copies an element of the Janet array or tuple in a register.
    Element(Target, Register, usize),
    LoadGlobal(Target, usize),
    StoreGlobal(usize, Register),
    Calculate(Calculation, Target, [Source; 2]),
    Compare(Relation, Target, [Source; 2]),
    /// Calls a function of the runtime.
    Helper {
        name: &'static str,
        args: Vec<Source>,
        to: Option<Target>,
        can_fail: bool,
    },
    /// Boxes the registers that the lambda captures.
    Close {
        to: Target,
        lambda: ChunkId,
        captures: Vec<Register>,
    },
    /// With no target, a tail call.
    Call {
        callee: Callee,
        args: Vec<Register>,
        to: Option<Target>,
    },
    CallWithContinuation(Target, Register),
    Defer(Register),
    RunDeferred,
    Return(Register),
}

impl Step {
    pub fn target(&self) -> Option<Target> {
        match *self {
            Self::Copy(to, _)
            | Self::Element(to, ..)
            | Self::LoadGlobal(to, _)
            | Self::Calculate(_, to, _)
            | Self::Compare(_, to, _)
            | Self::Close { to, .. }
            | Self::CallWithContinuation(to, _) => Some(to),
            Self::Alias(register, _) => Some(Target { register, keeps_box: false }),
            Self::Helper { to, .. } | Self::Call { to, .. } => to,
            _ => None,
        }
    }

    pub fn reads(&self) -> Vec<Register> {
        let registers = |sources: &[Source]| {
            let register = |source: &Source| {
                if let Source::Register(register) = *source { Some(register) } else { None }
            };
            sources.iter().filter_map(register).collect()
        };
        match *self {
            Self::Branch(_, register, _)
            | Self::Alias(_, register)
            | Self::Element(_, register, _)
            | Self::StoreGlobal(_, register)
            | Self::CallWithContinuation(_, register)
            | Self::Defer(register)
            | Self::Return(register) => vec![register],
            Self::Copy(_, source) => registers(&[source]),
            Self::Calculate(_, _, sources) | Self::Compare(_, _, sources) => registers(&sources),
            Self::Helper { ref args, .. } => registers(args),
            Self::Close { ref captures, .. } => captures.clone(),
            Self::Call { callee: Callee::Register(callee), ref args, .. } => {
                [&[callee], &args[..]].concat()
            }
            Self::Call { ref args, .. } => args.clone(),
            Self::Label(_) | Self::Jump(_) | Self::LoadGlobal(..) | Self::RunDeferred => Vec::new(),
        }
    }

    /// Whether all that it does is to write its target.
    pub fn is_pure(&self) -> bool {
        matches!(self, Self::Copy(..) | Self::Alias(..) | Self::Element(..) | Self::LoadGlobal(..))
    }

    pub fn jumps_to(&self) -> Option<Label> {
        match *self {
            Self::Jump(label) | Self::Branch(_, _, label) => Some(label),
            _ => None,
        }
    }

    pub fn falls_through(&self) -> bool {
        !matches!(self, Self::Jump(_) | Self::Return(_) | Self::Call { to: None, .. })
    }
}

/// A chunk as steps, each with its line in the listing.
pub(super) struct Steps {
    pub steps: Vec<(Step, usize)>,
    pub register_count: usize,
    pub label_count: usize,
}
