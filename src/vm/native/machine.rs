//! The assembly behind [`super::foreign`].
//!
//! [`enter`] is a `setjmp` that saves only the callee-saved registers, on the stack, and
//! [`escape`] is its `longjmp`. `enter` leaves `landing` pointing at those registers.

use std::arch::naked_asm;

use super::MAX_NATIVES;
use super::foreign::call_builtin;

/// What [`enter`] gives: the callee's result and 0, or the two words given to [`escape`].
#[repr(C)]
pub(super) struct Outcome {
    pub word: u64,
    pub escaped: u64,
}

/// Calls `target(first, second)`.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn enter(
    first: usize,
    second: usize,
    target: usize,
    landing: *mut usize,
) -> Outcome {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        ".cfi_startproc",
        ".irp register, rbp, rbx, r12, r13, r14, r15",
        "push \\register",
        ".cfi_adjust_cfa_offset 8",
        ".cfi_rel_offset \\register, 0",
        ".endr",
        "push rax",
        ".cfi_adjust_cfa_offset 8",
        "mov [rcx], rsp",
        "call rdx",
        "xor edx, edx",
        "add rsp, 56",
        ".cfi_def_cfa_offset 8",
        "ret",
        ".cfi_endproc",
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, -160]!",
        ".cfi_def_cfa_offset 160",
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
        "str x29, [x3]",
        "blr x2",
        "mov x1, 0",
        "ldp x29, x30, [sp], 160",
        ".cfi_def_cfa_offset 0",
        "ret",
        ".cfi_endproc",
    );
}

/// Returns from the [`enter`] that stored `landing`.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn escape(word: u64, escaped: u64, landing: usize) -> ! {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "lea rsp, [rdx + 8]",
        "mov rax, rdi",
        "mov rdx, rsi",
        ".irp register, r15, r14, r13, r12, rbx, rbp",
        "pop \\register",
        ".endr",
        "ret",
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "mov sp, x2",
        "ldp x19, x20, [sp, 16]",
        "ldp x21, x22, [sp, 32]",
        "ldp x23, x24, [sp, 48]",
        "ldp x25, x26, [sp, 64]",
        "ldp x27, x28, [sp, 80]",
        "ldp d8, d9, [sp, 96]",
        "ldp d10, d11, [sp, 112]",
        "ldp d12, d13, [sp, 128]",
        "ldp d14, d15, [sp, 144]",
        "ldp x29, x30, [sp], 160",
        "ret",
    );
}

/// One `JanetCFunction` of 16 bytes for each built-in function. It passes its own address on as
/// a third argument.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn stubs() {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        ".rept {count}", ".balign 16", "2: lea rdx, [rip + 2b]", "jmp {target}", ".endr",
        count = const MAX_NATIVES,
        target = sym call_builtin,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        ".rept {count}", "adr x2, .", "b {target}", "nop", "nop", ".endr",
        count = const MAX_NATIVES,
        target = sym call_builtin,
    );
}
