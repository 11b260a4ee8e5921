//! Reads the struct or table that describes a function.

use rustc_hash::FxHashMap;

use super::check_depth;
use super::legacy::{self, Legacy};
use crate::bytecode::{
    DefFlags, DefParts, FuncDef, Function, SourcePosition, SymbolSpan, VerifyError,
};
use crate::value::{Indexed, Raise, Res, Str, Tuple, Type, TypeSet, Value};
use crate::vm::{self, write_string};

/// The function that `description` sets out, in the form that `disasm` gives.
pub(crate) fn assemble(description: Value) -> Res<Function> {
    Function::from_def(Assembler::default().definition(description)?)
}

/// A definition under way, with the indices that its names stand for.
#[derive(Default)]
pub(super) struct Draft {
    pub parts: DefParts,
    pub slots: FxHashMap<Value, i32>,
    pub labels: FxHashMap<Value, i32>,
    pub defs: FxHashMap<Value, i32>,
    /// The instructions that were written with an older mnemonic.
    pub legacy: Vec<(usize, Legacy)>,
    /// The item of the bytecode that errors blame.
    item: usize,
}

#[derive(Default)]
pub(super) struct Assembler {
    pub draft: Draft,
    /// Outermost first.
    pub parents: Vec<Draft>,
}

#[derive(Clone, Copy)]
struct Description(Value);

impl Description {
    fn get(self, field: &str) -> Value {
        vm::get(self.0, Value::keyword(field)).unwrap_or_default()
    }

    fn list(self, field: &str) -> Indexed {
        self.get(field).as_indexed().unwrap_or_default()
    }
}

impl Assembler {
    /// An error that says where in the bytecode it arose.
    pub(super) fn blame(&self, message: &str) -> Raise {
        error!("{message}, instruction {}", self.draft.item)
    }

    fn definition(&mut self, description: Value) -> Res<FuncDef> {
        if !description.is_in(TypeSet::DICTIONARY) {
            return Err(self.blame("expected struct or table for assembly source"));
        }
        let description = Description(description);
        self.draft.parts = self.signature(description)?;
        self.name_slots(&description.list("slots"))?;
        let nested = if description.get("closures").is_nil() { "defs" } else { "closures" };
        description.list(nested).iter().try_for_each(|&child| self.nested_definition(child))?;
        let code = description.get("bytecode").as_indexed();
        self.bytecode(&code.ok_or_else(|| self.blame("bytecode expected"))?)?;

        let Draft { mut parts, legacy, .. } = std::mem::take(&mut self.draft);
        read_tables(description, &mut parts)?;
        let invalid = |error: VerifyError| error!("invalid assembly ({})", error as u8);
        if !legacy.is_empty() {
            parts.verify().map_err(invalid)?;
            legacy::expand(&mut parts, &legacy)?;
        }
        FuncDef::new(parts.with_content_flags()).map_err(invalid)
    }

    fn signature(&self, description: Description) -> Res<DefParts> {
        let number = |field: &str| description.get(field).as_i32();
        let arity = number("arity").unwrap_or(0);
        let [min_arity, max_arity] = ["min-arity", "max-arity"].map(|f| number(f).unwrap_or(arity));
        if arity < 0 {
            return Err(self.blame("arity must be non-negative"));
        } else if max_arity < arity {
            return Err(self.blame("max-arity must be greater than or equal to arity"));
        } else if min_arity > arity {
            return Err(self.blame("min-arity must be less than or equal to arity"));
        }
        let is_set = |field: &str| description.get(field).is_truthy();
        let flag_if =
            |field: &str, flag: DefFlags| if is_set(field) { flag } else { DefFlags::empty() };
        let name = description.get("name").non_nil().map(|name| {
            let mut text = Vec::new();
            write_string(&mut text, name);
            Str::new(text)
        });
        Ok(DefParts {
            flags: flag_if("vararg", DefFlags::VARARG) | flag_if("structarg", DefFlags::STRUCT_ARG),
            slot_count: arity as usize + usize::from(is_set("vararg")),
            arity: arity as usize,
            min_arity,
            max_arity,
            named_args_count: number("namedargs").unwrap_or(0),
            constants: description.list("constants").to_vec(),
            name,
            source: description.get("source").to(),
            ..DefParts::default()
        })
    }

    /// Each entry is a slot's name, or a tuple of names for it.
    fn name_slots(&mut self, entries: &[Value]) -> Res<()> {
        for (entry, slot) in entries.iter().zip(0..) {
            let (names, complaint) = match entry.as_tuple() {
                Some(names) => (names, "slot names must be symbols"),
                None => {
                    (std::slice::from_ref(entry), "slot names must be symbols or tuple of symbols")
                }
            };
            if !names.iter().all(|name| name.is(Type::Symbol)) {
                return Err(self.blame(complaint));
            }
            self.draft.slots.extend(names.iter().map(|&name| (name, slot)));
        }
        Ok(())
    }

    fn nested_definition(&mut self, description: Value) -> Res<()> {
        check_depth(self.parents.len())?;
        self.parents.push(std::mem::take(&mut self.draft));
        let def = self.definition(description)?;
        self.draft = self.parents.pop().expect("the parent was just set aside");
        let index = self.draft.parts.defs.len() as i32;
        self.draft.defs.insert(Description(description).get("name"), index);
        self.draft.parts.defs.push(def);
        Ok(())
    }

    /// Each item is an instruction, or a keyword that labels the next one.
    fn bytecode(&mut self, items: &[Value]) -> Res<()> {
        let mut instructions: Vec<(usize, Tuple)> = Vec::with_capacity(items.len());
        for (index, &item) in items.iter().enumerate() {
            self.draft.item = index;
            if item.is(Type::Keyword) {
                self.draft.labels.insert(item, instructions.len() as i32);
            } else {
                let form = item.to().ok_or_else(|| self.blame("expected assembly instruction"))?;
                instructions.push((index, form));
            }
        }
        for (index, form) in instructions {
            self.draft.item = index;
            let word = self.instruction(form.as_slice())?.encode();
            self.draft.parts.bytecode.push(word);
        }
        Ok(())
    }
}

fn integer(value: Value) -> Res<i32> {
    value.as_i32().ok_or_else(|| error!("expected integer"))
}

/// The first elements of a tuple, padded with nil.
fn row<const WIDTH: usize>(value: Value) -> Res<[Value; WIDTH]> {
    let tuple: Tuple = value.to().ok_or_else(|| error!("expected tuple"))?;
    Ok(std::array::from_fn(|index| tuple.as_slice().get(index).copied().into()))
}

/// Reads the source map, the symbol map and the environments.
fn read_tables(description: Description, parts: &mut DefParts) -> Res<()> {
    if description.get("sourcemap").as_indexed().is_some_and(|m| m.len() != parts.bytecode.len()) {
        bail!("sourcemap must have the same length as the bytecode");
    }
    for &entry in &*description.list("sourcemap") {
        let [line, column] = row(entry)?;
        parts.source_map.push(SourcePosition { line: integer(line)?, column: integer(column)? });
    }
    for &entry in &*description.list("symbolmap") {
        let [birth, death, slot, symbol] = row(entry)?;
        parts.symbol_map.push(SymbolSpan {
            birth_pc: if birth == keyword!("upvalue") { u32::MAX } else { integer(birth)? as u32 },
            death_pc: integer(death)? as u32,
            slot: integer(slot)? as u32,
            symbol: symbol.to().ok_or_else(|| error!("expected symbol"))?,
        });
    }
    parts.environments =
        description.list("environments").iter().copied().map(integer).collect::<Res<_>>()?;
    Ok(())
}
