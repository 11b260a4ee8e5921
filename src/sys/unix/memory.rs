//! Mappings of memory.

use std::ffi::c_int;

pub(crate) use super::limits::is_capped;

/// Only on Linux does `MADV_DONTNEED` give pages back.
const DISCARD: c_int =
    if cfg!(target_os = "linux") { libc::MADV_DONTNEED } else { libc::MADV_FREE };
#[cfg(target_os = "linux")]
const UNCOMMITTED: c_int = libc::MAP_NORESERVE;
#[cfg(not(target_os = "linux"))]
const UNCOMMITTED: c_int = 0;

/// Fresh zeros, to read and write.
pub(super) fn map(size: usize, extra_flags: c_int) -> Option<usize> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | extra_flags;
    // SAFETY: the system chooses a place that is not in use.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), size, access, flags, -1, 0) };
    (start != libc::MAP_FAILED).then_some(start as usize)
}

/// Maps `size` bytes of zeros at a multiple of `alignment`. Both must be multiples of the page size.
pub(crate) fn map_aligned(size: usize, alignment: usize) -> Option<usize> {
    let mapping = map(size.checked_add(alignment)?, 0)?;
    let start = mapping.next_multiple_of(alignment);
    let lead = start - mapping;
    // SAFETY: these are the parts of the new mapping outside the aligned range.
    unsafe {
        if lead > 0 {
            unmap(mapping, lead);
        }
        unmap(start + size, alignment - lead);
    }
    Some(start)
}

/// # Safety
/// The range must have been mapped here, and must not be used again.
pub(crate) unsafe fn unmap(start: usize, size: usize) {
    // SAFETY: as the caller promises.
    unsafe { libc::munmap(start as *mut _, size) };
}

pub(crate) fn page_size() -> usize {
    // SAFETY: the call takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Lets the system have the whole pages among these bytes. They then hold zeros, or what they held.
///
/// # Safety
/// The bytes must be the caller's to overwrite.
pub(crate) unsafe fn discard(start: usize, size: usize) {
    let (first, end) =
        (start.next_multiple_of(page_size()), (start + size) / page_size() * page_size());
    if first < end {
        // SAFETY: as the caller promises.
        unsafe { libc::madvise(first as *mut _, end - first, DISCARD) };
    }
}

/// Whether the limits on the process leave room for `size` more bytes.
pub(crate) fn can_map(size: usize) -> bool {
    // SAFETY: nothing else knows of the mapping.
    map(size, UNCOMMITTED).map(|start| unsafe { unmap(start, size) }).is_some()
}

/// Whether all of these bytes are mapped. It is safe in a signal handler.
pub(crate) fn is_mapped(start: usize, size: usize) -> bool {
    let lead = start % page_size();
    // SAFETY: the call changes nothing, and fails where nothing is mapped.
    unsafe { libc::msync((start - lead) as *mut _, size + lead, libc::MS_ASYNC) == 0 }
}
