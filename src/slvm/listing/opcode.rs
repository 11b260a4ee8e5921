//! slvm's instructions, and their operands in the order that a listing has them.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Register,
    /// An index among the chunk's constants.
    Constant,
    Immediate,
    Global,
    Jump,
}

macro_rules! opcodes {
    ($($roles:tt: $($name:ident)+;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(clippy::upper_case_acronyms, reason = "these are the mnemonics")]
        pub(in crate::slvm) enum Mnemonic { $($($name,)+)+ }

        impl Mnemonic {
            const MNEMONICS: &[(&str, Mnemonic)] = &[$($((stringify!($name), Mnemonic::$name),)+)+];

            pub(super) fn roles(self) -> &'static [Role] {
                use Role::*;
                match self { $($(Self::$name)|+ => &$roles,)+ }
            }
        }
    };
}

opcodes! {
    []: NOP HALT RET WIDE DFRPOP;
    [Register]: SRET CLRREG REGT REGF REGN REGC FRZ DFR ONERR CLR;
    [Register, Register]: MOV MOVI MOVII SET CLOSE COPY NOT ERR ISERR ISOK CCC ADD SUB MUL DIV CAR
        CDR XAR XDR VECMK VECELS VECPSH VECPOP LEN TYPE;
    [Register, Register, Register]: GET SETCOL EQ EQUAL MKERR NUMEQ NUMLT NUMGT NUMLTE NUMGTE CONS
        LIST APND VECMKD VEC MAPMK STR;
    [Register, Constant]: CONST;
    [Register, Global]: DEF DEFV REFI;
    [Register, Immediate]: REGB REGI INC DEC TCALL;
    [Register, Register, Immediate]: BMOV;
    [Register, Immediate, Register]: LDSC LDSCR MDSC CALL;
    [Global, Immediate, Register]: CALLG;
    [Global, Immediate]: TCALLG;
    [Immediate, Register]: CALLM;
    [Immediate]: TCALLM;
    [Jump]: JMP;
    [Register, Jump]: JMPT JMPF JMPU JMPNU;
    [Register, Register, Jump]: JMPEQ JMPLT JMPGT;
    [Register, Immediate, Jump]: JMPRU JMPRNU;
}

const _: () = assert!(Mnemonic::MNEMONICS.len() == 85);

impl Mnemonic {
    pub(super) fn from_mnemonic(word: &str) -> Option<Self> {
        Self::MNEMONICS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, op)| op)
    }

    /// Whether control never reaches the next instruction.
    pub(super) fn ends_block(self) -> bool {
        use Mnemonic::*;
        matches!(self, HALT | RET | SRET | JMP | ERR | TCALL | TCALLG | TCALLM)
    }

    /// In bytes, which is what offsets count.
    pub(super) fn size(self, is_wide: bool) -> usize {
        let narrow: usize =
            self.roles().iter().map(|&role| 1 + usize::from(role == Role::Global)).sum();
        1 + (narrow << usize::from(is_wide))
    }

    /// The highest register that it uses as part of a run, or 0.
    pub(super) fn end_of_run(self, [a, b, c]: [usize; 3]) -> usize {
        use Mnemonic::*;
        match self {
            BMOV => (a.max(b) + c).saturating_sub(1),
            LDSC | LDSCR | MDSC | JMPRU | JMPRNU => (a + b).saturating_sub(1),
            CALL | CALLG => c + b,
            CALLM => b + a,
            TCALL | TCALLG => b,
            TCALLM => a,
            _ => 0,
        }
    }
}
