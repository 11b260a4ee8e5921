//! Works out which slots each environment must hold.
//!
//! Bytecode names an upvalue by its slot in the owning function. Every definition and object
//! that can meet the same environment is put in one class, and the class keeps just the slots
//! that its members' instructions use. A slot's index is then its rank in that set. A
//! definition is only ever shared within one compilation or one image, so classes are closed.

use rustc_hash::FxHashMap;

use super::{Env, FuncDef, Function, Instruction, Opcode};
use crate::value::Res;

/// A set of the 256 slots that an upvalue operand can name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SlotSet([u64; 4]);

impl SlotSet {
    fn insert(&mut self, slot: usize) {
        self.0[slot / 64] |= 1 << (slot % 64);
    }

    pub fn contains(&self, slot: usize) -> bool {
        self.0.get(slot / 64).is_some_and(|word| word >> (slot % 64) & 1 != 0)
    }

    /// How many members are below `slot`, if it is one.
    pub fn index_of(&self, slot: usize) -> Option<usize> {
        self.contains(slot).then(|| {
            let whole: u32 = self.0[..slot / 64].iter().map(|word| word.count_ones()).sum();
            (whole + (self.0[slot / 64] & ((1 << (slot % 64)) - 1)).count_ones()) as usize
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + use<> {
        self.0.into_iter().enumerate().flat_map(|(index, mut word)| {
            std::iter::from_fn(move || {
                let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
                word &= word - 1;
                Some(64 * index + bit)
            })
        })
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct EnvLayout {
    /// How many slots the owner has, for images.
    pub width: usize,
    /// The slots held, in order. An instruction that names any other raises an error.
    pub slots: SlotSet,
    /// Those that some closure assigns. The rest change only by the owner's hand.
    pub assigned: SlotSet,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Captures {
    /// The environment that this function's frame gives to its closures.
    pub own: EnvLayout,
    pub inherited: Box<[EnvLayout]>,
}

struct Class {
    parent: usize,
    /// Its width is the fewest slots that any owner or loaded environment in the class has.
    layout: EnvLayout,
}

/// Links definitions, along with the closures and frames that an image holds of them.
#[derive(Default)]
pub(crate) struct Linker {
    /// A definition has a class for its own frame, then one for each of its environments.
    first_class: FxHashMap<FuncDef, usize>,
    envs: FxHashMap<Env, usize>,
    classes: Vec<Class>,
    functions: Vec<Function>,
    frames: Vec<(FuncDef, Env)>,
    /// Environments of frames whose definition was linked earlier, and so has a fixed layout.
    fixed: Vec<(EnvLayout, Env)>,
    defs: Vec<FuncDef>,
}

impl Linker {
    /// Links a definition that has no environments, with those nested in it.
    pub(super) fn link_alone(def: FuncDef) -> Res<()> {
        if def.parts.defs.is_empty() && def.is_filled() {
            let own = EnvLayout { width: def.parts.slot_count, ..EnvLayout::default() };
            let captures = Captures { own, inherited: Box::default() };
            return def.captures.set(captures).map_err(|_| error!("invalid function definition"));
        }
        Self { defs: vec![def], ..Self::default() }.finish()
    }

    /// Adds a loaded closure. Its environments hold every slot of their owner, until `finish`.
    pub fn add_function(&mut self, function: Function) {
        self.functions.push(function);
    }

    /// Adds the environment of a loaded frame that is running `def`.
    pub fn add_frame(&mut self, def: FuncDef, env: Env) {
        match def.captures() {
            Some(captures) => self.fixed.push((captures.own, env)),
            None => self.frames.push((def, env)),
        }
    }

    /// Gives every definition its layouts, and packs every environment to match.
    pub fn finish(mut self) -> Res<()> {
        let defs = self.gather_defs()?;
        self.join_classes(&defs)?;
        defs.iter().for_each(|&def| self.record_uses(def));
        self.impose_fixed_layouts()?;
        for (env, class) in std::mem::take(&mut self.envs) {
            let (slots, values) = (self.class(class).layout.slots, env.values());
            slots.iter().enumerate().for_each(|(index, slot)| env.set(index, values[slot].get()));
            env.header.extra.set(slots.iter().count() as u32);
        }
        for def in defs {
            let first = self.first_class[&def];
            let own = self.class(first).layout;
            let envs = 0..def.parts.environments.len();
            let inherited = envs.map(|env| self.class(first + 1 + env).layout).collect();
            def.captures.get_or_init(|| Captures { own, inherited });
        }
        Ok(())
    }

    fn gather_defs(&mut self) -> Res<Vec<FuncDef>> {
        let mut pending = std::mem::take(&mut self.defs);
        pending.extend(self.functions.iter().map(|function| function.own_def()));
        pending.extend(self.frames.iter().map(|frame| frame.0));
        let mut defs = Vec::with_capacity(pending.len());
        while let Some(def) = pending.pop() {
            if self.first_class.contains_key(&def) {
                continue;
            }
            if !def.is_filled() || def.captures().is_some() {
                bail!("invalid function definition");
            }
            let first = self.new_class(def.parts.slot_count);
            self.first_class.insert(def, first);
            for _ in &def.parts.environments {
                self.new_class(usize::MAX);
            }
            pending.extend(&def.parts.defs);
            defs.push(def);
        }
        Ok(defs)
    }

    fn join_classes(&mut self, defs: &[FuncDef]) -> Res<()> {
        for parent in defs {
            for child in &parent.parts.defs {
                for (env, &inherit) in child.parts.environments.iter().enumerate() {
                    let source = parent.parts.inherited(inherit).map_or(0, |index| index + 1);
                    self.join(self.first_class[parent] + source, self.first_class[child] + 1 + env);
                }
            }
        }
        for function in std::mem::take(&mut self.functions) {
            let expected = function.own_def().parts.environments.len();
            if function.envs().len() != expected {
                bail!("function has {} environments, expected {expected}", function.envs().len());
            }
            for (index, env) in function.envs().iter().enumerate() {
                let env = env.get().ok_or_else(|| error!("function lacks an environment"))?;
                self.join_env(self.first_class[&function.own_def()] + 1 + index, env);
            }
        }
        for (def, env) in std::mem::take(&mut self.frames) {
            self.join_env(self.first_class[&def], env);
        }
        Ok(())
    }

    fn record_uses(&mut self, def: FuncDef) {
        if def.parts.environments.is_empty() {
            return;
        }
        let first = self.first_class[&def];
        let is_upvalue = |word: &&u32| {
            [Opcode::LoadUpvalue as u8, Opcode::SetUpvalue as u8].contains(&(**word as u8))
        };
        let words = def.parts.bytecode.iter().filter(is_upvalue);
        for instruction in words.filter_map(|&word| Instruction::decode(word)) {
            let [_, env, slot] = instruction.operands.map(|operand| operand as usize);
            let class = self.class(first + 1 + env);
            if slot < class.layout.width {
                class.layout.slots.insert(slot);
                if instruction.opcode == Opcode::SetUpvalue {
                    class.layout.assigned.insert(slot);
                }
            }
        }
    }

    fn impose_fixed_layouts(&mut self) -> Res<()> {
        let mut imposed = FxHashMap::default();
        for (layout, env) in std::mem::take(&mut self.fixed) {
            let index = self.env_class(env);
            let first = *imposed.entry(self.root(index)).or_insert(layout);
            let class = &mut self.class(index).layout;
            let fits = (first.slots, first.assigned) == (layout.slots, layout.assigned)
                && class.slots.iter().all(|slot| layout.slots.contains(slot))
                && class.assigned.iter().all(|slot| layout.assigned.contains(slot))
                && layout.slots.iter().all(|slot| slot < class.width);
            if !fits {
                bail!("fiber stackframe does not match its function");
            }
            *class = EnvLayout { width: class.width, ..layout };
        }
        Ok(())
    }

    fn new_class(&mut self, width: usize) -> usize {
        let index = self.classes.len();
        self.classes
            .push(Class { parent: index, layout: EnvLayout { width, ..EnvLayout::default() } });
        index
    }

    fn root(&mut self, mut index: usize) -> usize {
        while self.classes[index].parent != index {
            self.classes[index].parent = self.classes[self.classes[index].parent].parent;
            index = self.classes[index].parent;
        }
        index
    }

    fn class(&mut self, index: usize) -> &mut Class {
        let root = self.root(index);
        &mut self.classes[root]
    }

    fn join(&mut self, kept: usize, merged: usize) {
        let (kept, merged) = (self.root(kept), self.root(merged));
        self.classes[merged].parent = kept;
        let width = self.classes[kept].layout.width.min(self.classes[merged].layout.width);
        self.classes[kept].layout.width = width;
    }

    fn join_env(&mut self, class: usize, env: Env) {
        let own = self.env_class(env);
        self.join(class, own);
    }

    fn env_class(&mut self, env: Env) -> usize {
        let known = self.envs.get(&env).copied();
        let own = known.unwrap_or_else(|| self.new_class(env.values().len()));
        self.envs.insert(env, own);
        own
    }
}
