//! Register allocation within a block, as its steps are emitted.
//!
//! A step asks for each operand in the form that its instruction takes: `in_register`, `readable` or
//! `writable`. It ends with one of `writable`, `result` or `finish_step`, which free the registers of
//! the values that die there.

use super::assembler::{Assembler, Label, RegMem, Register, Size::*};
use super::convention::{FLOAT_REGISTERS, INTEGER_REGISTERS};
use super::edges::Moves;
use super::frame::SpillSlots;
use super::liveness::Liveness;
use super::program::{Operand, Program, ValueId};

/// What the registers hold at one point. A value is in one at most.
#[derive(Clone, Copy, Default)]
pub(super) struct RegisterState {
    values: [ValueId; 32],
    pub occupied: u32,
    /// The registers whose values are not in their spill slots too.
    pub dirty: u32,
}

impl RegisterState {
    pub fn iter(&self) -> impl Iterator<Item = (Register, ValueId)> {
        Register::each_of(self.occupied).map(|register| (register, self.value_in(register)))
    }

    pub fn value_in(&self, register: Register) -> ValueId {
        self.values[usize::from(register.0 % 32)]
    }

    pub fn find(&self, value: ValueId) -> Option<Register> {
        Register::each_of(self.occupied).find(|&register| self.value_in(register) == value)
    }

    pub fn is_dirty(&self, register: Register) -> bool {
        self.dirty & register.bit() != 0
    }

    /// The value is new, and so not in its slot.
    pub fn fill(&mut self, register: Register, value: ValueId) {
        self.values[usize::from(register.0 % 32)] = value;
        self.occupied |= register.bit();
        self.dirty |= register.bit();
    }

    pub fn empty(&mut self, register: Register) {
        self.occupied &= !register.bit();
        self.dirty &= !register.bit();
    }
}

pub(super) fn registers_for(is_float: bool) -> u32 {
    if is_float { FLOAT_REGISTERS } else { INTEGER_REGISTERS }
}

/// The state of the pass that allocates registers and emits code.
pub(super) struct Generator<'a> {
    pub program: &'a Program,
    pub liveness: &'a Liveness,
    pub out: Assembler,
    pub slots: SpillSlots,
    pub held: RegisterState,
    /// By block, what the registers hold on the way in, once an edge has led there.
    pub entry_states: Vec<Option<RegisterState>>,
    /// Split edges to cold blocks, with their moves and targets. They are emitted last.
    pub cold_edges: Vec<(Label, Moves, usize)>,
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
            slots: SpillSlots::new(program.is_float.len()),
            held: RegisterState::default(),
            entry_states: vec![None; program.blocks.len()],
            cold_edges: Vec::new(),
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

    pub fn slot(&mut self, value: ValueId) -> RegMem {
        self.slots.place(value, self.liveness.interval(value))
    }

    /// Where `value` is now.
    pub fn place_of(&mut self, value: ValueId) -> RegMem {
        self.held.find(value).map_or_else(|| self.slot(value), RegMem::from)
    }

    /// The register of an operand that nothing needs after this step.
    pub fn dying_register(&self, operand: Operand) -> Option<Register> {
        let value = operand.value()?;
        let is_live = || self.liveness.is_live_after(self.program, self.position, value);
        self.held.find(value).filter(|_| !is_live())
    }

    /// Moves the value in `register` to its slot. The register keeps its bits.
    pub fn spill(&mut self, register: Register) {
        if self.held.is_dirty(register) {
            let slot = self.slot(self.held.value_in(register));
            self.out.store(Qword, slot, register);
        }
        self.held.empty(register);
    }

    /// A free register, for the rest of this step. If there is none, it spills the value whose next use
    /// is furthest off, and prefers one that needs no store.
    fn allocate(&mut self, is_float: bool) -> Register {
        let allowed = registers_for(is_float) & !self.in_use;
        let distance = |&register: &Register| {
            let next = self.liveness.next_hot_use(self.position, self.held.value_in(register));
            (next, !self.held.is_dirty(register))
        };
        let free = Register::each_of(allowed & !self.held.occupied).next();
        let register = free.or_else(|| Register::each_of(allowed).max_by_key(distance));
        let register = register.expect("a step has few operands");
        self.spill(register);
        self.in_use |= register.bit();
        register
    }

    pub fn copy_to(&mut self, register: Register, operand: Operand) {
        let source = self.source(operand);
        self.copy(register.into(), source);
    }

    /// A register that has `operand` for the rest of this step.
    pub fn in_register(&mut self, operand: Operand) -> Register {
        if let Some(register) = operand.value().and_then(|value| self.held.find(value)) {
            self.in_use |= register.bit();
            return register;
        }
        let register = self.allocate(self.is_float(operand));
        self.copy_to(register, operand);
        if let Some(value) = operand.value() {
            self.held.fill(register, value);
            self.held.dirty &= !register.bit();
        }
        register
    }

    /// As `in_register`, for an instruction that can read memory too.
    pub fn readable(&mut self, operand: Operand) -> RegMem {
        match operand {
            Operand::Constant(bits) | Operand::FloatConstant(bits) => RegMem::Pooled(bits),
            Operand::Computed(value) if self.held.find(value).is_none() => self.slot(value),
            _ => self.in_register(operand).into(),
        }
    }

    /// A register that has `operand`, and that the step may overwrite with its result.
    pub fn writable(&mut self, operand: Operand) -> Register {
        let register = self.dying_register(operand).unwrap_or_else(|| {
            let register = self.allocate(self.is_float(operand));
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
        let register = self.allocate(self.program.is_float[result as usize]);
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
