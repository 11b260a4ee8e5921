//! Calls to C under Windows' convention.
//!
//! An argument goes in the register of its position, whether that is an integer or a floating-point
//! one. Here the first four go in both, as a variadic function needs, so [`crate::arch::abi`] plans
//! them all as integers.

use std::arch::{asm, naked_asm};

use crate::arch::abi::{Convention, count_stack_words};
use crate::arch::{Outcome, SAVED_REGISTERS};

pub(crate) const CONVENTION: Option<Convention> = Some(Convention::Win64);

/// Windows also keeps `rsi`, `rdi` and `xmm6` to `xmm15`.
#[inline(always)]
pub(crate) fn save_registers(registers: &mut [usize; SAVED_REGISTERS]) -> usize {
    let stack_pointer;
    // SAFETY: writes 28 words of `registers`.
    unsafe {
        asm!(
            ".irp register, rbx, rbp, rsi, rdi, r12, r13, r14, r15",
            "mov [rax], \\register",
            "add rax, 8",
            ".endr",
            ".irp number, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
            "movups [rax], xmm\\number",
            "add rax, 16",
            ".endr",
            "mov rax, rsp",
            inout("rax") registers.as_mut_ptr() => stack_pointer, options(nostack),
        );
    }
    stack_pointer
}

/// Its own convention is System V, so a jump to it has only those registers to restore.
#[unsafe(naked)]
pub(crate) unsafe extern "sysv64" fn enter(
    target: usize,
    landing: *mut usize,
    first: usize,
    second: usize,
) -> Outcome {
    naked_asm!(
        ".seh_proc {this}",
        ".irp register, rbp, rbx, r12, r13, r14, r15",
        "push \\register",
        ".seh_pushreg \\register",
        ".endr",
        // The outer landing, two arguments, and the room that the callee is owed for the other four.
        "sub rsp, 56",
        ".seh_stackalloc 56",
        ".seh_endprologue",
        "mov rax, [rsi]",
        "mov [rsp + 48], rax",
        "lea rax, [rsp + 48]",
        "mov [rsi], rax",
        "xchg rcx, rdx",
        "mov rax, [rsp + 112]",
        "mov [rsp + 32], rax",
        "mov rax, [rsp + 120]",
        "mov [rsp + 40], rax",
        "movq xmm0, rcx",
        "movq xmm1, rdx",
        "movq xmm2, r8",
        "movq xmm3, r9",
        "call rdi",
        "mov rdx, [rsp + 48]",
        "mov [rsi], rdx",
        "xor edx, edx",
        "add rsp, 56",
        ".irp register, r15, r14, r13, r12, rbx, rbp",
        "pop \\register",
        ".endr",
        "ret",
        ".seh_endproc",
        this = sym enter,
    );
}

pub(crate) unsafe fn call_with_words(target: usize, words: &mut [u64]) {
    // SAFETY: the caller vouches for the function, and the count is that of the words on the stack.
    unsafe { call(target, words.as_mut_ptr(), count_stack_words(words)) }
}

/// A function of its own, since one that moves the stack pointer needs unwind data that says so.
#[unsafe(naked)]
unsafe extern "C" fn call(target: usize, words: *mut u64, stack_words: usize) {
    naked_asm!(
        ".seh_proc {this}",
        "push rbp",
        ".seh_pushreg rbp",
        "push rbx",
        ".seh_pushreg rbx",
        "push rsi",
        ".seh_pushreg rsi",
        "mov rbp, rsp",
        ".seh_setframe rbp, 0",
        ".seh_endprologue",
        "mov rsi, rcx",
        "mov rbx, rdx",
        "mov rcx, r8",
        "jrcxz 3f",
        "2:",
        "push qword ptr [rbx + rcx * 8 + 136]",
        "dec rcx",
        "jnz 2b",
        "3:",
        "push qword ptr [rbx + 40]",
        "push qword ptr [rbx + 32]",
        "sub rsp, 32",
        "mov rcx, [rbx]",
        "mov rdx, [rbx + 8]",
        "mov r8, [rbx + 16]",
        "mov r9, [rbx + 24]",
        "movq xmm0, rcx",
        "movq xmm1, rdx",
        "movq xmm2, r8",
        "movq xmm3, r9",
        "call rsi",
        "mov [rbx], rax",
        "movq [rbx + 64], xmm0",
        "lea rsp, [rbp]",
        "pop rsi",
        "pop rbx",
        "pop rbp",
        "ret",
        ".seh_endproc",
        this = sym call,
    );
}
