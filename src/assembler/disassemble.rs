//! Describes a definition as data.

use super::check_depth;
use crate::bytecode::{BREAKPOINT_BIT, DefFlags, FuncDef, Instruction, SymbolSpan};
use crate::value::{Array, Res, Struct, Tuple, Value};

const FIELDS: &str = "name source arity min-arity max-arity vararg structarg namedargs slotcount \
                      bytecode constants defs environments sourcemap symbolmap";

/// A struct of every field, which `asm` accepts.
pub(crate) fn disassemble(def: FuncDef) -> Res {
    all_fields(def, 0)
}

pub(crate) fn disassemble_field(def: FuncDef, name: &[u8]) -> Res {
    field(def, name, 0)
}

fn all_fields(def: FuncDef, depth: usize) -> Res {
    check_depth(depth)?;
    let mut pairs: Vec<Value> = Vec::new();
    for name in FIELDS.split(' ') {
        pairs.extend([Value::keyword(name), field(def, name.as_bytes(), depth)?]);
    }
    Ok(Struct::from_pairs(&pairs).into())
}

fn field(def: FuncDef, name: &[u8], depth: usize) -> Res {
    let parts = &def.parts;
    let unless_empty = |array: Array| Value::from((!array.is_empty()).then_some(array));
    Ok(match name {
        b"name" => parts.name.map(|name| Value::string(name.as_bytes())).into(),
        b"source" => parts.source.map(|source| Value::string(source.as_bytes())).into(),
        b"arity" => parts.arity.into(),
        b"min-arity" => parts.min_arity.into(),
        b"max-arity" => parts.max_arity.into(),
        b"vararg" => parts.has(DefFlags::VARARG).into(),
        b"structarg" => parts.has(DefFlags::STRUCT_ARG).into(),
        b"namedargs" => parts.has(DefFlags::NAMED_ARGS).then_some(parts.named_args_count).into(),
        b"slotcount" => parts.slot_count.into(),
        b"bytecode" => def.words().into_iter().map(instruction).collect::<Array>().into(),
        b"constants" => Array::from_slice(&parts.constants).into(),
        b"defs" => {
            let nested = parts.defs.iter().map(|&child| all_fields(child, depth + 1));
            nested.collect::<Res<Array>>()?.into()
        }
        b"environments" => {
            parts.environments.iter().copied().map(Value::from).collect::<Array>().into()
        }
        b"sourcemap" => {
            let positions = parts.source_map.iter();
            unless_empty(
                positions.map(|at| Value::tuple(&[at.line.into(), at.column.into()])).collect(),
            )
        }
        b"symbolmap" => unless_empty(parts.symbol_map.iter().map(symbol_span).collect()),
        _ => bail!("unknown disasm key {}", Value::keyword(name)),
    })
}

/// A tuple, which has square brackets if there is a breakpoint.
pub(crate) fn instruction(word: u32) -> Value {
    let Some(Instruction { opcode, operands }) = Instruction::decode(word) else {
        return (word as i32).into();
    };
    let form = Tuple::from_fn(1 + opcode.operands().len(), |index| match index {
        0 => Value::symbol(opcode.mnemonic()),
        _ => operands[index - 1].into(),
    });
    if word & BREAKPOINT_BIT == 0 { form } else { form.bracketed() }.into()
}

fn symbol_span(span: &SymbolSpan) -> Value {
    let birth = span.environment().map_or(span.birth_pc.into(), |_| keyword!("upvalue"));
    Value::tuple(&[birth, (span.death_pc as i32).into(), span.slot.into(), span.symbol.into()])
}
