//! Loading closures, their definitions and their environments.

use super::Loader;
use crate::bytecode::{DefFlags, DefParts, Env, FuncDef, Function, SourcePosition, SymbolSpan};
use crate::image::Flags;
use crate::image::format::{Lead, StackPlace};
use crate::value::{Res, Value};

const MAX_ENVIRONMENTS: usize = 255;
/// An instruction cannot name an upvalue past these.
const REACHABLE_SLOTS: usize = 256;

impl Loader<'_> {
    pub(super) fn function(&mut self) -> Res {
        let env_count = self.input.natural()?;
        if env_count > MAX_ENVIRONMENTS {
            bail!("invalid function - too many environments ({env_count})");
        }
        self.input.claim(env_count)?;
        let known = self.known_def()?;
        let def = known.unwrap_or_else(FuncDef::placeholder);
        let function = self.number(Function::with_envs(def, env_count));
        if known.is_none() {
            self.fill_def(def)?;
        }
        for index in 0..env_count {
            function.set_env(index, Some(self.env()?));
        }
        self.linker.add_function(function);
        self.functions.push(function);
        Ok(function.into())
    }

    /// The definition that comes next, if it is one that has been met before.
    fn known_def(&mut self) -> Res<Option<FuncDef>> {
        let repeated = self.input.accept(Lead::DefReference)?;
        repeated.then(|| numbered(&self.defs, self.input.int()?, "funcdef")).transpose()
    }

    fn nested_def(&mut self) -> Res<FuncDef> {
        if let Some(def) = self.known_def()? {
            return Ok(def);
        }
        self.depth.check()?;
        self.depth.0 += 1;
        let def = FuncDef::placeholder();
        self.fill_def(def)?;
        self.depth.0 -= 1;
        Ok(def)
    }

    fn fill_def(&mut self, def: FuncDef) -> Res<()> {
        self.defs.push(def);
        let parts = self.def_parts()?;
        def.fill(parts).map_err(|cause| match self.flags.contains(Flags::STRICT) {
            true => error!("funcdef has invalid bytecode: {cause}"),
            false => error!("funcdef has invalid bytecode"),
        })
    }

    fn def_parts(&mut self) -> Res<DefParts> {
        let input = &mut self.input;
        let mut parts = DefParts {
            flags: DefFlags::from_bits_retain(input.int()? as u32),
            slot_count: input.natural()?,
            arity: input.natural()?,
            min_arity: input.natural()? as i32,
            max_arity: input.natural()? as i32,
            ..DefParts::default()
        };
        let (constant_count, length) = (input.count()?, input.count()?);
        if parts.has(DefFlags::NAMED_ARGS) {
            parts.named_args_count = input.natural()? as i32;
        }
        let mut count_if = |flag: DefFlags| if parts.has(flag) { input.count() } else { Ok(0) };
        let env_count = count_if(DefFlags::HAS_ENVS)?;
        let def_count = count_if(DefFlags::HAS_DEFS)?;
        let symbol_count = count_if(DefFlags::HAS_SYMBOL_MAP)?;

        parts.name = parts.has(DefFlags::HAS_NAME).then(|| self.typed()).transpose()?;
        parts.source = parts.has(DefFlags::HAS_SOURCE).then(|| self.typed()).transpose()?;
        parts.constants = self.list(constant_count, Self::value)?;
        parts.symbol_map = self.list(symbol_count, Self::symbol_span)?;
        parts.bytecode = self.input.words(length)?;
        parts.environments = self.list(env_count, |loader| loader.input.int())?;
        parts.defs = self.list(def_count, Self::nested_def)?;
        if parts.has(DefFlags::HAS_SOURCE_MAP) {
            let mut line = 0i32;
            parts.source_map = self.list(length, |loader| {
                line = line.wrapping_add(loader.input.int()?);
                Ok(SourcePosition { line, column: loader.input.int()? })
            })?;
        }
        if parts.has(DefFlags::HAS_CLOSURE_BITSET) {
            parts.closure_bitset = self.input.words(parts.slot_count.div_ceil(32))?;
        }
        Ok(parts)
    }

    /// `count` must have been claimed.
    #[inline(always)]
    fn list<T>(&mut self, count: usize, mut read: impl FnMut(&mut Self) -> Res<T>) -> Res<Vec<T>> {
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }

    fn symbol_span(&mut self) -> Res<SymbolSpan> {
        let mut word = || self.input.int().map(|word| word as u32);
        let (birth_pc, death_pc, slot) = (word()?, word()?, word()?);
        let name = self.value()?;
        let Some(symbol) = name.to() else {
            bail!("corrupted symbolmap when unmarshalling debug info, got {name}");
        };
        Ok(SymbolSpan { birth_pc, death_pc, slot, symbol })
    }

    /// An environment with all its owner's slots, which the linker then packs.
    pub(super) fn env(&mut self) -> Res<Env> {
        if self.input.accept(Lead::EnvReference)? {
            return numbered(&self.envs, self.input.int()?, "funcenv");
        }
        let (base, length) = (self.input.natural()?, self.input.natural()?);
        let width = self.input.claim(length.min(REACHABLE_SLOTS))?;
        let env = Env::new(std::iter::repeat_n(Value::NIL, width));
        self.envs.push(env);
        if base > 0 {
            let fiber = self.typed()?;
            self.stack_envs.insert(env, StackPlace { fiber, base, length });
        } else if length == 0 {
            bail!("invalid funcenv length");
        } else {
            for slot in 0..length {
                env.set(slot, self.value()?);
            }
        }
        Ok(env)
    }
}

fn numbered<T: Copy>(items: &[T], index: i32, what: &str) -> Res<T> {
    let item = usize::try_from(index).ok().and_then(|index| items.get(index));
    item.copied().ok_or_else(|| error!("invalid {what} reference {index}"))
}
