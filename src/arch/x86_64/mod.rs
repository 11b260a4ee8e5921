//! x86-64. Compiled code follows the System V calling convention everywhere, and C its system's.

#[cfg(not(windows))]
mod system_v;
#[cfg(windows)]
mod windows;

use std::arch::x86_64::*;
use std::arch::{asm, naked_asm};

#[cfg(not(windows))]
pub(crate) use self::system_v::*;
#[cfg(windows)]
pub(crate) use self::windows::*;
use super::Registers;

pub(crate) const NAME: &str = "x64";
pub(crate) const IS_SUPPORTED: bool = true;
pub(crate) const HAS_48_BIT_ADDRESSES: bool = false;
pub(crate) const HAS_UNORDERED_CONDITIONS: bool = true;
pub(crate) const CALL_PUSHES_RETURN_ADDRESS: bool = true;
pub(crate) const CONVERSION_SATURATES: bool = false;

pub(crate) fn can_run_baseline_code() -> bool {
    is_x86_feature_detected!("sse4.1")
}

#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch is only a hint, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
}

/// This is cheaper than the saturation of `as`.
#[inline(always)]
pub(crate) fn truncate(number: f64) -> i64 {
    // SAFETY: SSE2 is part of x86-64.
    unsafe { _mm_cvttsd_si64(_mm_set_sd(number)) }
}

#[inline(always)]
pub(crate) fn exact_stack_pointer() -> usize {
    let address;
    // SAFETY: the instruction only copies a register.
    unsafe { asm!("mov {}, rsp", out(reg) address, options(nomem, preserves_flags)) };
    address
}

#[inline(always)]
pub(crate) fn current_registers() -> Registers {
    let (pc, stack, frame);
    // SAFETY: the instructions only copy registers.
    unsafe {
        asm!(
            "lea rax, [rip]", "mov rcx, rsp", "mov rdx, rbp",
            out("rax") pc, out("rcx") stack, out("rdx") frame, options(nomem, preserves_flags),
        );
    }
    Registers { pc, stack, frame, ..Registers::default() }
}

#[unsafe(naked)]
pub(crate) unsafe extern "sysv64" fn escape(word: u64, escaped: u64, landing: *mut usize) -> ! {
    naked_asm!(
        "mov rsp, [rdx]",
        "pop qword ptr [rdx]",
        "mov rax, rdi",
        "mov rdx, rsi",
        ".irp register, r15, r14, r13, r12, rbx, rbp",
        "pop \\register",
        ".endr",
        "ret",
    );
}

macro_rules! jump_to {
    ($target:path) => {
        std::arch::naked_asm!("jmp {}", sym $target)
    };
}
pub(crate) use jump_to;

macro_rules! stub_table {
    ($count:expr, $target:path) => {{
        #[unsafe(naked)]
        unsafe extern "C" fn stubs() {
            std::arch::naked_asm!(
                ".rept {count}",
                ".if {is_windows}", "2: lea r8, [rip + 2b]", ".else", "2: lea rdx, [rip + 2b]", ".endif",
                // Each is padded from its own start, since Mach-O aligns the first to only 4 bytes.
                "jmp {target}", ".org 2b + 16, 0xCC", ".endr",
                // This aligns the table where it has a section to itself.
                ".balign 16",
                is_windows = const cfg!(windows) as u8,
                count = const $count,
                target = sym $target,
            );
        }
        stubs as *const () as usize
    }};
}
pub(crate) use stub_table;
