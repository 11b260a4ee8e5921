//! Writing closures, their definitions and their environments.

use super::Writer;
use crate::bytecode::{DefFlags, DefParts, Env, FuncDef, Function, SlotSet};
use crate::image::format::Lead;
use crate::value::{MarshalSink, Res, Value};

impl Writer<'_> {
    pub(super) fn function(&mut self, function: Function) -> Res<()> {
        let def = function.own_def();
        let Some(captures) = def.captures() else { bail!("function is not fully loaded") };
        self.counted(Lead::Function, function.envs().len());
        self.number(function);
        self.def(def)?;
        for (index, (env, layout)) in function.envs().iter().zip(&captures.inherited).enumerate() {
            let env = env.get().ok_or_else(|| error!("function lacks an environment"))?;
            // Stock's debugger reads every upvalue that the symbol map names, used or not.
            let named =
                def.parts.symbol_map.iter().filter(|span| span.environment() == Some(index));
            let length = named.map(|span| usize::from(span.slot as u16) + 1).max().unwrap_or(0);
            self.env(env, layout.slots, length.max(layout.width))?;
        }
        Ok(())
    }

    fn def(&mut self, def: FuncDef) -> Res<()> {
        if let Some(&index) = self.defs.get(&def) {
            self.counted(Lead::DefReference, index);
            return Ok(());
        }
        self.depth.check()?;
        self.defs.insert(def, self.defs.len());
        let parts = &def.parts;
        let flags = stored_flags(parts);
        self.def_header(parts, flags);
        self.optional(parts.name)?;
        self.optional(parts.source)?;
        self.values(&parts.constants)?;
        for span in &parts.symbol_map {
            [span.birth_pc, span.death_pc, span.slot]
                .iter()
                .for_each(|&word| self.int(word as i32));
            self.value(span.symbol.into())?;
        }
        self.words(&def.words());
        parts.environments.iter().for_each(|&inherited| self.int(inherited));
        self.depth.0 += 1;
        parts.defs.iter().try_for_each(|&nested| self.def(nested))?;
        self.depth.0 -= 1;
        let mut line = 0;
        for position in &parts.source_map {
            self.int(position.line.wrapping_sub(std::mem::replace(&mut line, position.line)));
            self.int(position.column);
        }
        if flags.contains(DefFlags::HAS_CLOSURE_BITSET) {
            self.words(&parts.closure_bitset);
        }
        Ok(())
    }

    fn def_header(&mut self, parts: &DefParts, flags: DefFlags) {
        self.int(flags.bits() as i32);
        self.natural(parts.slot_count);
        self.natural(parts.arity);
        self.int(parts.min_arity);
        self.int(parts.max_arity);
        self.natural(parts.constants.len());
        self.natural(parts.bytecode.len());
        for (flag, count) in optional_counts(parts) {
            if flags.contains(flag) {
                self.natural(count);
            }
        }
    }

    fn words(&mut self, words: &[u32]) {
        self.out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }

    /// Writes `env`, which holds just `slots`, as one that has at least `length` slots.
    pub(super) fn env(&mut self, env: Env, slots: SlotSet, length: usize) -> Res<()> {
        if let Some(&index) = self.envs.get(&env) {
            self.counted(Lead::EnvReference, index);
            return Ok(());
        }
        self.envs.insert(env, self.envs.len());
        if let Some(place) = self.stack_envs.place_of(env) {
            self.natural(place.base);
            self.natural(place.length);
            return self.value(place.fiber.into());
        }
        let length = length.max(slots.iter().last().unwrap_or(0) + 1);
        self.natural(0);
        self.natural(length);
        let mut held = env.values().iter();
        (0..length).try_for_each(|slot| {
            let cell = if slots.contains(slot) { held.next() } else { None };
            self.value(cell.map_or(Value::NIL, |cell| cell.get()))
        })
    }
}

/// The counts that are written only under a flag, in their order.
fn optional_counts(parts: &DefParts) -> [(DefFlags, usize); 4] {
    [
        (DefFlags::NAMED_ARGS, parts.named_args_count as usize),
        (DefFlags::HAS_ENVS, parts.environments.len()),
        (DefFlags::HAS_DEFS, parts.defs.len()),
        (DefFlags::HAS_SYMBOL_MAP, parts.symbol_map.len()),
    ]
}

/// The definition's flags, made to agree with the parts that it has.
fn stored_flags(parts: &DefParts) -> DefFlags {
    let words = parts.closure_bitset.len();
    let has_bitset = words == parts.slot_count.div_ceil(32)
        && (words > 0 || parts.has(DefFlags::HAS_CLOSURE_BITSET));
    let counted = optional_counts(parts).map(|(flag, count)| (flag, count > 0 || parts.has(flag)));
    let uncounted = [
        (DefFlags::HAS_NAME, parts.name.is_some()),
        (DefFlags::HAS_SOURCE, parts.source.is_some()),
        (DefFlags::HAS_SOURCE_MAP, !parts.source_map.is_empty()),
        (DefFlags::HAS_CLOSURE_BITSET, has_bitset),
    ];
    let mut flags = parts.flags;
    for (flag, is_set) in counted.into_iter().chain(uncounted) {
        flags.set(flag, is_set);
    }
    flags
}
