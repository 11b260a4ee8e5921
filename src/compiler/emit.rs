//! Appends instructions, bringing operands into slots that they can name.

use super::Compiler;
use super::diagnostics::Outcome;
use super::place::{Compiled, Context, Owner, Place, Use};
use crate::bytecode::{Instruction, MAX_SLOTS, Opcode, Operand};
use crate::value::Value;

/// The slots below this fit every operand.
const NEAR: u32 = 256;
/// Scratch roles 0 to 2 are an instruction's operands.
const COPY_ROLE: u32 = 3;
const CELL_ROLE: u32 = 4;

impl Compiler {
    /// The index of the next instruction.
    pub(super) fn here(&self) -> usize {
        self.unit.code.len()
    }

    pub(super) fn new_slot(&mut self) -> Outcome<u32> {
        match self.unit.registers.take() {
            slot if slot as usize >= MAX_SLOTS => self.fail("ran out of internal registers"),
            slot => Ok(slot),
        }
    }

    pub(super) fn temporary(&mut self) -> Outcome {
        Ok(Compiled::new(Place::Slot(self.new_slot()?), Owner::Temporary))
    }

    /// A slot for a form's result: the variable that it is assigned to, if that will do.
    pub(super) fn target(&mut self, context: Context) -> Outcome {
        match context.usage {
            Use::Assign(place @ Place::Slot(..NEAR)) => Ok(Compiled::new(place, Owner::Var)),
            _ => self.temporary(),
        }
    }

    /// Lets the slot of a value that has been used be taken again.
    pub(super) fn release(&mut self, value: Compiled) {
        if let (Place::Slot(slot), Owner::Temporary) = (value.place, value.owner) {
            self.unit.registers.release(slot);
        }
    }

    pub(super) fn release_all(&mut self, values: &[Compiled]) {
        values.iter().for_each(|&value| self.release(value));
    }

    /// Appends an instruction exactly as given.
    #[inline]
    pub(super) fn append(&mut self, opcode: Opcode, operands: &[u32]) {
        let operands = std::array::from_fn(|index| *operands.get(index).unwrap_or(&0) as i32);
        self.unit.code.push(Instruction { opcode, operands });
        self.unit.positions.push(self.position);
    }

    pub(super) fn emit(&mut self, opcode: Opcode, places: &[Place]) -> Outcome<()> {
        self.emit_with(opcode, places, 0)
    }

    /// Emits an instruction whose operands are `places` and then `immediate`.
    #[inline(always)]
    pub(super) fn emit_with(
        &mut self,
        opcode: Opcode,
        places: &[Place],
        immediate: i32,
    ) -> Outcome<()> {
        let mut operands: [u32; 3] = [0; 3];
        for (operand, &place) in operands.iter_mut().zip(places) {
            let Place::Slot(slot @ ..NEAR) = place else {
                return self.emit_through_near_slots(opcode, places, immediate);
            };
            *operand = slot;
        }
        if places.len() < opcode.operands().len() {
            operands[places.len()] = immediate as u32;
        }
        self.append(opcode, &operands);
        Ok(())
    }

    fn emit_through_near_slots(
        &mut self,
        opcode: Opcode,
        places: &[Place],
        immediate: i32,
    ) -> Outcome<()> {
        let mut operands: [u32; 3] = [immediate as u32; 3];
        let mut borrowed: [Option<u32>; 3] = [None; 3];
        let kinds = opcode.operands();
        for (index, &place) in places.iter().enumerate() {
            // Stock reads only eight bits of the operand of `err`.
            let is_wide = index + 1 == kinds.len() && index < 2 && opcode != Opcode::Error;
            operands[index] = match place {
                Place::Slot(slot) if slot < NEAR || is_wide => slot,
                _ => {
                    let slot = *borrowed[index].insert(self.unit.registers.take_near(index as u32));
                    if kinds[index] == Operand::In {
                        self.load(slot, place)?;
                    }
                    slot
                }
            };
        }
        self.append(opcode, &operands[..kinds.len()]);
        if let (Some(slot), Some(Operand::Out)) = (borrowed[0], kinds.first()) {
            self.store(places[0], slot)?;
        }
        borrowed.into_iter().flatten().for_each(|slot| self.unit.registers.release(slot));
        Ok(())
    }

    /// Emits an instruction that computes a form's result from `inputs` and `immediate`.
    pub(super) fn compute(
        &mut self,
        context: Context,
        opcode: Opcode,
        inputs: &[Place],
        immediate: i32,
    ) -> Outcome {
        let target = self.target(context)?;
        let mut places = [target.place; 3];
        places[1..=inputs.len()].copy_from_slice(inputs);
        self.emit_with(opcode, &places[..=inputs.len()], immediate)?;
        Ok(target)
    }

    /// Emits a jump for [`Self::aim`] to complete, and returns its index.
    pub(super) fn jump(&mut self, opcode: Opcode, condition: &[Place]) -> Outcome<usize> {
        self.emit(opcode, condition)?;
        Ok(self.here() - 1)
    }

    pub(super) fn aim(&mut self, jump: usize, destination: usize) -> Outcome<()> {
        let instruction = &mut self.unit.code[jump];
        let label = instruction.opcode.operands().len() - 1;
        let offset = destination as i32 - jump as i32;
        instruction.operands[label] = offset;
        match instruction.opcode.operand_range(label).contains(&offset) {
            true => Ok(()),
            false => self.fail(format_args!("bad {}-bit jump, too large", 24 - 8 * label)),
        }
    }

    /// Makes `jump` lead to the next instruction.
    pub(super) fn land(&mut self, jump: usize) -> Outcome<()> {
        self.aim(jump, self.here())
    }

    pub(super) fn jump_back(&mut self, destination: usize) -> Outcome<()> {
        let jump = self.jump(Opcode::Jump, &[])?;
        self.aim(jump, destination)
    }

    /// Pushes the arguments of a call or constructor.
    pub(super) fn push_all(&mut self, values: &[Compiled]) -> Outcome<()> {
        for run in values.chunk_by(|left, right| !left.spliced && !right.spliced) {
            for group in run.chunks(3) {
                match *group {
                    [only] if only.spliced => self.emit(Opcode::PushArray, &[only.place]),
                    [a, b, c] => self.emit(Opcode::Push3, &[a.place, b.place, c.place]),
                    [a, b] => self.emit(Opcode::Push2, &[a.place, b.place]),
                    _ => self.emit(Opcode::Push, &[group[0].place]),
                }?;
            }
        }
        Ok(())
    }

    pub(super) fn copy(&mut self, to: Place, from: Place) -> Outcome<()> {
        match (to, from) {
            _ if to == from => Ok(()),
            (Place::Slot(slot @ ..NEAR), _) => self.load(slot, from),
            (_, Place::Slot(slot @ ..NEAR)) => self.store(to, slot),
            _ => self.with_near_slot(COPY_ROLE, |this, slot| {
                this.load(slot, from)?;
                this.store(to, slot)
            }),
        }
    }

    pub(super) fn with_near_slot(
        &mut self,
        role: u32,
        work: impl FnOnce(&mut Self, u32) -> Outcome<()>,
    ) -> Outcome<()> {
        let slot = self.unit.registers.take_near(role);
        work(self, slot)?;
        self.unit.registers.release(slot);
        Ok(())
    }

    fn load(&mut self, near: u32, from: Place) -> Outcome<()> {
        match from {
            Place::Constant(value) => self.load_constant(near, value)?,
            Place::Slot(slot) => self.append(Opcode::MoveNear, &[near, slot]),
            Place::Upvalue { env, slot } => {
                self.append(Opcode::LoadUpvalue, &[near, env.into(), slot.into()]);
            }
            Place::Global(cell) => {
                self.load_constant(near, cell.into())?;
                self.append(Opcode::GetIndex, &[near, near, 0]);
            }
        }
        Ok(())
    }

    fn store(&mut self, to: Place, near: u32) -> Outcome<()> {
        match to {
            Place::Constant(_) => return self.fail("cannot write to constant"),
            Place::Slot(slot) => self.append(Opcode::MoveFar, &[near, slot]),
            Place::Upvalue { env, slot } => {
                self.append(Opcode::SetUpvalue, &[near, env.into(), slot.into()]);
            }
            Place::Global(cell) => self.with_near_slot(CELL_ROLE, |this, holder| {
                this.load_constant(holder, cell.into())?;
                this.append(Opcode::PutIndex, &[holder, near, 0]);
                Ok(())
            })?,
        }
        Ok(())
    }

    fn load_constant(&mut self, near: u32, value: Value) -> Outcome<()> {
        match (value, value.as_i32()) {
            (Value::NIL, _) => self.append(Opcode::LoadNil, &[near]),
            (Value::TRUE, _) => self.append(Opcode::LoadTrue, &[near]),
            (Value::FALSE, _) => self.append(Opcode::LoadFalse, &[near]),
            (_, Some(small @ -0x8000..0x8000)) => {
                self.append(Opcode::LoadInteger, &[near, small as u32]);
            }
            _ => match self.unit.constants.intern(value) {
                0xFFFF.. => return self.fail("too many constants"),
                index => self.append(Opcode::LoadConstant, &[near, index]),
            },
        }
        Ok(())
    }
}
