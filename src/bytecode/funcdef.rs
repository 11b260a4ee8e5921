//! Function definitions: the code and constants that closures share.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeSet;
use std::ptr;
use std::sync::OnceLock;

use super::{BREAKPOINT_BIT, Captures, Decoded, Insn, Instruction, VerifyError};
use crate::heap::{Header, Kind, heap};
use crate::value::{Reference, Res, Str, Symbol, Trusted, Type, Value};

/// Compiled code has an entry for each number of arguments up to this.
pub(crate) const MAX_DIRECT_ARGS: usize = 7;

bitflags::bitflags! {
    /// The `JANET_FUNCDEF_FLAG_*` bits. The `HAS_*` ones matter only in images.
    #[repr(transparent)]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct DefFlags: u32 {
        /// Identifies a core function that the compiler turns into instructions.
        const TAG = 0xFFFF;
        const VARARG = 0x1_0000;
        const NEEDS_ENV = 0x2_0000;
        const HAS_SYMBOL_MAP = 0x4_0000;
        const HAS_NAME = 0x8_0000;
        const HAS_SOURCE = 0x10_0000;
        const HAS_DEFS = 0x20_0000;
        const HAS_ENVS = 0x40_0000;
        const HAS_SOURCE_MAP = 0x80_0000;
        /// The variadic arguments become a struct, not a tuple.
        const STRUCT_ARG = 0x100_0000;
        const HAS_CLOSURE_BITSET = 0x200_0000;
        const NAMED_ARGS = 0x400_0000;
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourcePosition {
    pub line: i32,
    pub column: i32,
}

/// A named local and the instructions over which it exists.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SymbolSpan {
    /// `u32::MAX` for an upvalue, whose `death_pc` is then its environment's index.
    pub birth_pc: u32,
    pub death_pc: u32,
    pub slot: u32,
    pub symbol: Symbol,
}

impl SymbolSpan {
    pub fn environment(&self) -> Option<usize> {
        (self.birth_pc == u32::MAX).then_some(self.death_pc as usize)
    }

    /// Whether this is a slot of the function's own that is in scope at `pc`.
    pub fn covers(&self, pc: usize) -> bool {
        (self.birth_pc as usize..self.death_pc as usize).contains(&pc)
    }

    /// Macros name their temporaries `_` and six letters or digits. Nobody asks for those.
    pub fn is_generated(&self) -> bool {
        matches!(self.symbol.as_bytes(), [b'_', rest @ ..] if rest.len() == 6 && rest[0].is_ascii_digit())
    }
}

/// What the compiler, the assembler and the image loader produce.
#[derive(Clone, Default)]
pub(crate) struct DefParts {
    pub flags: DefFlags,
    pub slot_count: usize,
    /// Parameters, not counting the variadic one.
    pub arity: usize,
    pub min_arity: i32,
    pub max_arity: i32,
    pub named_args_count: i32,
    /// Once in a `FuncDef`, without breakpoint bits: see [`FuncDef::words`].
    pub bytecode: Vec<u32>,
    pub constants: Vec<Value>,
    pub defs: Vec<FuncDef>,
    /// For each environment, the parent's that it inherits, or -1 for the parent's own frame.
    pub environments: Vec<i32>,
    /// The slots that stock keeps for closures. Carried for images; the linker does not need it.
    pub closure_bitset: Vec<u32>,
    pub name: Option<Str>,
    pub source: Option<Str>,
    /// Empty, or one position per instruction.
    pub source_map: Vec<SourcePosition>,
    pub symbol_map: Vec<SymbolSpan>,
}

impl DefParts {
    #[inline(always)]
    pub fn has(&self, flag: DefFlags) -> bool {
        self.flags.intersects(flag)
    }

    #[inline(always)]
    pub fn accepts(&self, argc: usize) -> bool {
        (i64::from(self.min_arity)..=i64::from(self.max_arity)).contains(&(argc as i64))
    }

    /// Which of this function's environments a nested definition's `inherit` entry names.
    /// `None` stands for this function's own frame.
    #[inline(always)]
    pub fn inherited(&self, inherit: i32) -> Option<usize> {
        usize::try_from(inherit).ok().filter(|&index| index < self.environments.len())
    }

    /// Roughly the bytes held outside the heap's pages.
    pub fn footprint(&self) -> usize {
        let lists = 12 * self.bytecode.len() + 8 * (self.constants.len() + self.defs.len());
        // Each list is rounded up, and each environment has a layout.
        (lists + 24 * self.symbol_map.len()) * 9 / 8 + 76 * self.environments.len() + 64
    }
}

/// What the JIT keeps for a definition. It is dropped with the definition.
pub(crate) trait TierState: Any {
    fn trace(&self);
}

#[repr(C)]
pub(crate) struct DefHead {
    pub header: Header,
    pub template: Trusted<Option<FuncDef>>,
    /// The rest of `JanetFuncDef`, which the C API fills in when C first sees the definition.
    pub c_view: Cell<[usize; 15]>,
    /// A bit for each argument count with which the interpreter can just push a frame: nothing to
    /// pack, trace or hand to compiled code.
    pub plain_argc: Cell<u32>,
    /// Calls since the JIT was last told of this function.
    pub heat: Cell<i32>,
    /// The first decoded instruction, once there is one.
    pub start: Trusted<*const Insn>,
    /// What compiled code calls, by argument count. Zero where it has never been asked for.
    pub entries: [Trusted<usize>; MAX_DIRECT_ARGS + 1],
    /// One bit for each of `entries` that is compiled code, and not a way back to the interpreter.
    pub compiled: Cell<u8>,
    /// Set once a closure of this definition has been traced.
    pub traced: Cell<bool>,
    /// Whether any compiled code may rely on this having no breakpoint.
    pub is_assumed_undebugged: Cell<bool>,
    pub was_offered_template: Cell<bool>,
    /// With a template, where its compiled code finds the constants and the nested definitions.
    pub own_constants: Trusted<*const Value>,
    pub own_defs: Trusted<*const FuncDef>,
    pub parts: DefParts,
    pub(super) captures: OnceCell<Captures>,
    decoded: OnceCell<Box<Decoded>>,
    breakpoints: OnceCell<Box<RefCell<BTreeSet<u32>>>>,
    pub tier: OnceCell<Box<dyn TierState>>,
}

// Programs have thousands, and the next size of cell is a fifth larger.
const _: () = assert!(size_of::<DefHead>() <= 576);

handle!(FuncDef -> DefHead);

/// Tells a profiler of each definition that is about to run for the first time, in any VM.
pub(crate) static ON_DECODE: OnceLock<fn(FuncDef)> = OnceLock::new();

impl FuncDef {
    /// A header flag: it is a [template](super::template).
    pub(super) const TEMPLATE: u32 = 0x1_0000;
    /// Another: it is a top-level form.
    const THUNK: u32 = 0x2_0000;

    /// Verifies `parts`. The result runs only once a [`super::Linker`] has seen it.
    pub fn new(parts: DefParts) -> Result<Self, VerifyError> {
        let def = Self::placeholder();
        def.fill(parts)?;
        Ok(def)
    }

    /// An empty definition, for an image to refer to before its parts have been read.
    pub fn placeholder() -> Self {
        let head = heap().allocate::<DefHead>(Kind::FuncDef, size_of::<DefHead>());
        // SAFETY: the allocation has the size of a head, and its header is initialised.
        unsafe {
            head.write(DefHead {
                header: head.cast::<Header>().read(),
                c_view: Cell::default(),
                plain_argc: Cell::new(0),
                heat: Cell::new(0),
                start: Trusted::new(ptr::null()),
                entries: Default::default(),
                compiled: Cell::new(0),
                traced: Cell::new(false),
                is_assumed_undebugged: Cell::new(false),
                was_offered_template: Cell::new(false),
                template: Trusted::new(None),
                own_constants: Trusted::new(ptr::null()),
                own_defs: Trusted::new(ptr::null()),
                parts: DefParts::default(),
                captures: OnceCell::new(),
                decoded: OnceCell::new(),
                breakpoints: OnceCell::new(),
                tier: OnceCell::new(),
            });
        }
        heap().track(&Self(head).header);
        Self(head)
    }

    /// Verifies `parts`, and makes them those of this placeholder.
    pub fn fill(self, mut parts: DefParts) -> Result<(), VerifyError> {
        assert!(!self.is_filled(), "a definition is filled once");
        parts.verify()?;
        if parts.bytecode.iter().fold(0, |all, word| all | word) & BREAKPOINT_BIT != 0 {
            for (pc, word) in (0..).zip(&mut parts.bytecode) {
                self.breakpoints().borrow_mut().extend((*word & BREAKPOINT_BIT != 0).then_some(pc));
                *word &= !BREAKPOINT_BIT;
            }
        }
        heap().add_pressure(parts.footprint());
        // SAFETY: a placeholder has no parts that anything could be borrowing.
        unsafe { (*self.0.as_ptr()).parts = parts };
        self.header.note_change();
        Ok(())
    }

    /// Every definition that has not been collected, oldest first.
    pub fn all() -> Vec<Self> {
        let mut objects = heap().tracked_objects();
        // SAFETY: tracked objects stay allocated until a collection releases them.
        objects.retain(|object| unsafe { object.as_ref() }.kind() == Kind::FuncDef);
        objects.into_iter().map(|object| Self(object.cast())).collect()
    }

    #[cfg(test)]
    pub fn forget_symbols(self) {
        // SAFETY: the caller is the prelude's builder, which has finished running it.
        unsafe { (*self.0.as_ptr()).parts.symbol_map.clear() };
    }

    pub fn note_top_level(self) {
        self.header.set(Self::THUNK);
    }

    /// Whether each instruction is expected to run at most once.
    pub fn runs_once(self) -> bool {
        let jumps_back = |&word: &u32| {
            Instruction::decode(word)
                .and_then(|it| it.jump_offset())
                .is_some_and(|offset| offset <= 0)
        };
        self.header.has(Self::THUNK) && !self.parts.bytecode.iter().any(jumps_back)
    }

    fn breakpoints(&self) -> &RefCell<BTreeSet<u32>> {
        self.breakpoints.get_or_init(Box::default)
    }

    /// Unlike `breakpoints`, this makes no set.
    #[inline]
    fn with_breakpoints<T>(self, read: impl FnOnce(&BTreeSet<u32>) -> T) -> T {
        match self.breakpoints.get() {
            Some(all) => read(&all.borrow()),
            None => read(&BTreeSet::new()),
        }
    }

    pub fn has_breakpoint(self, pc: usize) -> bool {
        self.with_breakpoints(|all| all.contains(&(pc as u32)))
    }

    pub fn is_filled(self) -> bool {
        !self.parts.bytecode.is_empty()
    }

    /// The instruction words with their breakpoint bits.
    pub fn words(self) -> Vec<u32> {
        let mut words = self.parts.bytecode.clone();
        self.with_breakpoints(|all| {
            all.iter().for_each(|&pc| words[pc as usize] |= BREAKPOINT_BIT)
        });
        words
    }

    /// Returns whether there was one before. The VM's `set_breakpoint` also tells the JIT.
    pub fn mark_breakpoint(self, pc: usize, enabled: bool) -> bool {
        assert!(pc < self.parts.bytecode.len());
        let mut breakpoints = self.breakpoints().borrow_mut();
        let existed =
            if enabled { !breakpoints.insert(pc as u32) } else { breakpoints.remove(&(pc as u32)) };
        if let Some(decoded) = self.decoded.get() {
            decoded.choose_handlers_around(pc, &breakpoints);
        }
        existed
    }

    /// Whether the function is being watched in a way that only the interpreter honours.
    pub fn is_being_debugged(self) -> bool {
        self.traced.get() || self.with_breakpoints(|all| !all.is_empty())
    }

    /// `None` until the definition has been linked.
    #[inline(always)]
    pub fn captures(&self) -> Option<&Captures> {
        self.captures.get()
    }

    /// The form that both tiers run, if it has been made.
    #[inline(always)]
    pub fn decoded_if_run(&self) -> Option<&Decoded> {
        self.decoded.get().map(|decoded| &**decoded)
    }

    /// The form that both tiers run, made on first use.
    #[inline]
    pub fn decoded(&self) -> Res<&Decoded> {
        self.decoded_if_run().map_or_else(|| self.decode(), Ok)
    }

    #[cold]
    fn decode(&self) -> Res<&Decoded> {
        let captures = self.captures().ok_or_else(|| error!("function is not fully loaded"))?;
        let decoded = self.decoded.get_or_init(|| Decoded::new(&self.parts, captures).into());
        self.with_breakpoints(|all| decoded.choose_handlers(all));
        heap().add_pressure(decoded.footprint());
        // SAFETY: the definition owns the instructions.
        unsafe { self.start.replace(decoded.insns.as_ptr()) };
        self.refresh_plain_argc();
        ON_DECODE.get().inspect(|hook| hook(*self));
        Ok(decoded)
    }

    /// Call it after changing `compiled` or `traced`.
    pub fn refresh_plain_argc(self) {
        let is_plain =
            !self.start.get().is_null() && !self.traced.get() && !self.parts.has(DefFlags::VARARG);
        let mut counts = 0;
        for argc in 0..=self.parts.arity.min(31) {
            counts |= u32::from(is_plain && self.parts.accepts(argc)) << argc;
        }
        self.plain_argc.set(counts & !u32::from(self.compiled.get()));
    }

    /// The address of compiled code for a call with `argc` arguments.
    #[inline(always)]
    pub fn compiled_entry(self, argc: usize) -> Option<usize> {
        let is_compiled = argc <= MAX_DIRECT_ARGS && self.compiled.get() >> argc & 1 != 0;
        is_compiled.then(|| self.entries[argc].get())
    }

    pub fn position(self, pc: usize) -> Option<SourcePosition> {
        self.parts.source_map.get(pc).copied()
    }

    /// Reports the definition as reachable. Only for `trace` hooks, during a collection.
    pub fn trace(self) {
        self.to_value().trace();
    }
}

impl Reference for FuncDef {
    #[inline(always)]
    fn to_value(self) -> Value {
        // SAFETY: the collector goes by an object's header, which this tag points straight to.
        unsafe { Value::from_address(Type::Function, self.as_ptr() as usize) }
    }
}
