//! Calls to C under the System V convention.

use std::arch::{asm, naked_asm};

use crate::arch::abi::{Convention, count_stack_words};
use crate::arch::{Outcome, SAVED_REGISTERS};

pub(crate) const CONVENTION: Option<Convention> = Some(Convention::SysV64);

#[inline(always)]
pub(crate) fn save_registers(registers: &mut [usize; SAVED_REGISTERS]) -> usize {
    let stack_pointer;
    // SAFETY: writes six words of `registers`.
    unsafe {
        asm!(
            "mov [rax], rbx", "mov [rax + 8], rbp", "mov [rax + 16], r12", "mov [rax + 24], r13",
            "mov [rax + 32], r14", "mov [rax + 40], r15", "mov rax, rsp",
            inout("rax") registers.as_mut_ptr() => stack_pointer, options(nostack),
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
        ".p2align 6",
        ".cfi_startproc",
        ".irp register, rbp, rbx, r12, r13, r14, r15",
        "push \\register",
        ".cfi_adjust_cfa_offset 8",
        ".cfi_rel_offset \\register, 0",
        ".endr",
        "push qword ptr [rsi]",
        ".cfi_adjust_cfa_offset 8",
        "mov [rsi], rsp",
        "mov rbx, rsi",
        "mov r11, rdi",
        "mov rdi, rdx",
        "mov rsi, rcx",
        "mov rdx, r8",
        "mov rcx, r9",
        "mov r8, [rsp + 64]",
        "mov r9, [rsp + 72]",
        // A variadic function is told how many vector registers may be in use.
        "mov eax, 8",
        "call r11",
        "mov rdx, [rsp]",
        "mov [rbx], rdx",
        "mov rbx, [rsp + 40]",
        "xor edx, edx",
        "add rsp, 56",
        ".cfi_def_cfa_offset 8",
        "ret",
        ".cfi_endproc",
    );
}

pub(crate) unsafe fn call_with_words(target: usize, words: &mut [u64]) {
    let stack_words = count_stack_words(words);
    // SAFETY: the caller vouches for the function. Only `words` is read and written here, and the
    // stack pointer is put back from a register that the callee preserves.
    unsafe {
        asm!(
            "mov r12, rsp",
            "jrcxz 3f",
            "2:",
            "push qword ptr [r13 + rcx * 8 + 136]",
            "dec rcx",
            "jnz 2b",
            "3:",
            "mov rdi, [r13]", "mov rsi, [r13 + 8]", "mov rdx, [r13 + 16]",
            "mov rcx, [r13 + 24]", "mov r8, [r13 + 32]", "mov r9, [r13 + 40]",
            "movq xmm0, [r13 + 64]", "movq xmm1, [r13 + 72]", "movq xmm2, [r13 + 80]",
            "movq xmm3, [r13 + 88]", "movq xmm4, [r13 + 96]", "movq xmm5, [r13 + 104]",
            "movq xmm6, [r13 + 112]", "movq xmm7, [r13 + 120]",
            // A variadic function is told how many vector registers may be in use.
            "mov eax, 8",
            "call r11",
            "mov rsp, r12",
            "mov [r13], rax", "mov [r13 + 8], rdx",
            "movq [r13 + 64], xmm0", "movq [r13 + 72], xmm1",
            in("r11") target, in("r13") words.as_mut_ptr(), in("rcx") stack_words, out("r12") _,
            clobber_abi("C"),
        );
    }
}
