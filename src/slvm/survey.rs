//! What holds for a whole listing. Code pays for handlers and continuations only if it needs to.

use super::listing::{Chunk, ChunkId, Initial, Listing, Mnemonic};
use super::lower::lambda_loaded;
use super::step::Callee;

/// What the listing's own code puts in a global.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Assigned {
    /// So it never holds a lambda or a continuation.
    Never,
    Only(ChunkId),
    Anything,
}

pub(super) struct Survey {
    pub assigned: Vec<Assigned>,
    pub is_called: Vec<bool>,
    pub has_handlers: bool,
    has_continuations: bool,
    /// For each chunk, whether a continuation may be captured or called while it runs.
    unwinds: Vec<bool>,
}

impl Survey {
    pub fn new(listing: &Listing) -> Self {
        let uses = |op: Mnemonic| {
            listing
                .chunks
                .iter()
                .flat_map(|chunk| &chunk.code)
                .any(|instruction| instruction.op == op)
        };
        let (has_handlers, has_continuations) = (uses(Mnemonic::ONERR), uses(Mnemonic::CCC));
        let mut survey = Self {
            assigned: vec![Assigned::Never; listing.globals.len()],
            is_called: vec![false; listing.globals.len()],
            has_handlers,
            has_continuations,
            // Any chunk can fail, and the handler can be a continuation.
            unwinds: vec![has_handlers && has_continuations; listing.chunks.len()],
        };
        listing.chunks.iter().for_each(|chunk| survey.note_globals(chunk));
        while has_continuations && survey.spread_unwinding(listing) {}
        survey
    }

    fn note_globals(&mut self, chunk: &Chunk) {
        let mut is_target = vec![false; chunk.code.len()];
        chunk
            .code
            .iter()
            .filter_map(|instruction| instruction.target())
            .for_each(|at| is_target[at] = true);
        for (index, instruction) in chunk.code.iter().enumerate() {
            match (instruction.op, instruction.operands) {
                (Mnemonic::CALLG | Mnemonic::TCALLG, [global, ..]) => self.is_called[global] = true,
                (Mnemonic::DEF | Mnemonic::DEFV, [from, global, _]) => {
                    let previous = index.checked_sub(1).filter(|_| !is_target[index]);
                    let lambda = previous
                        .and_then(|previous| lambda_loaded(chunk, chunk.code[previous], from));
                    self.assigned[global] = match (self.assigned[global], lambda) {
                        (Assigned::Never, Some(id)) => Assigned::Only(id),
                        _ => Assigned::Anything,
                    };
                }
                _ => {}
            }
        }
    }

    /// Says whether it learnt anything.
    fn spread_unwinding(&mut self, listing: &Listing) -> bool {
        let mut has_changed = false;
        for (id, chunk) in listing.chunks.iter().enumerate() {
            let unwinds = self.unwinds[id]
                || chunk.code.iter().any(|instruction| match instruction.op {
                    Mnemonic::CCC | Mnemonic::CALL | Mnemonic::TCALL | Mnemonic::DFR => true,
                    Mnemonic::CALLG | Mnemonic::TCALLG => {
                        self.may_unwind(Callee::Global(instruction.operands[0]), id)
                    }
                    _ => false,
                });
            has_changed |= std::mem::replace(&mut self.unwinds[id], unwinds) != unwinds;
        }
        has_changed
    }

    /// Whether a call from the chunk `caller` may capture or call a continuation.
    pub fn may_unwind(&self, callee: Callee, caller: ChunkId) -> bool {
        match callee {
            Callee::This => self.unwinds[caller],
            Callee::Register(_) => self.has_continuations,
            Callee::Global(global) => match self.assigned[global] {
                Assigned::Never => false,
                Assigned::Only(id) => self.unwinds[id],
                Assigned::Anything => self.has_continuations,
            },
        }
    }

    pub fn has_continuations(&self) -> bool {
        self.has_continuations
    }

    /// Whether a global stands for a function that someone else must supply.
    pub fn is_builtin(&self, listing: &Listing, global: usize) -> bool {
        match listing.globals[global].initial {
            Initial::Builtin => true,
            Initial::Undefined => {
                self.is_called[global] && self.assigned[global] == Assigned::Never
            }
            Initial::Value(_) => false,
        }
    }
}
