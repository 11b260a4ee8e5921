//! The opcode table, from which the encoder, decoder, verifier and assembler all work.
//!
//! An instruction is one 32-bit word. The number of operands decides their widths:
//!
//! ```text
//! 31      24 23     16 15      8 7  6      0
//! |   third  | second  |  first  |bp| opcode |
//! |       second       |  first  |bp| opcode |
//! |            first             |bp| opcode |
//! ```

pub(crate) const BREAKPOINT_BIT: u32 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    /// A slot that is read.
    In,
    /// A slot that is written.
    Out,
    /// A jump, relative to the instruction.
    Label,
    Signed,
    Unsigned,
    /// A `TypeSet`.
    Types,
    Constant,
    /// One of the function's nested definitions.
    Def,
    /// One of the closure's environments.
    Env,
    /// A slot of the function that owns that environment.
    Upvalue,
}

/// Passes the table, in numeric order, to the macro `$consumer`.
macro_rules! for_each_opcode {
    ($consumer:ident) => {
        $consumer! {
            Noop "noop" [],
            Error "err" [In],
            Typecheck "tchck" [In Types],
            Return "ret" [In],
            ReturnNil "retn" [],
            AddImmediate "addim" [Out In Signed],
            Add "add" [Out In In],
            SubtractImmediate "subim" [Out In Signed],
            Subtract "sub" [Out In In],
            MultiplyImmediate "mulim" [Out In Signed],
            Multiply "mul" [Out In In],
            DivideImmediate "divim" [Out In Signed],
            Divide "div" [Out In In],
            DivideFloor "divf" [Out In In],
            Modulo "mod" [Out In In],
            Remainder "rem" [Out In In],
            BitAnd "band" [Out In In],
            BitOr "bor" [Out In In],
            BitXor "bxor" [Out In In],
            BitNot "bnot" [Out In],
            ShiftLeft "sl" [Out In In],
            ShiftLeftImmediate "slim" [Out In Signed],
            ShiftRight "sr" [Out In In],
            ShiftRightImmediate "srim" [Out In Signed],
            ShiftRightUnsigned "sru" [Out In In],
            ShiftRightUnsignedImmediate "sruim" [Out In Unsigned],
            MoveFar "movf" [In Out],
            MoveNear "movn" [Out In],
            Jump "jmp" [Label],
            JumpIf "jmpif" [In Label],
            JumpIfNot "jmpno" [In Label],
            JumpIfNil "jmpni" [In Label],
            JumpIfNotNil "jmpnn" [In Label],
            GreaterThan "gt" [Out In In],
            GreaterThanImmediate "gtim" [Out In Signed],
            LessThan "lt" [Out In In],
            LessThanImmediate "ltim" [Out In Signed],
            Equals "eq" [Out In In],
            EqualsImmediate "eqim" [Out In Signed],
            Compare "cmp" [Out In In],
            LoadNil "ldn" [Out],
            LoadTrue "ldt" [Out],
            LoadFalse "ldf" [Out],
            LoadInteger "ldi" [Out Signed],
            LoadConstant "ldc" [Out Constant],
            LoadUpvalue "ldu" [Out Env Upvalue],
            LoadSelf "lds" [Out],
            SetUpvalue "setu" [In Env Upvalue],
            Closure "clo" [Out Def],
            Push "push" [In],
            Push2 "push2" [In In],
            Push3 "push3" [In In In],
            PushArray "pusha" [In],
            Call "call" [Out In],
            TailCall "tcall" [In],
            Resume "res" [Out In In],
            Signal "sig" [Out In Unsigned],
            Propagate "prop" [Out In In],
            In "in" [Out In In],
            Get "get" [Out In In],
            Put "put" [In In In],
            GetIndex "geti" [Out In Unsigned],
            PutIndex "puti" [In In Unsigned],
            Length "len" [Out In],
            MakeArray "mkarr" [Out],
            MakeBuffer "mkbuf" [Out],
            MakeString "mkstr" [Out],
            MakeStruct "mkstu" [Out],
            MakeTable "mktab" [Out],
            MakeTuple "mktup" [Out],
            MakeBracketTuple "mkbtp" [Out],
            GreaterThanEqual "gte" [Out In In],
            LessThanEqual "lte" [Out In In],
            Next "next" [Out In In],
            NotEquals "neq" [Out In In],
            NotEqualsImmediate "neqim" [Out In Signed],
            Cancel "cncl" [Out In In],
        }
    };
}

macro_rules! declare_opcodes {
    ($($name:ident $mnemonic:literal [$($operand:ident)*],)+) => {
        #[repr(u8)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Opcode { $($name),+ }

        impl Opcode {
            pub const ALL: &[Opcode] = &[$(Self::$name),+];

            pub fn mnemonic(self) -> &'static str {
                match self { $(Self::$name => $mnemonic),+ }
            }

            #[inline]
            pub const fn operands(self) -> &'static [Operand] {
                const OPERANDS: &[&[Operand]] = &[$(&[$(Operand::$operand),*]),+];
                OPERANDS[self as usize]
            }
        }
    };
}
for_each_opcode!(declare_opcodes);

const _: () = assert!(Opcode::ALL.len() == 77);

impl Opcode {
    pub fn from_mnemonic(mnemonic: &[u8]) -> Option<Self> {
        Self::ALL.iter().copied().find(|opcode| opcode.mnemonic().as_bytes() == mnemonic)
    }

    /// Whether control never reaches the next instruction.
    pub fn ends_block(self) -> bool {
        matches!(self, Self::Return | Self::ReturnNil | Self::Jump | Self::Error | Self::TailCall)
    }

    /// The kinds of all three operands, where one that is absent counts as `Unsigned`.
    #[inline(always)]
    pub fn padded_operands(self) -> [Operand; 3] {
        static KINDS: [[Operand; 3]; Opcode::ALL.len()] = {
            let (mut kinds, mut entry) = ([[Operand::Unsigned; 3]; Opcode::ALL.len()], 0);
            while entry < 3 * kinds.len() {
                let (operands, index) = (Opcode::ALL[entry / 3].operands(), entry % 3);
                if index < operands.len() {
                    kinds[entry / 3][index] = operands[index];
                }
                entry += 1;
            }
            kinds
        };
        KINDS[self as usize]
    }

    /// The lowest bit and the width of operand `index`. The last takes the rest of the word.
    #[inline]
    const fn field(self, index: usize) -> (u32, u32) {
        let shift = 8 * (index as u32 + 1);
        (shift, if index + 1 == self.operands().len() { 32 - shift } else { 8 })
    }

    /// The values that operand `index` can encode.
    pub fn operand_range(self, index: usize) -> std::ops::Range<i32> {
        let span = 1 << self.field(index).1;
        if self.operands()[index].is_signed() { -span / 2..span / 2 } else { 0..span }
    }
}

impl Operand {
    const fn is_signed(self) -> bool {
        matches!(self, Self::Label | Self::Signed)
    }

    pub fn is_slot(self) -> bool {
        matches!(self, Self::In | Self::Out)
    }
}

/// Takes an operand out of a word. Loading code is mostly this, so it is a table.
#[derive(Clone, Copy)]
struct Extractor {
    shift: u32,
    mask: i32,
}

static EXTRACTORS: [[Extractor; 3]; Opcode::ALL.len()] = {
    let mut table = [[Extractor { shift: 0, mask: 0 }; 3]; Opcode::ALL.len()];
    let mut entry = 0;
    while entry < 3 * table.len() {
        let (opcode, index) = (Opcode::ALL[entry / 3], entry % 3);
        if index < opcode.operands().len() {
            let (shift, width) = opcode.field(index);
            // A signed operand is always the last, so the shift extends its sign.
            let mask = if opcode.operands()[index].is_signed() { -1 } else { (1 << width) - 1 };
            table[entry / 3][index] = Extractor { shift, mask };
        }
        entry += 1;
    }
    table
};

/// An instruction word taken apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub opcode: Opcode,
    /// Unused ones are zero.
    pub operands: [i32; 3],
}

impl Instruction {
    pub fn new(opcode: Opcode, given: &[i32]) -> Self {
        Self { opcode, operands: std::array::from_fn(|i| given.get(i).copied().unwrap_or(0)) }
    }

    /// Ignores the breakpoint bit. `None` for an undefined opcode.
    #[inline(always)]
    pub fn decode(word: u32) -> Option<Self> {
        let opcode = *Opcode::ALL.get((word & 0x7F) as usize)?;
        let extract = |index: usize| {
            let Extractor { shift, mask } = EXTRACTORS[opcode as usize][index];
            word as i32 >> shift & mask
        };
        let operands = [extract(0), extract(1), extract(2)];
        Some(Self { opcode, operands })
    }

    /// Operands are cut to their width. Check them against [`Opcode::operand_range`] first.
    #[inline]
    pub fn encode(self) -> u32 {
        let fields = EXTRACTORS[self.opcode as usize].iter().zip(self.operands);
        fields.fold(self.opcode as u32, |word, (field, operand)| {
            word | ((operand & field.mask) as u32) << field.shift
        })
    }

    /// The offset of a jump.
    #[inline(always)]
    pub fn jump_offset(self) -> Option<i32> {
        match self.opcode.padded_operands() {
            [Operand::Label, ..] => Some(self.operands[0]),
            [_, Operand::Label, _] => Some(self.operands[1]),
            _ => None,
        }
    }

    /// Each operand with its kind.
    #[inline]
    pub fn typed_operands(self) -> impl Iterator<Item = (Operand, i32)> {
        self.opcode.operands().iter().copied().zip(self.operands)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_operands_survive_encoding() {
        for &opcode in Opcode::ALL {
            let ranges = (0..opcode.operands().len()).map(|index| opcode.operand_range(index));
            let lowest: Vec<_> = ranges.clone().map(|range| range.start).collect();
            let highest: Vec<_> = ranges.map(|range| range.end - 1).collect();
            for operands in [lowest, highest] {
                let instruction = Instruction::new(opcode, &operands);
                let word = instruction.encode() | BREAKPOINT_BIT;
                assert_eq!(Instruction::decode(word), Some(instruction));
            }
        }
    }
}
