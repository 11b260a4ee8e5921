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

/// Room for recursive native code to do its work after the last check.
const HEADROOM: usize = if cfg!(debug_assertions) { 256 << 10 } else { 96 << 10 };
/// The least that the VM is entered with. A stack is trusted to have this much until it has been
/// measured, which spares short programs the cost of that.
const MINIMUM: usize = if cfg!(debug_assertions) { 144 << 10 } else { 44 << 10 };
/// The least that a fiber is resumed with, by a call that began with the minimum.
const LAST_RESORT: usize = if cfg!(debug_assertions) { 88 << 10 } else { 32 << 10 };
/// What compiled code may use before its frames move to the fiber, if it collects on the way. More
/// would lengthen every scan of it by the collector.
const COMPILED_BUDGET: usize = 1 << 20;
/// What it may use otherwise, of a stack that has as much again for native code.
const LARGEST_BUDGET: usize = 4 << 20;
/// The most that a stack is taken to have if its size cannot be found.
const USUAL_SIZE: usize = 8 << 20;
/// No system has smaller pages.
const PAGE: usize = 4096;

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
            let floor = if own.contains(&base) { own.start } else { start_of_mapping(base) };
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
        let spare = room.saturating_sub(LARGEST_BUDGET).min(LARGEST_BUDGET);
        (room >= 2 * HEADROOM).then(|| base - COMPILED_BUDGET.min(room / 4).max(spare))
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
    if bytes > COMPILED_BUDGET || scans.get() >= SCANS_PER_MOVE {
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
    let bounds = measure_thread_stack();
    THREAD_STACK.set(Some((bounds.start, bounds.end)));
    bounds
}

/// A stack of the host's making ends here at the latest.
fn start_of_mapping(address: usize) -> usize {
    let mappings = std::fs::read("/proc/self/maps").unwrap_or_default();
    for line in String::from_utf8_lossy(&mappings).lines() {
        let mut ends = line.split(['-', ' ']).map(|digits| usize::from_str_radix(digits, 16));
        if let (Some(Ok(start)), Some(Ok(end))) = (ends.next(), ends.next())
            && (start..end).contains(&address)
        {
            return start;
        }
    }
    start_of_readable_memory(address)
}

/// Where there is no `/proc`, finds the guard page below `address` by trying each page in turn.
fn start_of_readable_memory(address: usize) -> usize {
    const NO_SUCH_OPERATION: i32 = -1;
    const SIGNAL_SET_SIZE: usize = 8;
    let is_readable = |page: usize| {
        let unused = std::ptr::null_mut::<u8>();
        // SAFETY: the kernel tries to read a set of signals there, and then refuses the operation.
        unsafe {
            libc::syscall(
                libc::SYS_rt_sigprocmask,
                NO_SUCH_OPERATION,
                page,
                unused,
                SIGNAL_SET_SIZE,
            )
        };
        std::io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL)
    };
    let pages = (address.saturating_sub(USUAL_SIZE)..=address / PAGE * PAGE).rev().step_by(PAGE);
    pages.take_while(|&page| is_readable(page)).last().unwrap_or(address)
}

/// The kernel puts the program's name at the top of the first thread's stack, which then grows
/// down as far as its resource limit.
#[cfg(target_os = "linux")]
fn main_thread_stack() -> Range<usize> {
    let Some(name) = crate::libc_safe::executed_path() else { return 0..0 };
    let end = (name.to_bytes_with_nul().as_ptr_range().end.addr() + size_of::<usize>())
        .next_multiple_of(PAGE);
    let size = crate::libc_safe::resource_limit(libc::RLIMIT_STACK as _).unwrap_or(USUAL_SIZE);
    end.saturating_sub(size)..end
}

#[cfg(target_os = "linux")]
fn measure_thread_stack() -> Range<usize> {
    let (mut start, mut size) = (std::ptr::null_mut(), 0);
    let mut attributes = std::mem::MaybeUninit::uninit();
    // SAFETY: the attributes are read and destroyed only once they have been initialised.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            // glibc looks that one up in `/proc`, which may not be there.
            return main_thread_stack();
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    start as usize..start as usize + size
}

#[cfg(not(target_os = "linux"))]
fn measure_thread_stack() -> Range<usize> {
    0..0
}

#[cfg(test)]
mod tests {
    use corosensei::stack::{DefaultStack, Stack};

    use super::*;

    #[test]
    fn the_end_of_a_hosts_stack_is_found_without_proc() {
        let stack = DefaultStack::new(256 << 10).unwrap();
        let top = stack.base().get() - 1;
        assert!(start_of_readable_memory(top) > stack.limit().get());
        assert_eq!(start_of_readable_memory(top), start_of_mapping(top));
    }
}
