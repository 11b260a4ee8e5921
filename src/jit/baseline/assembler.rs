//! Encodes x86-64 instructions, and resolves their labels and constants.

use rustc_hash::FxHashMap;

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

/// What an instruction's second operand can be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Register(Register),
    /// The index has the logarithm of its scale.
    Memory {
        base: Option<Register>,
        index: Option<(Register, u8)>,
        offset: i32,
    },
    /// A word that follows the code. The instruction must have no immediate.
    Pooled(u64),
}

impl Place {
    pub fn at(base: Register, offset: i32) -> Self {
        Self::Memory { base: Some(base), index: None, offset }
    }
}

impl From<Register> for Place {
    fn from(register: Register) -> Self {
        Self::Register(register)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Size {
    Byte,
    /// Also what a floating-point instruction has.
    Half,
    Word,
}

/// A prefix or 0, and the bytes that follow any REX prefix.
#[derive(Clone, Copy)]
pub(super) struct Opcode(pub u8, pub &'static [u8]);

pub(super) const LOAD: Opcode = Opcode(0, &[0x8B]);
pub(super) const STORE: Opcode = Opcode(0, &[0x89]);
pub(super) const LOAD_BYTE: Opcode = Opcode(0, &[0x0F, 0xB6]);
pub(super) const LOAD_ADDRESS: Opcode = Opcode(0, &[0x8D]);

/// The operations that share their encodings, by number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add = 0,
    Or = 1,
    And = 4,
    Subtract = 5,
    Xor = 6,
    Compare = 7,
}

/// The four bits that select a condition of the flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Condition(u8);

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

    pub fn op(&mut self, opcode: Opcode, size: Size, register: Register, place: impl Into<Place>) {
        self.extended(opcode, size, register.0 & 15, place.into());
    }

    /// As `op`, where the register's field holds more of the opcode.
    pub fn extended(&mut self, Opcode(prefix, code): Opcode, size: Size, field: u8, place: Place) {
        let (base, index) = match place {
            Place::Register(register) => (Some(register), None),
            Place::Memory { base, index, .. } => (base, index),
            Place::Pooled(_) => (None, None),
        };
        let high = |register: Option<Register>| register.map_or(0, |register| register.0 >> 3 & 1);
        let rex = u8::from(size == Size::Word) << 3
            | (field >> 3) << 2
            | high(index.map(|index| index.0)) << 1
            | high(base);
        if prefix != 0 {
            self.bytes.push(prefix);
        }
        if rex != 0 || size == Size::Byte {
            self.bytes.push(0x40 | rex);
        }
        code.iter().for_each(|&byte| self.bytes.push(byte));
        let field = (field & 7) << 3;
        match place {
            Place::Register(register) => self.bytes.push(0xC0 | field | register.0 & 7),
            Place::Memory { offset, .. } => self.address(field, base, index, offset),
            Place::Pooled(bits) => {
                self.put(&[field | 5, 0, 0, 0, 0]);
                self.constants.push((self.offset(), bits));
            }
        }
    }

    fn address(
        &mut self,
        field: u8,
        base: Option<Register>,
        index: Option<(Register, u8)>,
        offset: i32,
    ) {
        // In the scaled form, the stack pointer stands for no index and `RBP` for no base.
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

    pub fn arithmetic(&mut self, op: Arithmetic, size: Size, register: Register, place: Place) {
        const CODES: [[u8; 1]; 8] =
            [[0x03], [0x0B], [0x13], [0x1B], [0x23], [0x2B], [0x33], [0x3B]];
        self.op(Opcode(0, &CODES[op as usize]), size, register, place);
    }

    /// As `arithmetic`, with `place` on the left.
    pub fn arithmetic_into(
        &mut self,
        op: Arithmetic,
        size: Size,
        place: Place,
        register: Register,
    ) {
        const CODES: [[u8; 1]; 8] =
            [[0x01], [0x09], [0x11], [0x19], [0x21], [0x29], [0x31], [0x39]];
        self.op(Opcode(0, &CODES[op as usize]), size, register, place);
    }

    pub fn test_immediate(&mut self, size: Size, place: Place, mask: i32) {
        self.with_immediate([&[0xF6], &[0xF7]], size, place, mask);
    }

    /// An instruction with one opcode for a byte and another for more, and an immediate to match.
    fn with_immediate(&mut self, codes: [&'static [u8]; 2], size: Size, place: Place, number: i32) {
        let (code, length) = if size == Size::Byte { (codes[0], 1) } else { (codes[1], 4) };
        self.extended(Opcode(0, code), size, 0, place);
        self.put(&number.to_le_bytes()[..length]);
    }

    pub fn arithmetic_immediate(&mut self, op: Arithmetic, size: Size, place: Place, number: i32) {
        if let Ok(small) = i8::try_from(number) {
            self.extended(Opcode(0, &[0x83]), size, op as u8, place);
            return self.bytes.push(small as u8);
        }
        self.extended(Opcode(0, &[0x81]), size, op as u8, place);
        self.put(&number.to_le_bytes());
    }

    /// An instruction whose last opcode byte is `first` plus the condition.
    pub fn conditional(&mut self, first: u8, when: Condition, size: Size, field: u8, place: Place) {
        const CODES: [[u8; 2]; 256] = {
            let (mut codes, mut index) = ([[0x0F, 0]; 256], 0);
            while index < codes.len() {
                codes[index][1] = index as u8;
                index += 1;
            }
            codes
        };
        self.extended(Opcode(0, &CODES[usize::from(first + when.0)]), size, field, place);
    }

    /// Copies a word between registers of any kind, or from memory. The flags are kept.
    pub fn load(&mut self, to: Register, from: Place) {
        match (to.is_float(), from) {
            _ if from == to.into() => {}
            (true, Place::Register(from)) if from.is_float() => {
                self.op(Opcode(0, &[0x0F, 0x28]), Size::Half, to, from);
            }
            (true, Place::Register(_)) => {
                self.op(Opcode(0x66, &[0x0F, 0x6E]), Size::Word, to, from)
            }
            (true, _) => self.op(Opcode(0xF2, &[0x0F, 0x10]), Size::Half, to, from),
            (false, Place::Register(from)) if from.is_float() => {
                self.op(Opcode(0x66, &[0x0F, 0x7E]), Size::Word, from, to);
            }
            (false, Place::Pooled(bits)) => self.load_constant(to, bits),
            (false, _) => self.op(LOAD, Size::Word, to, from),
        }
    }

    fn load_constant(&mut self, to: Register, bits: u64) {
        let (code, high) = (0xB8 | to.0 & 7, to.0 >> 3);
        if let Ok(half) = u32::try_from(bits) {
            self.bytes.extend((high != 0).then_some(0x41));
            self.bytes.push(code);
            return self.put(&half.to_le_bytes());
        }
        self.put(&[0x48 | high, code]);
        self.put(&bits.to_le_bytes());
    }

    pub fn store(&mut self, size: Size, to: Place, from: Register) {
        match size {
            _ if from.is_float() => self.op(Opcode(0xF2, &[0x0F, 0x11]), Size::Half, from, to),
            Size::Byte => self.op(Opcode(0, &[0x88]), size, from, to),
            _ => self.op(STORE, size, from, to),
        }
    }

    pub fn store_immediate(&mut self, size: Size, to: Place, number: i32) {
        self.with_immediate([&[0xC6], &[0xC7]], size, to, number);
    }

    /// With no target, it calls the first instruction of this code.
    pub fn call(&mut self, target: Option<Place>) {
        self.transfer(target, 2, 0xE8);
    }

    /// As `call`, but it jumps.
    pub fn tail_call(&mut self, target: Option<Place>) {
        self.transfer(target, 4, 0xE9);
    }

    fn transfer(&mut self, target: Option<Place>, extension: u8, relative: u8) {
        if let Some(target) = target {
            return self.extended(Opcode(0, &[0xFF]), Size::Half, extension, target);
        }
        self.bytes.push(relative);
        self.put(&(-4 - self.offset() as i32).to_le_bytes());
    }

    pub fn new_label(&mut self) -> Label {
        self.targets.push(Target::Unknown);
        Label(self.targets.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.targets[label.0 as usize] = Target::Offset(self.offset());
    }

    /// If nothing has followed `label`, sends its jumps to `other` instead, and says so.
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

    /// Without a condition, it is always taken.
    pub fn jump(&mut self, when: Option<Condition>, label: Label) {
        match when {
            Some(when) => self.put(&[0x0F, 0x80 + when.0, 0, 0, 0, 0]),
            None => self.put(&[0xE9, 0, 0, 0, 0]),
        }
        self.jumps.push((self.offset(), label));
    }

    pub fn finish(mut self) -> Vec<u8> {
        for (end, label) in std::mem::take(&mut self.jumps) {
            let Target::Offset(target) = self.resolve(label) else {
                unreachable!("every block that is jumped to is emitted")
            };
            self.patch(end, target as i32 - end as i32);
        }
        self.bytes.resize(self.offset().next_multiple_of(8), 0xCC);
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
