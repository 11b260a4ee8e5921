//! The x86-64 instructions that the backend emits, under the mnemonics of Intel's manual.
//!
//! `cranelift-assembler-x64` has a type and an encoder for each mnemonic, size and operand form. This
//! table shares one encoder, which is far less code to page in when a program starts.

/// The parts of an encoding that do not depend on the operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Instruction {
    /// The mandatory prefix, or 0.
    pub prefix: u8,
    /// Up to three bytes, with the first in the highest place.
    pub opcode: u32,
    /// The opcode of the form `r/m, immediate`, or 0.
    pub immediate_opcode: u8,
    /// What the ModR/M byte holds in place of a register, in forms that have only `r/m`.
    pub extension: u8,
}

/// A row is `MNEMONIC = prefix [opcode], immediate_opcode /extension`. Only the opcode is required.
macro_rules! instructions {
    ($($name:ident = $($prefix:literal)? [$code:literal] $(, $imm:literal)? $(/$ext:literal)?;)*) => {
        $(pub(super) const $name: Instruction = Instruction {
            prefix: 0 $(+ $prefix)?,
            opcode: $code,
            immediate_opcode: 0 $(+ $imm)?,
            extension: 0 $(+ $ext)?,
        };)*
        #[cfg(test)]
        pub(super) const ALL: &[(&str, Instruction)] = &[$((stringify!($name), $name)),*];
    };
}

instructions! {
    // `reg, r/m`, `r/m, reg` or `r/m, immediate`.
    MOV = [0x8B], 0xC7 /0;
    ADD = [0x03], 0x81 /0;
    OR = [0x0B], 0x81 /1;
    AND = [0x23], 0x81 /4;
    SUB = [0x2B], 0x81 /5;
    XOR = [0x33], 0x81 /6;
    CMP = [0x3B], 0x81 /7;
    TEST = [0x85], 0xF7 /0;

    // `reg, r/m`. `MOVZX` reads a byte, and `MOVZX_SHORT` two.
    LEA = [0x8D];
    MOVZX = [0x0F_B6];
    MOVZX_SHORT = [0x0F_B7];
    MOVSXD = [0x63];
    IMUL = [0x0F_AF];

    // `r/m, reg`, of two bytes.
    MOV_SHORT = 0x66 [0x89];

    // `r/m, cl` or `r/m, immediate`.
    SHL = [0xD3], 0xC1 /4;
    SHR = [0xD3], 0xC1 /5;
    SAR = [0xD3], 0xC1 /7;

    // `r/m`. The first three work on `rdx:rax`.
    MUL = [0xF7] /4;
    DIV = [0xF7] /6;
    IDIV = [0xF7] /7;
    CALL = [0xFF] /2;
    JMP = [0xFF] /4;
    NOP = [0x0F_1F] /0;

    // A condition is added to the opcode.
    CMOVCC = [0x0F_40];
    SETCC = [0x0F_90];
    JCC = [0x0F_80];

    // A register is added to the opcode.
    PUSH = [0x50];
    POP = [0x58];
    MOV_CONSTANT = [0xB8];

    // No operand, or a 32-bit distance.
    CQO = [0x99];
    RET = [0xC3];
    INT3 = [0xCC];
    CALL_RELATIVE = [0xE8];
    JMP_RELATIVE = [0xE9];

    // `xmm, r/m`, or the reverse for a store. `ROUNDSD` and `CMPSD` also take a byte.
    MOVAPS = [0x0F_28];
    MOVSD = 0xF2 [0x0F_10];
    MOVSD_STORE = 0xF2 [0x0F_11];
    MOVQ = 0x66 [0x0F_6E];
    MOVQ_STORE = 0x66 [0x0F_7E];
    CVTSI2SD = 0xF2 [0x0F_2A];
    CVTSD2SS = 0xF2 [0x0F_5A];
    CVTSS2SD = 0xF3 [0x0F_5A];
    ADDSD = 0xF2 [0x0F_58];
    SUBSD = 0xF2 [0x0F_5C];
    MULSD = 0xF2 [0x0F_59];
    DIVSD = 0xF2 [0x0F_5E];
    SQRTSD = 0xF2 [0x0F_51];
    ROUNDSD = 0x66 [0x0F_3A_0B];
    ANDPS = [0x0F_54];
    XORPS = [0x0F_57];
    UCOMISD = 0x66 [0x0F_2E];
    CMPSD = 0xF2 [0x0F_C2];
}

/// The last operand of `ROUNDSD`.
#[derive(Clone, Copy)]
pub(super) enum Rounding {
    Down = 1,
    Up = 2,
    TowardZero = 3,
}

/// The last operand of `CMPSD`.
pub(super) const ORDERED_EQUAL: u8 = 0;

impl Instruction {
    /// With a condition or a register's low bits added to the opcode.
    pub fn plus(self, bits: u8) -> Self {
        Self { opcode: self.opcode + u32::from(bits), ..self }
    }
}
