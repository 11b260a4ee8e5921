//! A loop's term that follows from its counters alone, and so can be worked out ahead of time.

use std::fmt::{self, Display, Formatter};

use super::{BlockId, FloatOp};

/// Arithmetic on the arguments of a `Term` node.
pub(in crate::jit) enum Formula {
    /// What the argument at this position has become by the iteration in question.
    Input(usize),
    Apply(FloatOp, Vec<Formula>),
}

pub(in crate::jit) struct Series {
    pub header: BlockId,
    pub term: Formula,
    pub counters: Vec<Counter>,
}

/// An input that changes.
pub(in crate::jit) struct Counter {
    pub input: usize,
    /// Its value one iteration on, and two if that is cheaper than taking two steps.
    pub step: Formula,
    pub leap: Option<Formula>,
}

impl Display for Formula {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Input(position) => write!(out, "${position}"),
            Self::Apply(op, operands) => {
                write!(out, "({op:?}")?;
                operands.iter().try_for_each(|operand| write!(out, " {operand}"))?;
                write!(out, ")")
            }
        }
    }
}

impl Display for Series {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{}", self.term)?;
        self.counters.iter().try_for_each(|it| write!(out, ", then ${} = {}", it.input, it.step))
    }
}
