//! The words of the native stack, which compiled frames may keep references in.

/// Those that are `wanted` of the callee-saved registers and the words of the stack from here up to
/// `base`, and how many words they were chosen from.
#[inline(never)]
pub(super) fn live_words(
    base: usize,
    mut wanted: impl FnMut(usize) -> bool,
) -> (Vec<usize>, usize) {
    let mut registers = [0usize; 12];
    let start = save_registers(&mut registers);
    let depth = base.saturating_sub(start).div_ceil(size_of::<usize>());
    super::native_stack::note_scan(depth);
    let stack = (0..depth).map(|index| read_word(start + index * size_of::<usize>()));
    let mut words = Vec::new();
    registers
        .into_iter()
        .chain(stack)
        .filter(|&word| wanted(word))
        .for_each(|word| words.push(word));
    (words, registers.len() + depth)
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
    // SAFETY: the address is between two frames of the running stack. The read is volatile because the word
    // may be padding, which the compiler would otherwise be free to treat as having no value.
    unsafe { (address as *const usize).read_volatile() }
}
