//! Removes loads and moves into slots that nothing reads.

use super::unit::Unit;
use crate::bytecode::{Instruction, Opcode, Operand};

/// The slots whose other stores must stay for the sake of `instruction`.
fn slots_needed(instruction: Instruction) -> impl Iterator<Item = usize> {
    use Opcode::*;
    // A constructor's result counts too, so that debuggers find in it what they do on stock.
    let constructs = matches!(
        instruction.opcode,
        MakeArray | MakeBuffer | MakeString | MakeStruct | MakeTable | MakeTuple | MakeBracketTuple
    );
    let operands = instruction.typed_operands();
    operands.filter(move |&(kind, _)| kind == Operand::In || constructs).map(|(_, s)| s as usize)
}

/// The slot that `instruction` writes, if that is all that it is for.
fn slot_stored(instruction: Instruction) -> Option<usize> {
    use Opcode::*;
    match instruction.opcode {
        MoveFar => Some(instruction.operands[1] as usize),
        LoadNil | LoadTrue | LoadFalse | LoadSelf | LoadInteger | LoadConstant | LoadUpvalue
        | MoveNear | GetIndex | Closure => Some(instruction.operands[0] as usize),
        _ => None,
    }
}

/// Returns the new index of each old instruction, and then the new length.
pub(super) fn remove_dead_stores(unit: &mut Unit) -> Vec<u32> {
    let slots = 0..=unit.registers.highest;
    let mut readers: Vec<u32> = slots.map(|slot| unit.captured.contains(slot).into()).collect();
    for &instruction in &unit.code {
        slots_needed(instruction).for_each(|slot| readers[slot] += 1);
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        // Going backwards undoes a whole chain of moves in one round.
        for instruction in unit.code.iter_mut().rev() {
            if slot_stored(*instruction).is_some_and(|slot| readers[slot] == 0) {
                slots_needed(*instruction).for_each(|slot| readers[slot] -= 1);
                instruction.opcode = Opcode::Noop;
                changed = true;
            }
        }
    }
    close_gaps(unit)
}

fn close_gaps(unit: &mut Unit) -> Vec<u32> {
    let mut new_pc: Vec<u32> = Vec::with_capacity(unit.code.len() + 1);
    let length = unit.code.iter().fold(0, |pc, instruction| {
        new_pc.push(pc);
        pc + u32::from(instruction.opcode != Opcode::Noop)
    });
    new_pc.push(length);
    for (old, &new) in new_pc.iter().enumerate().take(unit.code.len()) {
        let mut instruction = unit.code[old];
        if let Some((Operand::Label, offset)) = instruction.typed_operands().last() {
            let target = new_pc[old.wrapping_add_signed(offset as isize)];
            instruction.operands[instruction.opcode.operands().len() - 1] =
                target as i32 - new as i32;
        }
        unit.code[new as usize] = instruction;
        unit.positions[new as usize] = unit.positions[old];
    }
    unit.code.truncate(length as usize);
    unit.positions.truncate(length as usize);
    new_pc
}
