//! A listing, as slosh's `dump-globals` and `dasm` print it or as a person writes it.

mod body;
mod datum;
mod globals;
mod line;
mod opcode;
mod operand;
mod reader;

pub(super) use self::opcode::Mnemonic;
pub(super) use self::reader::read;
use crate::value::Value;

/// The size of slvm's whole stack.
pub(super) const MAX_REGISTERS: usize = 1024;

/// A position in [`Listing::chunks`].
pub(super) type ChunkId = usize;

pub(super) struct Listing {
    pub globals: Vec<Global>,
    pub chunks: Vec<Chunk>,
    /// The chunks that run, in order. The others are lambdas.
    pub top_level: Vec<ChunkId>,
    /// Whether `dasm` wrote it, so that a whole number may be an integer or a float.
    pub is_from_slosh: bool,
}

pub(super) struct Global {
    pub name: String,
    pub initial: Initial,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Initial {
    Undefined,
    /// A function whose code is not in the listing.
    Builtin,
    Value(Value),
}

#[derive(Default)]
pub(super) struct Chunk {
    pub line: usize,
    pub parameters: Parameters,
    /// One more than the highest register that it uses.
    pub register_count: usize,
    pub constants: Vec<Constant>,
    /// The registers of the enclosing chunk that a closure shares.
    pub captures: Vec<usize>,
    /// Never empty, and control does not pass the end.
    pub code: Vec<Statement>,
}

/// They are in the registers from 1 up, and the captures follow them.
#[derive(Clone, Copy, Default)]
pub(super) struct Parameters {
    pub required: usize,
    pub optional: usize,
    pub has_rest: bool,
}

impl Parameters {
    pub fn count(self) -> usize {
        self.required + self.optional + usize::from(self.has_rest)
    }

    pub fn accepts(self, count: usize) -> bool {
        count >= self.required && (self.has_rest || count <= self.count())
    }
}

#[derive(Clone, Copy)]
pub(super) enum Constant {
    Lambda(ChunkId),
    /// In the runtime's representation.
    Value(Value),
}

/// Operands have been checked. A jump's is a position in [`Chunk::code`].
#[derive(Clone, Copy)]
pub(super) struct Statement {
    pub op: Mnemonic,
    pub operands: [usize; 3],
    pub line: usize,
}

impl Statement {
    pub fn target(self) -> Option<usize> {
        self.op
            .roles()
            .iter()
            .position(|&role| role == opcode::Role::Jump)
            .map(|at| self.operands[at])
    }
}
