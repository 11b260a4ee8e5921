//! Encodes x86-64 instructions, and resolves their labels and constants.

use rustc_hash::FxHashMap;

use super::instructions::*;
use Size::*;

/// The general registers are 0 to 15, and the floating-point ones follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Register(pub u8);

pub(super) const RAX: Register = Register(0);
pub(super) const RCX: Register = Register(1);
pub(super) const RDX: Register = Register(2);
pub(super) const RSP: Register = Register(4);
pub(super) const RBP: Register = Register(5);
pub(super) const RSI: Register = Register(6);
pub(super) const RDI: Register = Register(7);
pub(super) const R8: Register = Register(8);
pub(super) const R9: Register = Register(9);
pub(super) const R10: Register = Register(10);
pub(super) const R11: Register = Register(11);
pub(super) const XMM0: Register = Register(16);
pub(super) const XMM15: Register = Register(31);

impl Register {
    pub fn is_float(self) -> bool {
        self.0 >= XMM0.0
    }

    pub const fn bit(self) -> u32 {
        1 << self.0
    }

    /// The registers in a set of bits.
    pub fn each_of(mut set: u32) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let first = (set != 0).then(|| Self(set.trailing_zeros() as u8))?;
            set &= set - 1;
            Some(first)
        })
    }
}

/// A register, and how far it is shifted left: 0 to 3.
type Index = (Register, u8);

/// An `r/m` operand: a register, or a place in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RegMem {
    Register(Register),
    /// At `base + index + offset`. The index cannot be `RSP`.
    Memory {
        base: Option<Register>,
        index: Option<Index>,
        offset: i32,
    },
    /// These bits, in the constant pool after the code. The instruction must have no immediate.
    Pooled(u64),
}

impl RegMem {
    pub fn at(base: Register, offset: i32) -> Self {
        Self::Memory { base: Some(base), index: None, offset }
    }
}

impl From<Register> for RegMem {
    fn from(register: Register) -> Self {
        Self::Register(register)
    }
}

/// The size of integer operands: 8, 32 or 64 bits. An instruction that has none takes `Dword`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Size {
    Byte,
    Dword,
    Qword,
}

/// The four bits that select a condition of the flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Condition(pub u8);

impl Condition {
    pub const BELOW: Self = Self(2);
    pub const EQUAL: Self = Self(4);
    pub const ABOVE: Self = Self(7);
    pub const UNORDERED: Self = Self(10);
    pub const LESS: Self = Self(12);
    pub const GREATER: Self = Self(15);

    pub const fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label(pub u32);

/// Where a label leads.
#[derive(Clone, Copy)]
enum Target {
    Unknown,
    Offset(usize),
    SameAs(Label),
}

#[derive(Default)]
pub(super) struct Assembler {
    bytes: Vec<u8>,
    targets: Vec<Target>,
    /// Where each 32-bit distance to a label or a constant ends.
    jumps: Vec<(usize, Label)>,
    constants: Vec<(usize, u64)>,
}

impl Assembler {
    /// The first `count` labels exist from the start.
    pub fn with_labels(count: usize) -> Self {
        let (bytes, jumps) = (Vec::with_capacity(32 * count), Vec::with_capacity(count));
        Self { bytes, targets: vec![Target::Unknown; count], jumps, constants: Vec::new() }
    }

    pub fn offset(&self) -> usize {
        self.bytes.len()
    }

    pub fn put(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Replaces the four bytes that end at `end`.
    pub fn patch(&mut self, end: usize, value: i32) {
        self.bytes[end - 4..end].copy_from_slice(&value.to_le_bytes());
    }

    /// Emits `op register, rm`.
    pub fn op(&mut self, op: Instruction, size: Size, register: Register, rm: impl Into<RegMem>) {
        self.encode(op, size, register.0 & 15, rm.into());
    }

    /// Emits `op rm, register`, for `MOV`, `TEST` and the arithmetic that has this form.
    pub fn op_into(&mut self, op: Instruction, size: Size, rm: RegMem, register: Register) {
        // An opcode's second bit gives the direction, and its first is clear for bytes.
        let opcode = op.opcode & if size == Byte { !3 } else { !2 };
        self.op(Instruction { opcode, ..op }, size, register, rm);
    }

    /// Emits `op rm`.
    pub fn op_unary(&mut self, op: Instruction, size: Size, rm: impl Into<RegMem>) {
        self.encode(op, size, op.extension, rm.into());
    }

    /// Emits `op rm, number`, with one byte for the number where there is such a form.
    pub fn op_immediate(&mut self, op: Instruction, size: Size, rm: RegMem, number: i32) {
        let (opcode, is_short) = match op.immediate_opcode {
            opcode if size == Byte => (opcode & !1, true),
            opcode if opcode == SHL.immediate_opcode => (opcode, true),
            // This bit asks for a byte to be sign-extended.
            opcode if opcode == ADD.immediate_opcode && i8::try_from(number).is_ok() => {
                (opcode | 2, true)
            }
            opcode => (opcode, false),
        };
        self.op_unary(Instruction { opcode: opcode.into(), ..op }, size, rm);
        if is_short { self.put(&[number as u8]) } else { self.put(&number.to_le_bytes()) }
    }

    /// Emits an instruction that has no ModR/M byte.
    pub fn op_bare(&mut self, op: Instruction, size: Size) {
        self.opcode(op, size, 0);
    }

    /// Emits the prefixes and the opcode. `rex` has the fourth bit of each register's number.
    #[inline(always)]
    fn opcode(&mut self, op: Instruction, size: Size, rex: u8) {
        if op.prefix != 0 {
            self.bytes.push(op.prefix);
        }
        // Without a REX prefix, the byte registers 4 to 7 would be `ah` to `bh`.
        if rex != 0 || size != Dword {
            self.bytes.push(0x40 | u8::from(size == Qword) << 3 | rex);
        }
        if op.opcode > 0xFF {
            self.put(&op.opcode.to_be_bytes()[if op.opcode > 0xFFFF { 1 } else { 2 }..3]);
        }
        self.bytes.push(op.opcode as u8);
    }

    /// Emits an instruction up to its immediate. `field` is a register's number or an extension.
    fn encode(&mut self, op: Instruction, size: Size, field: u8, rm: RegMem) {
        let (base, index) = match rm {
            RegMem::Register(register) => (Some(register), None),
            RegMem::Memory { base, index, .. } => (base, index),
            RegMem::Pooled(_) => (None, None),
        };
        let high = |register: Option<Register>| register.map_or(0, |register| register.0 >> 3 & 1);
        self.opcode(op, size, (field >> 3) << 2 | high(index.map(|it| it.0)) << 1 | high(base));
        let field = (field & 7) << 3;
        match rm {
            RegMem::Register(register) => self.bytes.push(0xC0 | field | register.0 & 7),
            RegMem::Memory { offset, .. } => self.address(field, base, index, offset),
            RegMem::Pooled(bits) => {
                // Relative to the end of the instruction.
                self.put(&[field | 5, 0, 0, 0, 0]);
                self.constants.push((self.offset(), bits));
            }
        }
    }

    /// Emits the ModR/M byte, any SIB byte, and the shortest displacement.
    fn address(&mut self, field: u8, base: Option<Register>, index: Option<Index>, offset: i32) {
        // In a SIB byte, `RSP` stands for no index and `RBP` for no base.
        let (scaled, scale) = index.unwrap_or((RSP, 0));
        let low = base.unwrap_or(RBP).0 & 7;
        let (mode, length) = match base {
            None => (0, 4),
            Some(_) if offset == 0 && low != RBP.0 => (0, 0),
            Some(_) if i8::try_from(offset).is_ok() => (0x40, 1),
            Some(_) => (0x80, 4),
        };
        if index.is_some() || base.is_none() || low == RSP.0 {
            self.put(&[mode | field | 4, scale << 6 | (scaled.0 & 7) << 3 | low]);
        } else {
            self.bytes.push(mode | field | low);
        }
        match length {
            1 => self.bytes.push(offset as u8),
            4 => self.put(&offset.to_le_bytes()),
            _ => {}
        }
    }

    /// Copies 64 bits between registers of any kind, or from memory. The flags are kept.
    pub fn load(&mut self, to: Register, from: RegMem) {
        match (to.is_float(), from) {
            _ if from == to.into() => {}
            (true, RegMem::Register(from)) if from.is_float() => self.op(MOVAPS, Dword, to, from),
            (true, RegMem::Register(_)) => self.op(MOVQ, Qword, to, from),
            (true, _) => self.op(MOVSD, Dword, to, from),
            (_, RegMem::Register(from)) if from.is_float() => self.op(MOVQ_STORE, Qword, from, to),
            (_, RegMem::Pooled(bits)) => self.load_constant(to, bits),
            _ => self.op(MOV, Qword, to, from),
        }
    }

    fn load_constant(&mut self, to: Register, bits: u64) {
        // Writing 32 bits clears the rest.
        let size = if u32::try_from(bits).is_ok() { Dword } else { Qword };
        self.opcode(MOV_CONSTANT.plus(to.0 & 7), size, to.0 >> 3);
        if size == Dword {
            self.put(&bits.to_le_bytes()[..4])
        } else {
            self.put(&bits.to_le_bytes())
        }
    }

    pub fn store(&mut self, size: Size, to: RegMem, from: Register) {
        match from.is_float() {
            true => self.op(MOVSD_STORE, Dword, from, to),
            false => self.op_into(MOV, size, to, from),
        }
    }

    /// Emits a `CALL` or a `JMP`. With no target, it goes to the first instruction of this code.
    pub fn transfer(&mut self, op: Instruction, target: Option<RegMem>) {
        if let Some(target) = target {
            return self.op_unary(op, Dword, target);
        }
        self.op_bare(if op == CALL { CALL_RELATIVE } else { JMP_RELATIVE }, Dword);
        self.put(&(-4 - self.offset() as i32).to_le_bytes());
    }

    pub fn new_label(&mut self) -> Label {
        self.targets.push(Target::Unknown);
        Label(self.targets.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.targets[label.0 as usize] = Target::Offset(self.offset());
    }

    /// Jump threading: if nothing has followed `label`, sends its jumps to `other` instead, and says so.
    pub fn forward(&mut self, label: Label, other: Label) -> bool {
        let is_here = |target| matches!(target, Target::Offset(at) if at == self.offset());
        let forwards = is_here(self.targets[label.0 as usize]) && !is_here(self.resolve(other));
        if forwards {
            self.targets[label.0 as usize] = Target::SameAs(other);
        }
        forwards
    }

    fn resolve(&self, mut label: Label) -> Target {
        loop {
            match self.targets[label.0 as usize] {
                Target::SameAs(other) => label = other,
                target => return target,
            }
        }
    }

    /// Without a condition, it is always taken. The distance has 32 bits, so code never has to move.
    pub fn jump(&mut self, when: Option<Condition>, label: Label) {
        self.op_bare(when.map_or(JMP_RELATIVE, |when| JCC.plus(when.0)), Dword);
        self.put(&[0; 4]);
        self.jumps.push((self.offset(), label));
    }

    /// Resolves the jumps, and appends the constant pool.
    pub fn finish(mut self) -> Vec<u8> {
        for (end, label) in std::mem::take(&mut self.jumps) {
            let Target::Offset(target) = self.resolve(label) else {
                unreachable!("every block that is jumped to is emitted")
            };
            self.patch(end, target as i32 - end as i32);
        }
        self.bytes.resize(self.offset().next_multiple_of(8), INT3.opcode as u8);
        let mut pool = FxHashMap::default();
        for (end, bits) in std::mem::take(&mut self.constants) {
            let target = *pool.entry(bits).or_insert_with(|| {
                self.put(&bits.to_le_bytes());
                self.offset() - 8
            });
            self.patch(end, (target - end) as i32);
        }
        self.bytes
    }
}
