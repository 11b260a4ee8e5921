//! x86-64, with the System V calling convention.

use std::arch::x86_64::*;
use std::arch::{asm, naked_asm};
use std::cell::Cell;

use super::abi::{Convention, count_stack_words};
use super::{Outcome, Registers, SAVED_REGISTERS};

pub(crate) const NAME: &str = "x64";
pub(crate) const IS_SUPPORTED: bool = true;
pub(crate) const CONVENTION: Option<Convention> = Some(Convention::SysV64);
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
pub(crate) fn first_equal_or_zero(group: &[Cell<u32>; 8], wanted: u32) -> usize {
    // SAFETY: SSE2 is part of x86-64, and the two loads together cover the group.
    let stops = unsafe {
        let (wanted, zero) = (_mm_set1_epi32(wanted as i32), _mm_setzero_si128());
        let [low, high] = [0, 4].map(|half| {
            let stored = _mm_loadu_si128(group[half..].as_ptr().cast());
            _mm_or_si128(_mm_cmpeq_epi32(stored, wanted), _mm_cmpeq_epi32(stored, zero))
        });
        _mm_movemask_epi8(_mm_packs_epi32(low, high))
    };
    // The mask has two bits for each.
    (stops | 1 << 15).trailing_zeros() as usize / 2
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

#[unsafe(naked)]
pub(crate) unsafe extern "C" fn escape(word: u64, escaped: u64, landing: *mut usize) -> ! {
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
                ".rept {count}", ".balign 16", "2: lea rdx, [rip + 2b]", "jmp {target}", ".endr",
                count = const $count,
                target = sym $target,
            );
        }
        stubs as *const () as usize
    }};
}
pub(crate) use stub_table;
