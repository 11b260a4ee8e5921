//! Hints on the use of memory. A system without them may do nothing.

pub(crate) fn prefer_huge_pages(start: usize, len: usize) {
    let first = start & !4095;
    // SAFETY: this does not change what the range holds, whatever it is or has become.
    unsafe { libc::madvise(first as *mut _, start + len - first, libc::MADV_HUGEPAGE) };
}

/// Faults in these bytes with one call, which costs a third less than touching them. It needs Linux 5.14.
pub(crate) fn prefault(start: usize, size: usize) {
    // SAFETY: this does not change what the range holds.
    unsafe { libc::madvise(start as *mut _, size, libc::MADV_POPULATE_WRITE) };
}

/// glibc's `malloc` returns what is freed to the system at once, only to fault it in again, until it
/// has seen a large block freed. From then on it keeps up to twice that much.
pub(crate) fn keep_freed_blocks() {
    const LARGE: usize = 1 << 20;
    // SAFETY: the block is freed once, and never used.
    unsafe { libc::free(std::hint::black_box(libc::malloc(LARGE))) };
}

/// glibc's `malloc` merges small free blocks only when it is asked for a large one, and then all at once.
/// Asking after each batch keeps that short.
pub(crate) fn merge_freed_blocks() {
    // SAFETY: the block is freed once, and never used.
    unsafe { libc::free(std::hint::black_box(libc::malloc(4096))) };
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
