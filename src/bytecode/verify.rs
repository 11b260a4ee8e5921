//! The bytecode verifier. Both tiers index slots, constants and environments unchecked because
//! every definition passed it. Upvalue indices depend on other definitions, and are the
//! linker's to check.

use std::fmt;

use super::{DefFlags, DefParts, FRAME_HEADER, Instruction, Operand};

/// A frame's size must fit a 16-bit operand.
pub(crate) const MAX_SLOTS: usize = u16::MAX as usize - FRAME_HEADER;
const MAX_ENVIRONMENTS: usize = 256;

/// Numbered as stock's `janet_verify` numbers them, where it has the same check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VerifyError {
    Empty = 1,
    Arity,
    Opcode,
    Slot,
    Jump,
    Def,
    Constant,
    Environment,
    FallsOffEnd,
    SymbolEnvironment,
    SymbolSlot,
    SymbolBirth,
    SymbolDeath,
    EnvironmentList = 15,
    TooManySlots,
    SourceMap,
}

impl fmt::Display for VerifyError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Empty => "no instructions",
            Self::Arity => "parameters do not fit the slots",
            Self::Opcode => "undefined opcode",
            Self::Slot => "slot out of range",
            Self::Jump => "jump out of range",
            Self::Def => "nested definition out of range",
            Self::Constant => "constant out of range",
            Self::Environment => "environment out of range",
            Self::FallsOffEnd => "execution can run past the last instruction",
            Self::SymbolEnvironment | Self::SymbolSlot | Self::SymbolBirth | Self::SymbolDeath => {
                "symbol map out of range"
            }
            Self::EnvironmentList => "invalid list of environments",
            Self::TooManySlots => "too many slots",
            Self::SourceMap => "source map does not match the instructions",
        })
    }
}

fn ensure(holds: bool, error: VerifyError) -> Result<(), VerifyError> {
    if holds { Ok(()) } else { Err(error) }
}

impl DefParts {
    pub fn verify(&self) -> Result<(), VerifyError> {
        ensure(!self.bytecode.is_empty(), VerifyError::Empty)?;
        let rest = usize::from(self.has(DefFlags::VARARG));
        ensure(self.arity.saturating_add(rest) <= self.slot_count, VerifyError::Arity)?;
        ensure(self.slot_count <= MAX_SLOTS, VerifyError::TooManySlots)?;
        ensure(
            self.environments.len() <= MAX_ENVIRONMENTS
                && self.environments.iter().all(|&parent| parent >= -1),
            VerifyError::EnvironmentList,
        )?;
        ensure(
            self.source_map.is_empty() || self.source_map.len() == self.bytecode.len(),
            VerifyError::SourceMap,
        )?;
        let bounds = Bounds::of(self);
        let mut ends = false;
        for (pc, &word) in self.bytecode.iter().enumerate() {
            let instruction = Instruction::decode(word).ok_or(VerifyError::Opcode)?;
            bounds.check(pc, instruction)?;
            ends = instruction.opcode.ends_block();
        }
        ensure(ends, VerifyError::FallsOffEnd)?;
        self.verify_symbol_map()
    }

    fn verify_symbol_map(&self) -> Result<(), VerifyError> {
        let length = self.bytecode.len();
        for span in &self.symbol_map {
            if let Some(environment) = span.environment() {
                ensure(environment < self.environments.len(), VerifyError::SymbolEnvironment)?;
            } else {
                ensure((span.slot as usize) < self.slot_count, VerifyError::SymbolSlot)?;
                ensure((span.birth_pc as usize) < length, VerifyError::SymbolBirth)?;
                let dies_inside = span.death_pc == u32::MAX || span.death_pc as usize <= length;
                ensure(dies_inside, VerifyError::SymbolDeath)?;
            }
        }
        Ok(())
    }
}

/// For each kind of operand, what it must be below, and the error if it is not. A table spares the
/// processor a guess at each operand's kind.
struct Bounds([(u64, VerifyError); Operand::Upvalue as usize + 1]);

impl Bounds {
    fn of(parts: &DefParts) -> Self {
        let mut bounds = [(u64::MAX, VerifyError::Opcode); _];
        for (kind, bound, error) in [
            (Operand::In, parts.slot_count, VerifyError::Slot),
            (Operand::Out, parts.slot_count, VerifyError::Slot),
            (Operand::Label, parts.bytecode.len(), VerifyError::Jump),
            (Operand::Constant, parts.constants.len(), VerifyError::Constant),
            (Operand::Def, parts.defs.len(), VerifyError::Def),
            (Operand::Env, parts.environments.len(), VerifyError::Environment),
        ] {
            bounds[kind as usize] = (bound as u64, error);
        }
        Self(bounds)
    }

    #[inline(always)]
    fn check(&self, pc: usize, instruction: Instruction) -> Result<(), VerifyError> {
        let kinds = instruction.opcode.padded_operands();
        for (kind, operand) in kinds.iter().copied().zip(instruction.operands) {
            let origin = if kind == Operand::Label { pc as u32 } else { 0 };
            let (bound, error) = self.0[kind as usize];
            let target = origin.wrapping_add_signed(operand);
            ensure(u64::from(target) < bound, error)?;
        }
        Ok(())
    }
}
