//! The native stack that the VM is running on: how much is left, and whether compiled code may
//! use it.
//!
//! A host may call in at any depth, and from a stack of its own making, such as a coroutine's. So
//! each way in begins a [`StackUse`], which notices when the stack is not the one last used.
//! Compiled code runs only on the thread's own, whose extent is certain.

use std::cell::Cell;
use std::ops::Range;

use super::{GcLock, vm};
pub(super) use crate::arch::{exact_stack_pointer, stack_pointer};
use crate::heap::{Request, heap};
use crate::sys::stack;
use crate::tuning::heap as tuning;

/// Room for recursive native code to do its work after the last check.
const HEADROOM: usize = if cfg!(debug_assertions) { 256 << 10 } else { 96 << 10 };
/// The least that the VM is entered with. A stack is trusted to have this much until it has been
/// measured, which spares short programs the cost of that.
const MINIMUM: usize = if cfg!(debug_assertions) { 144 << 10 } else { 44 << 10 };
/// The least that a fiber is resumed with, by a call that began with the minimum.
const LAST_RESORT: usize = if cfg!(debug_assertions) { 88 << 10 } else { 32 << 10 };

/// The part of one stack below where the VM was entered on it.
#[derive(Clone, Copy)]
pub(super) struct Region {
    base: usize,
    /// The lowest address that is known to be part of it.
    floor: usize,
    /// Above this there is no need to ask how much is left.
    ample: usize,
    is_measured: bool,
}

thread_local! {
    static THREAD_STACK: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

/// While the VM is not in use. It holds no address.
impl Default for Region {
    fn default() -> Self {
        Self { base: 0, floor: usize::MAX, ample: usize::MAX, is_measured: true }
    }
}

impl Region {
    #[inline]
    fn below(base: usize) -> Self {
        match THREAD_STACK.get() {
            Some((start, end)) if (start..end).contains(&base) => Self::between(start, base),
            _ => Self { base, floor: base - MINIMUM, ample: base - MINIMUM, is_measured: false },
        }
    }

    fn between(floor: usize, base: usize) -> Self {
        Self { base, floor, ample: floor + HEADROOM, is_measured: true }
    }

    #[inline(always)]
    fn holds(self, address: usize) -> bool {
        (self.floor..=self.base).contains(&address)
    }

    /// The current region, with its true floor.
    #[cold]
    fn measured() -> Self {
        let Self { base, is_measured, .. } = vm().stack.get();
        if !is_measured {
            let own = thread_stack();
            let floor = if own.contains(&base) { own.start } else { stack::start_of_mapping(base) };
            vm().stack.set(Self::between(floor, base));
        }
        vm().stack.get()
    }

    /// The stack pointer below which compiled code must leave, or `None` if it cannot run here.
    fn compiled_limit(self) -> Option<usize> {
        let own = thread_stack();
        // Rounded, so that calls from nearby depths do not each change the limit.
        let base = self.base & !0x3FFF;
        let room = base.checked_sub(own.start).filter(|_| own.contains(&self.base))?;
        let most = tuning::max_compiled_stack();
        let spare = room.saturating_sub(most).min(most);
        (room >= 2 * HEADROOM).then(|| base - tuning::max_scanned_stack().min(room / 4).max(spare))
    }
}

/// Whether recursive native code should give up now.
#[inline]
pub(crate) fn native_stack_is_low() -> bool {
    has_less_than(HEADROOM)
}

/// Whether there is too little left to enter the VM.
#[inline(always)]
pub(super) fn native_stack_is_short() -> bool {
    has_less_than(MINIMUM)
}

/// Whether there is too little left for another fiber, even in a call that has begun.
#[inline(always)]
pub(super) fn native_stack_is_spent() -> bool {
    has_less_than(LAST_RESORT)
}

#[inline(always)]
fn has_less_than(wanted: usize) -> bool {
    let here = stack_pointer();
    here < vm().stack.get().ample && room_below(here) < wanted
}

#[cold]
fn room_below(address: usize) -> usize {
    let (region, own) = (Region::measured(), thread_stack());
    if region.holds(address) {
        address - region.floor
    } else if own.contains(&address) {
        address - own.start
    } else {
        usize::MAX
    }
}

/// Whether this is a place where compiled code could run, with room for the compiler too.
pub(crate) fn can_compile_here() -> bool {
    vm().stack.get().compiled_limit().is_some() && room_below(stack_pointer()) >= HEADROOM
}

/// Has compiled code leave if a collection has had to scan too many `words` of the stack for it, or
/// if scanning a deep stack again and again has cost as much as moving its frames would.
pub(super) fn note_scan(words: usize) {
    const DEEP: usize = 128 << 10;
    const SCANS_PER_MOVE: u32 = 8;
    let (bytes, scans) = (words * size_of::<usize>(), &vm().unwinder.deep_scans);
    scans.set(if bytes > DEEP { scans.get() + 1 } else { 0 });
    if bytes > tuning::max_scanned_stack() || scans.get() >= SCANS_PER_MOVE {
        scans.set(0);
        heap().safepoint.request(Request::LeaveCompiledCode);
    }
}

/// Gives compiled code its share of the stack. Call it before installing any.
pub(crate) fn budget_native_stack() {
    vm().has_compiled_code.set(true);
    apply_region();
}

/// Tells compiled code about the current region.
#[inline]
fn apply_region() {
    let region = vm().stack.get();
    if vm().has_compiled_code.get() {
        heap().safepoint.set_stack_limit(region.compiled_limit().unwrap_or(usize::MAX));
    }
}

/// Makes the caller's stack the VM's, for as long as this exists.
pub(crate) struct StackUse {
    /// What to go back to, if this is the first use of its stack.
    outer: Option<Region>,
    /// A scan cannot cross from one stack to the compiled frames on another.
    _lock: Option<GcLock>,
}

impl StackUse {
    #[inline(always)]
    pub fn begin() -> Self {
        let here = stack_pointer();
        if vm().stack.get().holds(here) {
            Self { outer: None, _lock: None }
        } else {
            Self::at(here)
        }
    }

    fn at(base: usize) -> Self {
        let outer =
            if vm().stack.get().is_measured { vm().stack.get() } else { Region::measured() };
        if outer.holds(base) {
            return Self { outer: None, _lock: None };
        }
        vm().stack.set(Region::below(base));
        apply_region();
        Self { outer: Some(outer), _lock: (vm().unwinder.entry_top.get() != 0).then(GcLock::new) }
    }
}

impl Drop for StackUse {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(outer) = self.outer {
            vm().stack.set(outer);
            if outer.base != 0 {
                apply_region();
            }
        }
    }
}

/// Once this has been called, every use of the thread's stack begins knowing what is left.
pub(crate) fn thread_stack() -> Range<usize> {
    if let Some((start, end)) = THREAD_STACK.get() {
        return start..end;
    }
    let bounds = stack::of_this_thread();
    THREAD_STACK.set(Some((bounds.start, bounds.end)));
    bounds
}
