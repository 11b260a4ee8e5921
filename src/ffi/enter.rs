//! The jump into C, with the registers and stack that [`super::abi`] describes.

use super::abi::{REAL_WORDS, RESULT_ADDRESS_WORD, STACK_WORDS};

const _: () =
    assert!(REAL_WORDS * 8 == 64 && RESULT_ADDRESS_WORD * 8 == 128 && STACK_WORDS * 8 == 144);

/// Calls `target`, and writes the result registers back to `words`.
///
/// # Safety
/// `target` must be a C function that takes what `words` holds, and does not unwind.
pub(super) unsafe fn enter(target: usize, words: &mut [u64]) {
    // An even count keeps the stack aligned. It is copied from the far end, so that no guard page
    // is stepped over.
    let stack_words = words.len() - STACK_WORDS;
    assert!(stack_words.is_multiple_of(2));

    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller vouches for the function. Only `words` is read and written here, and the
    // stack pointer is put back from a register that the callee preserves.
    unsafe {
        std::arch::asm!(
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

    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!(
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

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    unreachable!("no signature can be called here, so {target:#x} is not");
}
