//! Hints on the use of memory. A system without them may do nothing.

use crate::sys::types::Advice;

pub(crate) fn advise(advice: Advice, start: usize, len: usize) {
    let advice = match advice {
        Advice::HugePages => libc::MADV_HUGEPAGE,
        Advice::OrdinaryPages => libc::MADV_NOHUGEPAGE,
        Advice::Touch => libc::MADV_POPULATE_WRITE,
    };
    let first = start & !4095;
    // SAFETY: none of these changes what the range holds, whatever it is or has become.
    unsafe { libc::madvise(first as *mut _, start + len - first, advice) };
}

/// Stops glibc's `malloc` from reserving 64 MB for each thread, and from holding on to blocks of
/// `_large_size` bytes or more.
pub(crate) fn use_less_address_space(_large_size: usize) {
    #[cfg(target_env = "gnu")]
    // SAFETY: the calls take no pointer.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_MMAP_THRESHOLD, _large_size as i32);
    }
}
