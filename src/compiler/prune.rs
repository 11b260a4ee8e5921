//! Removes loads and moves into slots that nothing reads.

use smallvec::{SmallVec, smallvec};

use super::unit::Unit;
use crate::bytecode::{Instruction, Opcode, Operand};

/// Adds `change` to the count of each slot whose other stores must stay for `instruction`.
#[inline(always)]
fn count_readers(readers: &mut [i32], instruction: Instruction, change: i32) {
    use Opcode::*;
    // A constructor's result counts too, so that debuggers find in it what they do on stock.
    let constructs = matches!(
        instruction.opcode,
        MakeArray | MakeBuffer | MakeString | MakeStruct | MakeTable | MakeTuple | MakeBracketTuple
    );
    let kinds = instruction.opcode.padded_operands();
    for index in 0..3 {
        // Adding zero to slot 0 is cheaper than a branch that the processor cannot predict.
        let counts = i32::from((kinds[index] == Operand::In) | (constructs && index == 0));
        readers[(instruction.operands[index] * counts) as usize] += change * counts;
    }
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

/// Returns the new index of each old instruction, and then the new length. If nothing was
/// removed, it returns no indices.
pub(super) fn remove_dead_stores(unit: &mut Unit) -> Vec<u32> {
    let mut readers: SmallVec<[i32; 64]> = smallvec![0; unit.registers.highest as usize + 1];
    let readers = &mut readers[..];
    if !unit.captured.is_empty() {
        for (slot, count) in (0..).zip(readers.iter_mut()) {
            *count = unit.captured.contains(slot).into();
        }
    }
    for &instruction in &unit.code {
        count_readers(readers, instruction, 1);
    }
    let mut has_gaps = false;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        // Going backwards undoes a whole chain of moves in one round.
        for instruction in unit.code.iter_mut().rev() {
            if slot_stored(*instruction).is_some_and(|slot| readers[slot] == 0) {
                count_readers(readers, *instruction, -1);
                instruction.opcode = Opcode::Noop;
                (changed, has_gaps) = (true, true);
            }
        }
    }
    if has_gaps { close_gaps(unit) } else { Vec::new() }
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
        if let Some(offset) = instruction.jump_offset() {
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
