//! What the interpreter and failed guards record for the JIT. It only ever grows more general,
//! which is why recompilation ends.

use std::ptr::NonNull;

use smallvec::SmallVec;

use super::{Decoded, FuncDef, Insn, Op};
use crate::tuning::jit as tuning;
use crate::value::{Type, Value};

bitflags::bitflags! {
    /// Departures from an instruction's most common behaviour.
    #[repr(transparent)]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Observed: u8 {
        /// An operand or index was not a number.
        const NOT_NUMBER = 1;
        /// A number was not a small enough integer.
        const NOT_INTEGER = 2;
        const OUT_OF_BOUNDS = 4;
        /// A resumed fiber stopped with a signal that it catches. There is no index here.
        const CAUGHT_SIGNAL = Self::OUT_OF_BOUNDS.bits();
        /// A key was not in the bucket where it had been before.
        const MOVED_KEY = 8;
        /// A method may have been in the receiver itself, and not in a prototype.
        const OWN_METHOD = Self::MOVED_KEY.bits();
        /// A buffer lay over someone else's memory. Buffers have no keys, so the bit is free.
        const SHARED_BYTES = Self::MOVED_KEY.bits();
        /// Arithmetic had no one abstract type on its left. It has no keys either.
        const MIXED_OPERANDS = Self::MOVED_KEY.bits();
        /// The call has had enough changes of target for the interpreter to stop noting them.
        const SETTLED = 16;
        /// Nil was put in a table. That is no call, so the bit is free.
        const REMOVAL = Self::SETTLED.bits();
        const MANY_TARGETS = 32;
        /// A guard failed after being moved ahead of its loop.
        const PINNED = 64;
        /// Speculate on nothing here.
        const GENERIC = 128;
    }
}

impl Observed {
    /// Whether any of `others` was observed.
    #[inline(always)]
    pub fn has(self, others: Self) -> bool {
        self.intersects(others)
    }
}

impl Insn {
    #[inline(always)]
    pub fn observe(&self, what: Observed) {
        self.observed.set(self.observed.get() | what);
    }

    #[inline(always)]
    pub fn see(&self, ty: Type) {
        self.seen.set(self.seen.get().union(ty.set()));
    }

    /// Notes that a key was in bucket `index` of `capacity`.
    #[inline]
    pub fn cache_bucket(&self, index: usize, capacity: usize) {
        let packed = (capacity.trailing_zeros() + 1) << 24 | index as u32;
        if index >> 24 != 0 || ![0, packed].contains(&self.narrow.replace(packed)) {
            self.observe(Observed::MOVED_KEY);
        }
    }

    /// The bucket where a key last was, if that was among `capacity` of them too.
    #[inline(always)]
    pub fn cached_bucket(&self, capacity: usize) -> Option<usize> {
        let packed = self.narrow.get();
        (packed >> 24 == capacity.trailing_zeros() + 1).then_some(packed as usize & 0xFF_FFFF)
    }

    /// Notes the number, below 2^24, that a native function has given to the kind of work that this call
    /// asked of it. Zero stands for a kind that has no inline form.
    #[inline]
    pub fn note_variant(&self, variant: u32) {
        // The field is shared with the lookups that a call of a container makes.
        self.observe(Observed::MOVED_KEY);
        let is_only = variant != 0 && [0, variant].contains(&self.narrow.get());
        self.narrow.set(if is_only { variant } else { Self::MANY_VARIANTS });
    }

    const MANY_VARIANTS: u32 = 0xFF_FFFF;

    /// The one variant that this call has had.
    pub fn variant(&self) -> Option<u32> {
        Some(self.narrow.get()).filter(|variant| (1..Self::MANY_VARIANTS).contains(variant))
    }

    /// Whether this call reached `target` the last time that its target was noted.
    #[inline(always)]
    pub fn last_called(&self, target: CallTarget) -> bool {
        self.wide.get() == target.to_word()
    }

    /// The bucket and the capacity that every lookup here has had.
    pub fn stable_bucket(&self) -> Option<(u32, u32)> {
        let packed = self.narrow.get();
        let stable = packed != 0 && !self.observed.get().has(Observed::MOVED_KEY);
        stable.then(|| (packed & 0xFF_FFFF, 1 << ((packed >> 24) - 1)))
    }
}

/// What a call reached: any closure of a definition, or one native function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallTarget {
    Def(FuncDef),
    Native(Value),
}

impl CallTarget {
    #[inline(always)]
    fn to_word(self) -> u64 {
        match self {
            Self::Def(def) => def.0.as_ptr() as u64,
            Self::Native(native) => native.bits(),
        }
    }

    fn from_word(word: u64) -> Option<Self> {
        // SAFETY: the word is a cfunction, or an address, which reads as a number.
        match unsafe { Value::from_bits(word) } {
            native if native.is(Type::CFunction) => Some(Self::Native(native)),
            _ => NonNull::new(word as *mut _).map(|head| Self::Def(FuncDef(head))),
        }
    }

    fn is_alive(self) -> bool {
        !matches!(self, Self::Def(def) if !def.header.is_marked())
    }
}

const MAX_TARGETS: usize = 4;

/// The targets of a call that has had more than one.
#[derive(Default)]
pub(super) struct OtherTargets {
    targets: SmallVec<[CallTarget; MAX_TARGETS]>,
    changes: u32,
}

impl Decoded {
    /// Notes that `call` reached a target other than its last.
    #[cold]
    pub fn note_target(&self, call: &Insn, target: CallTarget) {
        let Some(last) = CallTarget::from_word(call.wide.replace(target.to_word())) else { return };
        let mut sites = self.other_targets.borrow_mut();
        let site = sites.entry(self.index_of(call) as u32).or_default();
        for target in [last, target] {
            match site.targets.contains(&target) {
                true => {}
                false if site.targets.len() < MAX_TARGETS => site.targets.push(target),
                false => call.observe(Observed::MANY_TARGETS | Observed::SETTLED),
            }
        }
        site.changes += 1;
        if site.changes >= tuning::max_target_changes() {
            call.observe(Observed::SETTLED);
        }
    }

    pub fn targets(&self, index: usize) -> SmallVec<[CallTarget; MAX_TARGETS]> {
        let sites = self.other_targets.borrow();
        let mut all = sites.get(&(index as u32)).map(|s| s.targets.clone()).unwrap_or_default();
        let last = CallTarget::from_word(self.insns[index].wide.get());
        all.extend(last.filter(|last| !all.contains(last)));
        all
    }

    /// Feedback keeps nothing alive. Call it between marking and sweeping.
    pub fn forget_dead_targets(&self) {
        for call in self.insns.iter().filter(|insn| insn.op.is_call()) {
            if CallTarget::from_word(call.wide.get()).is_some_and(|target| !target.is_alive()) {
                call.wide.set(0);
            }
        }
        for site in self.other_targets.borrow_mut().values_mut() {
            site.targets.retain(|target| target.is_alive());
        }
    }
}

/// What a slot has held at the head of a loop, from most to least specific.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NumberKinds {
    #[default]
    Unseen,
    Int32,
    WideInt,
    Any,
    NotOnlyNumbers,
}

impl NumberKinds {
    /// The greatest magnitude of a `WideInt`.
    pub const WIDE_LIMIT: i64 = 1 << 51;

    pub fn of(value: Value) -> Self {
        match value.as_i53() {
            _ if !value.is_number() => Self::NotOnlyNumbers,
            _ if value == Value::number(-0.0) => Self::Any,
            Some(whole) if i32::try_from(whole).is_ok() => Self::Int32,
            Some(whole) if whole.abs() <= Self::WIDE_LIMIT => Self::WideInt,
            _ => Self::Any,
        }
    }
}

/// Samples of a frame at the head of a loop. They cost nothing between samples, unlike a
/// profile of every operation.
#[derive(Default)]
pub(crate) struct LoopProfile {
    pub slots: Vec<NumberKinds>,
    /// Iterations up to the next sample.
    pub iterations: u32,
}

impl LoopProfile {
    /// The pass over the head that takes the first sample. Later gaps double.
    pub const FIRST_SAMPLE: u32 = 2;
}

impl Decoded {
    /// Stands for a `Loop`'s index in the profile of the function's arguments, which are the
    /// variables of the loop that its tail calls to itself make.
    pub const ENTRY_PROFILE: usize = u32::MAX as usize;

    pub fn sample_loop(&self, head: usize, slots: &[Value]) {
        // The nil that ends an `each` says nothing of the keys inside it.
        let test = self.insns.get(head + 1).filter(|test| test.op == Op::JumpIfNil);
        if test.is_some_and(|test| slots[usize::from(test.a)].is_nil()) {
            return;
        }
        let mut profiles = self.loops.borrow_mut();
        let known = &mut profiles.entry(head as u32).or_default().slots;
        known.resize(slots.len().max(known.len()), NumberKinds::Unseen);
        for (kinds, &value) in known.iter_mut().zip(slots) {
            *kinds = NumberKinds::of(value).max(*kinds);
        }
    }

    pub fn profiled(&self, head: usize, slot: usize) -> NumberKinds {
        let profiles = self.loops.borrow();
        profiles.get(&(head as u32)).and_then(|p| p.slots.get(slot).copied()).unwrap_or_default()
    }
}
