//! Closures and their environments.
//!
//! An environment holds only the slots that closures use, and is their one home from the moment
//! it is made. It never points into a fiber, so returning from a function costs nothing and a
//! frame can be moved, or not exist at all. The owning frame writes through to it.

use std::cell::Cell;
use std::slice;

use super::{FuncDef, Linker};
use crate::heap::{Header, Kind, heap};
use crate::value::{Res, Value};

/// Followed by the environments, whose number is the header's `extra`.
#[repr(C)]
pub(crate) struct FunctionHead {
    pub header: Header,
    _next: usize,
    pub def: Cell<FuncDef>,
}
assert_layout!(FunctionHead, 24, def: 16);

handle!(Function -> FunctionHead as Function + 0);

impl Function {
    /// `JANET_FUNCFLAG_TRACE`.
    pub const TRACED: u32 = 0x10000;

    /// Links a definition fresh from the compiler or assembler, with those nested in it.
    pub fn from_def(def: FuncDef) -> Res<Self> {
        if !def.parts.environments.is_empty() {
            bail!("invalid bytecode: a top-level function cannot have environments");
        }
        let mut linker = Linker::default();
        linker.add_tree(def);
        linker.finish()?;
        Ok(Self::with_envs(def, 0))
    }

    /// A closure whose `env_count` environments are yet to be set.
    #[inline(always)]
    pub fn with_envs(def: FuncDef, env_count: usize) -> Self {
        let size = size_of::<FunctionHead>() + env_count * size_of::<Env>();
        let head = heap().allocate::<FunctionHead>(Kind::Function, size);
        // SAFETY: the allocation covers the head and the environments, where null is `None`.
        unsafe {
            (&raw mut (*head.as_ptr()).def).write(Cell::new(def));
            (0..env_count).for_each(|index| head.add(1).cast::<usize>().add(index).write(0));
        }
        Self(head).header.extra.set(env_count as u32);
        Self(head)
    }

    #[inline(always)]
    pub fn def(self) -> FuncDef {
        self.def.get()
    }

    /// All are set once the closure has been linked.
    #[inline(always)]
    pub fn envs<'a>(self) -> &'a [Cell<Option<Env>>] {
        let count = self.header.extra.get() as usize;
        // SAFETY: that many initialised environments follow the head.
        unsafe { slice::from_raw_parts(self.0.as_ptr().add(1).cast(), count) }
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

impl Env {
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
    pub fn values<'a>(self) -> &'a [Cell<Value>] {
        let count = self.header.extra.get() as usize;
        // SAFETY: that many initialised values follow the head.
        unsafe { slice::from_raw_parts(self.0.as_ptr().add(1).cast(), count) }
    }
}
