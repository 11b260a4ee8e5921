//! Writing Janet instructions with labels, and with any number of slots.

use rustc_hash::FxHashMap;

use crate::bytecode::{DefParts, Instruction, Opcode, Operand, SourcePosition};
use crate::slvm::Fault;
use crate::value::Value;

pub(in crate::slvm) type Slot = i32;

#[derive(Clone, Copy)]
pub(super) struct Label(usize);

/// Most operands have eight bits, so a slot beyond them is reached through one of these three.
const FERRIES: std::ops::Range<Slot> = 253..256;
/// In longer code, a conditional jump may not reach.
const MAX_NEAR_LENGTH: usize = i16::MAX as usize;
const MAX_LENGTH: usize = 1 << 22;

struct Emitted {
    instruction: Instruction,
    target: Option<Label>,
    line: usize,
}

pub(in crate::slvm) struct Code {
    lines: Vec<Emitted>,
    /// Where each label is in `lines`.
    places: Vec<usize>,
    constants: Vec<Value>,
    constant_indices: FxHashMap<Value, i32>,
    arity: usize,
    slot_count: Slot,
    /// The line of the listing that instructions are now being written for.
    pub(super) line: usize,
}

impl Code {
    /// The parameters are the first slots.
    pub fn new(arity: usize, line: usize) -> Self {
        let (lines, places, constants, constant_indices) = Default::default();
        Self { lines, places, constants, constant_indices, arity, slot_count: arity as Slot, line }
    }

    pub fn new_slot(&mut self) -> Slot {
        if self.slot_count == FERRIES.start {
            self.slot_count = FERRIES.end;
        }
        self.slot_count += 1;
        self.slot_count - 1
    }

    pub(super) fn new_label(&mut self) -> Label {
        self.places.push(0);
        Label(self.places.len() - 1)
    }

    pub(super) fn place(&mut self, label: Label) {
        self.places[label.0] = self.lines.len();
    }

    fn put(&mut self, opcode: Opcode, operands: &[i32], target: Option<Label>) {
        self.lines.push(Emitted {
            instruction: Instruction::new(opcode, operands),
            target,
            line: self.line,
        });
    }

    fn write(&mut self, opcode: Opcode, operands: &[i32], target: Option<Label>) {
        let (mut near, mut result) = ([0; 3], None);
        for (((near, &operand), &role), ferry) in
            near.iter_mut().zip(operands).zip(opcode.operands()).zip(FERRIES)
        {
            let is_far = role.is_slot() && operand >= FERRIES.end;
            *near = if is_far { ferry } else { operand };
            match role {
                Operand::In if is_far => self.put(Opcode::MoveNear, &[ferry, operand], None),
                Operand::Out if is_far => result = Some([ferry, operand]),
                _ => {}
            }
        }
        self.put(opcode, &near, target);
        result.inspect(|operands| self.put(Opcode::MoveFar, operands, None));
    }

    pub fn op(&mut self, opcode: Opcode, operands: &[i32]) {
        self.write(opcode, operands, None);
    }

    pub(super) fn jump(&mut self, label: Label) {
        self.write(Opcode::Jump, &[], Some(label));
    }

    pub(super) fn branch(&mut self, opcode: Opcode, slot: Slot, label: Label) {
        self.write(opcode, &[slot], Some(label));
    }

    pub(super) fn copy(&mut self, to: Slot, from: Slot) {
        if to != from {
            self.op(Opcode::MoveNear, &[to, from]);
        }
    }

    pub(super) fn push(&mut self, slots: &[Slot]) {
        for group in slots.chunks(3) {
            self.op([Opcode::Push, Opcode::Push2, Opcode::Push3][group.len() - 1], group);
        }
    }

    pub fn load(&mut self, to: Slot, value: Value) {
        let small = value
            .as_i32()
            .filter(|&number| Value::from(number) == value && i16::try_from(number).is_ok());
        match small {
            Some(number) => self.op(Opcode::LoadInteger, &[to, number]),
            None if value.is_nil() => self.op(Opcode::LoadNil, &[to]),
            None => {
                let index = *self.constant_indices.entry(value).or_insert_with(|| {
                    self.constants.push(value);
                    self.constants.len() as i32 - 1
                });
                self.op(Opcode::LoadConstant, &[to, index]);
            }
        }
    }

    /// Makes each conditional jump hop over an unconditional one, which reaches much further.
    fn lengthen_branches(&mut self) {
        let mut moved = Vec::with_capacity(self.lines.len() + 1);
        for Emitted { instruction, target, line } in std::mem::take(&mut self.lines) {
            moved.push(self.lines.len());
            self.line = line;
            let opposite = match instruction.opcode {
                Opcode::JumpIf => Opcode::JumpIfNot,
                Opcode::JumpIfNot => Opcode::JumpIf,
                Opcode::JumpIfNil => Opcode::JumpIfNotNil,
                Opcode::JumpIfNotNil => Opcode::JumpIfNil,
                opcode => {
                    self.put(opcode, &instruction.operands, target);
                    continue;
                }
            };
            self.put(opposite, &[instruction.operands[0], 2], None);
            self.put(Opcode::Jump, &[], target);
        }
        moved.push(self.lines.len());
        self.places.iter_mut().for_each(|place| *place = moved[*place]);
    }

    pub fn finish(mut self) -> Result<DefParts, Fault> {
        if self.constants.len() > u16::MAX.into() || self.lines.len() > MAX_LENGTH {
            return Err(Fault::new(self.line, "the chunk is too large"));
        }
        if self.lines.len() > MAX_NEAR_LENGTH {
            self.lengthen_branches();
        }
        let encode = |(at, line): (usize, &Emitted)| {
            let mut instruction = line.instruction;
            if let Some(Label(label)) = line.target {
                instruction.operands[instruction.opcode.operands().len() - 1] =
                    self.places[label] as i32 - at as i32;
            }
            instruction.encode()
        };
        Ok(DefParts {
            bytecode: self.lines.iter().enumerate().map(encode).collect(),
            source_map: self
                .lines
                .iter()
                .map(|line| SourcePosition { line: line.line as i32, column: 1 })
                .collect(),
            constants: self.constants,
            slot_count: self.slot_count as usize,
            arity: self.arity,
            min_arity: self.arity as i32,
            max_arity: self.arity as i32,
            ..DefParts::default()
        })
    }
}
