//! Mnemonics from the days when Janet had separate integers and reals. Each becomes a short run
//! of current instructions, so the result is ordinary bytecode.

use crate::bytecode::{DefParts, Instruction, Opcode, Operand};
use crate::value::{Res, Type, Value};

/// What an older instruction adds to the current one that it is built around.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Legacy {
    /// Only the spelling differs.
    Alias,
    /// Both operands must be numbers.
    Reals,
    /// Both operands must be 32-bit integers, and division truncates.
    Integers,
}

impl Legacy {
    pub fn named(mnemonic: &[u8]) -> Option<(Opcode, Self)> {
        let (stem, legacy): (&[u8], Self) = match mnemonic {
            b"tcheck" => return Some((Opcode::Typecheck, Self::Alias)),
            b"eqn" => (b"eq", Self::Reals),
            [stem @ .., b'r'] => (stem, Self::Reals),
            [stem @ .., b'i'] => (stem, Self::Integers),
            _ => return None,
        };
        let has_variants = matches!(
            stem,
            b"add" | b"sub" | b"mul" | b"div" | b"eq" | b"gt" | b"gte" | b"lt" | b"lte"
        );
        Opcode::from_mnemonic(stem).filter(|_| has_variants).map(|opcode| (opcode, legacy))
    }
}

/// `spare` is a slot that nothing else uses, and `message` the constant for a zero divisor.
fn sequence(base: Instruction, legacy: Legacy, spare: i32, message: i32) -> Vec<Instruction> {
    let [result, left, right] = base.operands;
    let make = Instruction::new;
    let is_number = |slot: i32| make(Opcode::Typecheck, &[slot, Type::Number.set().0.into()]);
    let mut code = vec![is_number(left), is_number(right)];
    match legacy {
        Legacy::Alias => code.clear(),
        Legacy::Reals => {}
        // Bitwise operations accept nothing but 32-bit integers.
        Legacy::Integers => code.push(make(Opcode::BitAnd, &[spare, left, right])),
    }
    // Adding zero turns -0, which is no integer, into 0.
    let without_negative_zero = make(Opcode::AddImmediate, &[result, result, 0]);
    match (legacy, base.opcode) {
        (Legacy::Integers, Opcode::Multiply) => code.extend([base, without_negative_zero]),
        (Legacy::Integers, Opcode::Divide) => code.extend([
            make(Opcode::EqualsImmediate, &[spare, right, 0]),
            make(Opcode::JumpIfNot, &[spare, 3]),
            make(Opcode::LoadConstant, &[spare, message]),
            make(Opcode::Error, &[spare]),
            make(Opcode::Remainder, &[spare, left, right]),
            make(Opcode::Subtract, &[spare, left, spare]),
            make(Opcode::Divide, &[result, spare, right]),
            without_negative_zero,
        ]),
        _ => code.push(base),
    }
    code
}

/// Expands the instructions that `uses` lists, in order. `parts` must have been verified.
pub(super) fn expand(parts: &mut DefParts, uses: &[(usize, Legacy)]) -> Res<()> {
    let (spare, message) = (parts.slot_count as i32, parts.constants.len() as i32);
    let decode = |&word: &u32| Instruction::decode(word).map(|instruction| vec![instruction]);
    let mut runs: Vec<Vec<Instruction>> = parts.bytecode.iter().filter_map(decode).collect();
    let mut divides = false;
    for &(pc, legacy) in uses {
        if legacy == Legacy::Integers {
            parts.slot_count = spare as usize + 1;
            divides |= runs[pc][0].opcode == Opcode::Divide;
        }
        runs[pc] = sequence(runs[pc][0], legacy, spare, message);
    }
    parts.constants.extend(divides.then(|| Value::string("division by zero")));

    let mut new_pc: Vec<i32> = vec![0];
    runs.iter().for_each(|run| new_pc.push(new_pc[new_pc.len() - 1] + run.len() as i32));
    for (pc, run) in runs.iter_mut().enumerate() {
        if let [jump] = &mut run[..]
            && let Some(label) = jump.opcode.operands().iter().position(|&k| k == Operand::Label)
        {
            let target = pc.wrapping_add_signed(jump.operands[label] as isize);
            jump.operands[label] = new_pc[target] - new_pc[pc];
        }
    }
    for span in parts.symbol_map.iter_mut().filter(|span| span.environment().is_none()) {
        for pc in [&mut span.birth_pc, &mut span.death_pc] {
            *pc = new_pc.get(*pc as usize).map_or(*pc, |&moved| moved as u32);
        }
    }
    let positions = parts.source_map.iter().zip(&runs);
    parts.source_map = positions.flat_map(|(&at, run)| run.iter().map(move |_| at)).collect();
    parts.bytecode = runs.into_iter().flatten().map(encode_checked).collect::<Res<_>>()?;
    Ok(())
}

fn encode_checked(instruction: Instruction) -> Res<u32> {
    let word = instruction.encode();
    if Instruction::decode(word) != Some(instruction) {
        bail!(
            "older instructions cannot be expanded: too many slots or constants, or too long a jump"
        );
    }
    Ok(word)
}
