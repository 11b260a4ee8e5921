//! The thread's own stack: how much is left, and what compiled frames on it may refer to.

use std::cell::Cell;

/// Room for a native function to do its work after the last check.
const HEADROOM: usize = if cfg!(debug_assertions) { 256 << 10 } else { 96 << 10 };

#[inline(always)]
pub(super) fn stack_pointer() -> usize {
    let marker = std::mem::MaybeUninit::<u8>::uninit();
    marker.as_ptr() as usize
}

/// As [`stack_pointer`], but below the whole of the caller's frame.
#[inline(always)]
pub(super) fn exact_stack_pointer() -> usize {
    let address;
    // SAFETY: the instruction only copies a register.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("mov {}, rsp", out(reg) address, options(nomem, preserves_flags));
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        address = stack_pointer();
    }
    address
}

/// Whether recursive native code should give up now.
pub(crate) fn native_stack_is_low() -> bool {
    native_stack_below(stack_pointer()).is_some_and(|left| left < HEADROOM)
}

/// `None` on a stack of the host's own making, of which we know nothing.
pub(super) fn native_stack_below(address: usize) -> Option<usize> {
    thread_local! {
        static BOUNDS: Cell<Option<std::ops::Range<usize>>> = const { Cell::new(None) };
    }
    let bounds = BOUNDS.take().unwrap_or_else(stack_bounds);
    BOUNDS.set(Some(bounds.clone()));
    bounds.contains(&address).then(|| address - bounds.start)
}

#[cfg(target_os = "linux")]
fn stack_bounds() -> std::ops::Range<usize> {
    let (mut start, mut size) = (std::ptr::null_mut(), 0);
    let mut attributes = std::mem::MaybeUninit::uninit();
    // SAFETY: the attributes are read and destroyed only once they have been initialised.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    start as usize..start as usize + size
}

#[cfg(not(target_os = "linux"))]
fn stack_bounds() -> std::ops::Range<usize> {
    0..0
}

/// The callee-saved registers, and every word of the stack from here up to `base`.
#[inline(never)]
pub(super) fn live_words(base: usize) -> Vec<usize> {
    let mut registers = [0usize; 12];
    let start = save_registers(&mut registers);
    let stack = (start..base).step_by(size_of::<usize>()).map(read_word);
    registers.into_iter().chain(stack).collect()
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn save_registers(registers: &mut [usize; 12]) -> usize {
    let stack_pointer;
    // SAFETY: writes six words of `registers`.
    unsafe {
        std::arch::asm!(
            "mov [rax], rbx", "mov [rax + 8], rbp", "mov [rax + 16], r12", "mov [rax + 24], r13",
            "mov [rax + 32], r14", "mov [rax + 40], r15", "mov rax, rsp",
            inout("rax") registers.as_mut_ptr() => stack_pointer, options(nostack),
        );
    }
    stack_pointer
}

#[cfg(target_arch = "aarch64")]
#[inline(always)]
fn save_registers(registers: &mut [usize; 12]) -> usize {
    let stack_pointer;
    // SAFETY: writes twelve words of `registers`.
    unsafe {
        std::arch::asm!(
            "stp x19, x20, [x0]", "stp x21, x22, [x0, 16]", "stp x23, x24, [x0, 32]",
            "stp x25, x26, [x0, 48]", "stp x27, x28, [x0, 64]", "stp x29, x30, [x0, 80]",
            "mov x0, sp",
            inout("x0") registers.as_mut_ptr() => stack_pointer, options(nostack),
        );
    }
    stack_pointer
}

/// Other processors have no compiled frames to scan.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn save_registers(_: &mut [usize; 12]) -> usize {
    usize::MAX
}

fn read_word(address: usize) -> usize {
    // SAFETY: the address is within this thread's stack. The read is volatile because the word
    // may be padding, which the compiler would otherwise be free to treat as having no value.
    unsafe { (address as *const usize).read_volatile() }
}
