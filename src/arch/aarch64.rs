//! 64-bit Arm, with its standard calling convention, AAPCS64.

use std::arch::{asm, naked_asm};

use super::abi::{Convention, count_stack_words};
pub(crate) use super::portable::{can_run_baseline_code, exact_stack_pointer, prefetch, truncate};
use super::{Outcome, Registers, SAVED_REGISTERS};

pub(crate) const NAME: &str = "aarch64";
pub(crate) const IS_SUPPORTED: bool = true;
pub(crate) const CONVENTION: Option<Convention> =
    Some(if cfg!(target_vendor = "apple") { Convention::Apple } else { Convention::Aapcs64 });
pub(crate) const HAS_48_BIT_ADDRESSES: bool = !cfg!(target_vendor = "apple");
pub(crate) const HAS_UNORDERED_CONDITIONS: bool = false;
pub(crate) const CALL_PUSHES_RETURN_ADDRESS: bool = false;
pub(crate) const CONVERSION_SATURATES: bool = true;

#[inline(always)]
pub(crate) fn current_registers() -> Registers {
    let (pc, stack, frame);
    // SAFETY: the instructions only copy registers.
    unsafe {
        asm!(
            "adr x0, .", "mov x1, sp", "mov x2, x29",
            out("x0") pc, out("x1") stack, out("x2") frame, options(nomem, preserves_flags),
        );
    }
    Registers { pc, stack, frame, ..Registers::default() }
}

#[inline(always)]
pub(crate) fn save_registers(registers: &mut [usize; SAVED_REGISTERS]) -> usize {
    let stack_pointer;
    // SAFETY: writes twelve words of `registers`.
    unsafe {
        asm!(
            "stp x19, x20, [x0]", "stp x21, x22, [x0, 16]", "stp x23, x24, [x0, 32]",
            "stp x25, x26, [x0, 48]", "stp x27, x28, [x0, 64]", "stp x29, x30, [x0, 80]",
            "mov x0, sp",
            inout("x0") registers.as_mut_ptr() => stack_pointer, options(nostack),
        );
    }
    stack_pointer
}

#[unsafe(naked)]
pub(crate) unsafe extern "C" fn enter(
    target: usize,
    landing: *mut usize,
    first: usize,
    second: usize,
) -> Outcome {
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, -176]!",
        ".cfi_def_cfa_offset 176",
        ".cfi_rel_offset x29, 0",
        ".cfi_rel_offset x30, 8",
        "mov x29, sp",
        "stp x19, x20, [sp, 16]",
        "stp x21, x22, [sp, 32]",
        "stp x23, x24, [sp, 48]",
        "stp x25, x26, [sp, 64]",
        "stp x27, x28, [sp, 80]",
        "stp d8, d9, [sp, 96]",
        "stp d10, d11, [sp, 112]",
        "stp d12, d13, [sp, 128]",
        "stp d14, d15, [sp, 144]",
        "ldr x10, [x1]",
        "stp x10, x1, [sp, 160]",
        "str x29, [x1]",
        "mov x9, x0",
        "mov x0, x2",
        "mov x1, x3",
        "mov x2, x4",
        "mov x3, x5",
        "mov x4, x6",
        "mov x5, x7",
        "blr x9",
        "ldp x10, x11, [sp, 160]",
        "str x10, [x11]",
        "mov x1, 0",
        "ldp x29, x30, [sp], 176",
        ".cfi_def_cfa_offset 0",
        "ret",
        ".cfi_endproc",
    );
}

#[unsafe(naked)]
pub(crate) unsafe extern "C" fn escape(word: u64, escaped: u64, landing: *mut usize) -> ! {
    naked_asm!(
        "ldr x9, [x2]",
        "ldr x10, [x9, 160]",
        "str x10, [x2]",
        "mov sp, x9",
        "ldp x19, x20, [sp, 16]",
        "ldp x21, x22, [sp, 32]",
        "ldp x23, x24, [sp, 48]",
        "ldp x25, x26, [sp, 64]",
        "ldp x27, x28, [sp, 80]",
        "ldp d8, d9, [sp, 96]",
        "ldp d10, d11, [sp, 112]",
        "ldp d12, d13, [sp, 128]",
        "ldp d14, d15, [sp, 144]",
        "ldp x29, x30, [sp], 176",
        "ret",
    );
}

pub(crate) unsafe fn call_with_words(target: usize, words: &mut [u64]) {
    let stack_words = count_stack_words(words);
    // SAFETY: the caller vouches for the function. Only `words` is read and written here, and the
    // stack pointer is put back from a register that the callee preserves.
    unsafe {
        asm!(
            "mov x20, sp",
            "cbz x10, 3f",
            "2:",
            "add x11, x21, x10, lsl #3",
            "ldp x12, x13, [x11, #128]",
            "stp x12, x13, [sp, #-16]!",
            "subs x10, x10, #2",
            "b.ne 2b",
            "3:",
            "ldp x0, x1, [x21]", "ldp x2, x3, [x21, #16]",
            "ldp x4, x5, [x21, #32]", "ldp x6, x7, [x21, #48]",
            "ldp d0, d1, [x21, #64]", "ldp d2, d3, [x21, #80]",
            "ldp d4, d5, [x21, #96]", "ldp d6, d7, [x21, #112]",
            "ldr x8, [x21, #128]",
            "blr x9",
            "mov sp, x20",
            "stp x0, x1, [x21]", "stp d0, d1, [x21, #64]", "stp d2, d3, [x21, #80]",
            in("x9") target, in("x21") words.as_mut_ptr(), in("x10") stack_words, out("x20") _,
            clobber_abi("C"),
        );
    }
}

macro_rules! jump_to {
    ($target:path) => {
        std::arch::naked_asm!("b {}", sym $target)
    };
}
pub(crate) use jump_to;

macro_rules! stub_table {
    ($count:expr, $target:path) => {{
        #[unsafe(naked)]
        unsafe extern "C" fn stubs() {
            std::arch::naked_asm!(
                ".rept {count}", "adr x2, .", "b {target}", "nop", "nop", ".endr",
                count = const $count,
                target = sym $target,
            );
        }
        stubs as *const () as usize
    }};
}
pub(crate) use stub_table;
