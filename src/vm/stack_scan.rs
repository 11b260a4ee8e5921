//! The words of the native stack, which compiled frames may keep references in.

use crate::arch::{SAVED_REGISTERS, save_registers};

/// Those that are `wanted` of the callee-saved registers and the words of the stack from here up to
/// `base`, and how many words they were chosen from.
#[inline(never)]
pub(super) fn live_words(
    base: usize,
    mut wanted: impl FnMut(usize) -> bool,
) -> (Vec<usize>, usize) {
    let mut registers = [0usize; SAVED_REGISTERS];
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

fn read_word(address: usize) -> usize {
    // SAFETY: the address is between two frames of the running stack. The read is volatile because the word
    // may be padding, which the compiler would otherwise be free to treat as having no value.
    unsafe { (address as *const usize).read_volatile() }
}
