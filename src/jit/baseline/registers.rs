//! Gives out registers as the steps go by. A live value that is in no register is in its slot.

use super::assembler::{Assembler, LOAD_ADDRESS, Label, Place, Register, Size};
use super::edges::Moves;
use super::frame::{self, FLOAT_REGISTERS, Slots, WORD_REGISTERS};
use super::liveness::Liveness;
use super::program::{Operand, Program, ValueId};

/// What the registers hold at one point. A value is in one at most.
#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    values: [ValueId; 32],
    pub occupied: u32,
    /// The registers whose values are not in their slots too.
    pub unsaved: u32,
}

impl Holdings {
    pub fn iter(&self) -> impl Iterator<Item = (Register, ValueId)> {
        Register::each_of(self.occupied).map(|register| (register, self.value_in(register)))
    }

    pub fn value_in(&self, register: Register) -> ValueId {
        self.values[usize::from(register.0 % 32)]
    }

    pub fn find(&self, value: ValueId) -> Option<Register> {
        Register::each_of(self.occupied).find(|&register| self.value_in(register) == value)
    }

    pub fn is_unsaved(&self, register: Register) -> bool {
        self.unsaved & register.bit() != 0
    }

    /// The value is new, and so not in its slot.
    pub fn fill(&mut self, register: Register, value: ValueId) {
        self.values[usize::from(register.0 % 32)] = value;
        self.occupied |= register.bit();
        self.unsaved |= register.bit();
    }

    pub fn empty(&mut self, register: Register) {
        self.occupied &= !register.bit();
        self.unsaved &= !register.bit();
    }
}

pub(super) fn registers_for(is_float: bool) -> u32 {
    if is_float { FLOAT_REGISTERS } else { WORD_REGISTERS }
}

pub(super) struct Generator<'a> {
    pub program: &'a Program,
    pub liveness: &'a Liveness,
    pub out: Assembler,
    pub slots: Slots,
    pub held: Holdings,
    /// By block, what the registers hold on the way in, once an edge has led there.
    pub entrances: Vec<Option<Holdings>>,
    /// The moves on the way to cold blocks, which go after all the rest.
    pub detours: Vec<(Label, Moves, usize)>,
    /// The step being emitted, its operands, and the registers that it has put them in.
    pub position: u32,
    operands: &'a [Operand],
    in_use: u32,
}

impl<'a> Generator<'a> {
    pub fn new(program: &'a Program, liveness: &'a Liveness) -> Self {
        Self {
            program,
            liveness,
            out: Assembler::with_labels(program.blocks.len()),
            slots: Slots::new(program.is_float.len()),
            held: Holdings::default(),
            entrances: vec![None; program.blocks.len()],
            detours: Vec::new(),
            position: 0,
            operands: &[],
            in_use: 0,
        }
    }

    pub fn begin_step(&mut self, position: u32) -> &'a [Operand] {
        self.operands = self.program.operands(&self.program.steps[position as usize].operands);
        (self.position, self.in_use) = (position, 0);
        self.operands
    }

    pub fn is_float(&self, operand: Operand) -> bool {
        match operand {
            Operand::Computed(value) => self.program.is_float[value as usize],
            other => matches!(other, Operand::FloatConstant(_)),
        }
    }

    pub fn slot(&mut self, value: ValueId) -> Place {
        self.slots.place(value, self.liveness.span(value))
    }

    /// Where `value` is now.
    pub fn place_of(&mut self, value: ValueId) -> Place {
        self.held.find(value).map_or_else(|| self.slot(value), Place::from)
    }

    pub fn outlives_step(&self, value: ValueId) -> bool {
        self.liveness.is_live_after(self.program, self.position, value)
    }

    /// The register of an operand that nothing needs after this step.
    pub fn dying_register(&self, operand: Operand) -> Option<Register> {
        let value = operand.value()?;
        self.held.find(value).filter(|_| !self.outlives_step(value))
    }

    /// Moves the value in `register` to its slot. The register keeps its bits.
    pub fn spill(&mut self, register: Register) {
        if self.held.is_unsaved(register) {
            let slot = self.slot(self.held.value_in(register));
            self.out.store(Size::Word, slot, register);
        }
        self.held.empty(register);
    }

    /// A register that holds nothing, for the rest of this step. The flags are kept.
    fn fresh(&mut self, is_float: bool) -> Register {
        let allowed = registers_for(is_float) & !self.in_use;
        let register =
            Register::each_of(allowed & !self.held.occupied).next().unwrap_or_else(|| {
                let need = |&register: &Register| {
                    let next =
                        self.liveness.next_hot_use(self.position, self.held.value_in(register));
                    (next, !self.held.is_unsaved(register))
                };
                Register::each_of(allowed).max_by_key(need).expect("a step has few operands")
            });
        self.spill(register);
        self.in_use |= register.bit();
        register
    }

    pub fn copy_to(&mut self, register: Register, operand: Operand) {
        let place = match operand {
            Operand::Computed(value) => self.place_of(value),
            Operand::Constant(bits) | Operand::FloatConstant(bits) => Place::Pooled(bits),
            Operand::Scratch(offset) => {
                return self.out.op(LOAD_ADDRESS, Size::Word, register, frame::scratch(offset));
            }
        };
        self.out.load(register, place);
    }

    /// A register that has `operand` for the rest of this step.
    pub fn in_register(&mut self, operand: Operand) -> Register {
        if let Some(register) = operand.value().and_then(|value| self.held.find(value)) {
            self.in_use |= register.bit();
            return register;
        }
        let register = self.fresh(self.is_float(operand));
        self.copy_to(register, operand);
        if let Some(value) = operand.value() {
            self.held.fill(register, value);
            self.held.unsaved &= !register.bit();
        }
        register
    }

    /// As `in_register`, for an instruction that can read memory too.
    pub fn readable(&mut self, operand: Operand) -> Place {
        match operand {
            Operand::Constant(bits) | Operand::FloatConstant(bits) => Place::Pooled(bits),
            Operand::Computed(value) if self.held.find(value).is_none() => self.slot(value),
            _ => self.in_register(operand).into(),
        }
    }

    /// A register that has `operand`, and that the step may overwrite with its result.
    pub fn writable(&mut self, operand: Operand) -> Register {
        let register = self.dying_register(operand).unwrap_or_else(|| {
            let register = self.fresh(self.is_float(operand));
            self.copy_to(register, operand);
            register
        });
        self.finish_step(Some(register));
        register
    }

    /// A register for the result of an instruction that has read its operands before it writes.
    pub fn result(&mut self) -> Register {
        self.finish_step(None);
        let result = self.program.steps[self.position as usize].result;
        let result = result.expect("a step is there for its result");
        self.in_use = 0;
        let register = self.fresh(self.program.is_float[result as usize]);
        self.held.fill(register, result);
        register
    }

    /// Frees the registers of the operands that die here, and notes where the result is.
    pub fn finish_step(&mut self, result: Option<Register>) {
        for &operand in self.operands {
            self.dying_register(operand).inspect(|&register| self.held.empty(register));
        }
        let value = self.program.steps[self.position as usize].result;
        if let Some((register, value)) = result.zip(value) {
            self.held.fill(register, value);
        }
    }
}
