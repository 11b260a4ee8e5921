//! Reads one instruction, such as `(addim total total 1)`.

use super::assemble::{Assembler, Draft};
use super::legacy::Legacy;
use crate::bytecode::{Instruction, Opcode, Operand};
use crate::value::{Keyword, Raise, Res, Symbol, Type, TypeSet, Value};

impl Assembler {
    pub(super) fn instruction(&mut self, form: &[Value]) -> Res<Instruction> {
        let Some((&head, args)) = form.split_first() else {
            return Ok(Instruction::new(Opcode::Noop, &[]));
        };
        let mut instruction = Instruction::new(self.opcode(head)?, &[]);
        let kinds = instruction.opcode.operands();
        if args.len() != kinds.len() {
            return Err(self.blame(&expected_arguments(kinds)));
        }
        for (index, (&kind, &arg)) in kinds.iter().zip(args).enumerate() {
            let draft = match kind {
                // The slot is one of the function that the environment index counts back to.
                Operand::Upvalue => {
                    let steps = instruction.operands[1] as usize + 1;
                    match self.parents.len().checked_sub(steps) {
                        Some(owner) => &mut self.parents[owner],
                        None => return Err(self.blame("invalid environment index")),
                    }
                }
                _ => &mut self.draft,
            };
            let number = draft.operand(kind, arg)?;
            check_range(instruction.opcode, index, number, arg)?;
            if kind.is_slot() || kind == Operand::Upvalue {
                draft.parts.slot_count = draft.parts.slot_count.max(number as usize + 1);
            }
            instruction.operands[index] = number;
        }
        Ok(instruction)
    }

    /// An older mnemonic gives the opcode that it is built around, and is noted for expansion.
    fn opcode(&mut self, head: Value) -> Res<Opcode> {
        let name = head.text_of::<Symbol>();
        let name = name.ok_or_else(|| self.blame("expected symbol in assembly instruction"))?;
        if let Some(opcode) = Opcode::from_mnemonic(name) {
            return Ok(opcode);
        }
        let (opcode, legacy) =
            Legacy::named(name).ok_or_else(|| error!("unknown instruction {head}"))?;
        self.draft.legacy.push((self.draft.parts.bytecode.len(), legacy));
        Ok(opcode)
    }
}

impl Draft {
    fn operand(&self, kind: Operand, arg: Value) -> Res<i32> {
        let unknown = || error!("unknown name {arg}");
        match (arg.ty(), kind) {
            (Type::Symbol, Operand::In | Operand::Out | Operand::Upvalue) => {
                self.slots.get(&arg).copied().ok_or_else(unknown)
            }
            (Type::Symbol, Operand::Def) => self.defs.get(&arg).copied().ok_or_else(unknown),
            (Type::Symbol, Operand::Env | Operand::Label) => Err(unknown()),
            (Type::Keyword, Operand::Label) => {
                let target = self.labels.get(&arg).ok_or_else(|| unreadable(arg))?;
                Ok(target - self.parts.bytecode.len() as i32)
            }
            (_, Operand::Types) => {
                let types = arg.as_tuple().unwrap_or(std::slice::from_ref(&arg));
                types.iter().try_fold(0, |mask, &name| Ok(mask | type_mask(name)?))
            }
            _ => arg.as_i32().ok_or_else(|| unreadable(arg)),
        }
    }
}

fn unreadable(arg: Value) -> Raise {
    error!("error parsing instruction argument {arg}")
}

fn type_mask(arg: Value) -> Res<i32> {
    const RUNNABLE: TypeSet = TypeSet::of(&[Type::Function, Type::CFunction, Type::Abstract]);
    let types = match arg.text_of::<Keyword>() {
        None => return arg.as_i32().ok_or_else(|| unreadable(arg)),
        Some(b"callable") => RUNNABLE.union(TypeSet::LENGTHABLE),
        Some(b"dictionary") => TypeSet::DICTIONARY,
        Some(b"indexed") => TypeSet::INDEXED,
        Some(name) => {
            let named = Type::all().find(|ty| ty.name().as_bytes() == name);
            named.ok_or_else(|| error!("unknown type {arg}"))?.set()
        }
    };
    Ok(types.0.into())
}

fn check_range(opcode: Opcode, index: usize, number: i32, arg: Value) -> Res<()> {
    // No frame has more slots than two bytes can number, whatever room the instruction has.
    let range = match opcode.operands() {
        [only] if only.is_slot() => 0..1 << 16,
        _ => opcode.operand_range(index),
    };
    if range.contains(&number) {
        return Ok(());
    }
    let fault = if number < range.start { "small" } else { "large" };
    let size = ["1 byte", "2 bytes", "3 bytes"][range.len().ilog2() as usize / 8 - 1];
    bail!("instruction argument {arg} is too {fault}, must be {size}")
}

fn expected_arguments(kinds: &[Operand]) -> String {
    let names = kinds.iter().map(|kind| match kind {
        Operand::In | Operand::Out => ", slot",
        Operand::Label => ", label",
        Operand::Signed | Operand::Unsigned => ", integer",
        Operand::Types => ", type",
        Operand::Constant => ", constant",
        Operand::Def => ", funcdef",
        Operand::Env => ", environment",
        Operand::Upvalue => ", envslot",
    });
    let plural = if kinds.len() == 1 { "" } else { "s" };
    format!("expected {} argument{plural}: (op{})", kinds.len(), names.collect::<String>())
}
