//! Closures and their environments.
//!
//! An environment holds only the slots that closures use, and is their one home from the moment
//! it is made. It never points into a fiber, so returning from a function costs nothing and a
//! frame can be moved, or not exist at all. The owning frame writes through to it.

use std::slice;

use super::{FuncDef, Linker};
use crate::heap::{Header, Kind, heap};
use crate::value::{Reference, Res, Traced, Type, Value};

/// Followed by the environments, whose number is the header's `extra`.
#[repr(C)]
pub(crate) struct FunctionHead {
    pub header: Header,
    /// Both are a stand-in that has no code, while the function is deferred. See the methods of these names.
    pub def: Traced<FuncDef>,
    pub own_def: Traced<FuncDef>,
}
assert_layout!(FunctionHead, 24, def: 8, own_def: 16);

/// A function with no environments, whose definition is loaded when it is first needed.
#[repr(C)]
struct DeferredHead {
    header: Header,
    defs: [FuncDef; 2],
    number: usize,
    load: fn(usize) -> FuncDef,
}
assert_layout!(DeferredHead, 40, defs: 8);

handle!(Function -> FunctionHead as Function + 0);

impl Function {
    /// `JANET_FUNCFLAG_TRACE`.
    pub const TRACED: u32 = 0x10000;
    /// Part of the core library, whose instructions may differ in another release.
    pub const CORE: u32 = 0x20000;
    const DEFERRED: u32 = 0x40000;

    /// Links a definition fresh from the compiler or assembler, with those nested in it.
    pub fn from_def(def: FuncDef) -> Res<Self> {
        if !def.parts.environments.is_empty() {
            bail!("invalid bytecode: a top-level function cannot have environments");
        }
        Linker::link_alone(def)?;
        Ok(Self::with_envs(def, 0))
    }

    /// A closure whose `env_count` environments are yet to be set.
    #[inline(always)]
    pub fn with_envs(def: FuncDef, env_count: usize) -> Self {
        let size = size_of::<FunctionHead>() + env_count * size_of::<Env>();
        let head = heap().allocate::<FunctionHead>(Kind::Function, size);
        // SAFETY: the allocation covers the head and the environments, where null is `None`.
        unsafe {
            (&raw mut (*head.as_ptr()).def).cast::<FuncDef>().write(def.code());
            (&raw mut (*head.as_ptr()).own_def).cast::<FuncDef>().write(def);
            (0..env_count).for_each(|index| head.add(1).cast::<usize>().add(index).write(0));
        }
        Self(head).header.extra.set(env_count as u32);
        Self(head)
    }

    /// Another closure with the same definition and environments.
    pub fn twin(self) -> Self {
        let twin = Self::with_envs(self.own_def(), self.envs().len());
        twin.envs()
            .iter()
            .zip(self.envs())
            .for_each(|(to, from)| to.store(&twin.header, from.get()));
        twin
    }

    /// A function whose definition will be `load(number)`. Until then it has `stand_in`, a
    /// placeholder, which sends the fast paths of calls to the slow one.
    pub fn deferred(stand_in: FuncDef, load: fn(usize) -> FuncDef, number: usize) -> Self {
        let head = heap().allocate::<DeferredHead>(Kind::Function, size_of::<DeferredHead>());
        // SAFETY: the allocation has the size of this head, and its header is initialised.
        unsafe {
            let header = head.cast::<Header>().read();
            header.set(Self::DEFERRED);
            head.write(DeferredHead { header, number, defs: [stand_in; 2], load });
        }
        Self(head.cast())
    }

    /// The definition that the program sees, as in `disasm` or an image.
    #[inline(always)]
    pub fn own_def(self) -> FuncDef {
        self.def();
        self.own_def.get()
    }

    /// Switches to the template that its own definition has been given, if any. It must not have run.
    pub fn run_template(self) {
        self.def.store(&self.header, self.own_def().code());
    }

    /// The definition that runs: its own, or a [template](super::template) that differs only in its
    /// constants and nested definitions.
    #[inline(always)]
    pub fn def(self) -> FuncDef {
        if self.header.has(Self::DEFERRED) {
            self.load_def();
        }
        self.def.get()
    }

    #[cold]
    fn load_def(self) {
        // SAFETY: only `deferred` sets the flag, on an object with this head.
        let DeferredHead { load, number, .. } = unsafe { self.0.cast().read() };
        self.own_def.store(&self.header, load(number));
        self.header.clear(Self::DEFERRED);
        self.run_template();
    }

    /// All are set once the closure has been linked.
    #[inline(always)]
    pub fn envs(&self) -> &[Traced<Option<Env>>] {
        let count = self.header.extra.get() as usize;
        // SAFETY: that many initialised environments follow the head.
        unsafe { slice::from_raw_parts(self.0.as_ptr().add(1).cast(), count) }
    }

    #[inline(always)]
    pub fn set_env(self, index: usize, env: Option<Env>) {
        self.envs()[index].store(&self.header, env);
    }

    /// The value of slot `slot` of the function that owns environment `env`, if it was captured.
    pub fn upvalue(self, env: usize, slot: usize) -> Option<Value> {
        let index = self.def().captures()?.inherited.get(env)?.slots.index_of(slot)?;
        Some(self.envs().get(env)?.get()?.values().get(index)?.get())
    }
}

/// Followed by the values, whose number is the header's `extra`.
#[repr(C)]
pub(crate) struct EnvHead {
    pub header: Header,
}

handle!(Env -> EnvHead);

impl Reference for Option<Env> {
    #[inline(always)]
    fn to_value(self) -> Value {
        // SAFETY: the collector goes by an object's header, which this tag points straight to.
        self.map(|env| unsafe { Value::from_address(Type::Function, env.as_ptr() as usize) }).into()
    }
}

impl Env {
    /// Replaces the value at `index`, if the environment has that many.
    #[inline]
    pub fn set(self, index: usize, value: Value) {
        self.values().get(index).inspect(|slot| slot.store(&self.header, value));
    }

    #[inline(always)]
    pub fn new(values: impl ExactSizeIterator<Item = Value>) -> Self {
        let count = values.len();
        let env = Self(heap().allocate(Kind::Env, size_of::<EnvHead>() + count * 8));
        for (index, value) in values.take(count).enumerate() {
            // SAFETY: the allocation has room for `count` values.
            unsafe { env.0.add(1).cast::<Value>().add(index).write(value) };
            env.header.extra.set(index as u32 + 1);
        }
        env
    }

    #[inline(always)]
    pub fn values(&self) -> &[Traced<Value>] {
        let count = self.header.extra.get() as usize;
        // SAFETY: that many initialised values follow the head.
        unsafe { slice::from_raw_parts(self.0.as_ptr().add(1).cast(), count) }
    }
}
