//! Mappings of memory.

use std::ffi::c_int;

/// Fresh zeros, to read and write.
fn map(size: usize, extra_flags: c_int) -> Option<usize> {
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
        unsafe { libc::madvise(first as *mut _, end - first, libc::MADV_DONTNEED) };
    }
}

/// Whether the limits on the process leave room for `size` more bytes.
pub(crate) fn can_map(size: usize) -> bool {
    // SAFETY: nothing else knows of the mapping.
    map(size, libc::MAP_NORESERVE).map(|start| unsafe { unmap(start, size) }).is_some()
}

/// Whether all of these bytes are mapped. It is safe in a signal handler.
pub(crate) fn is_mapped(start: usize, size: usize) -> bool {
    let lead = start % page_size();
    // SAFETY: the call changes nothing, and fails where nothing is mapped.
    unsafe { libc::msync((start - lead) as *mut _, size + lead, libc::MS_ASYNC) == 0 }
}

/// Pages that are written once, and only then made executable.
pub(crate) struct CodePages {
    start: usize,
    size: usize,
}

impl CodePages {
    /// The error says which step failed.
    pub fn holding(code: &[u8]) -> Result<Self, &'static str> {
        let size = code.len().next_multiple_of(4096);
        let start = map(size, 0).ok_or("failed to memory map writable memory")?;
        let pages = Self { start, size };
        // SAFETY: the mapping is new, and large enough for the code.
        let is_executable = unsafe {
            (start as *mut u8).copy_from_nonoverlapping(code.as_ptr(), code.len());
            // Linux makes the instruction cache agree when a page first becomes executable.
            libc::mprotect(start as *mut _, size, libc::PROT_READ | libc::PROT_EXEC) == 0
        };
        is_executable.then_some(pages).ok_or("failed to make mapped memory executable")
    }

    pub fn address(&self) -> usize {
        self.start
    }

    /// That of the code and the zeros after it, which can all be read.
    pub fn size(&self) -> usize {
        self.size
    }
}

impl Drop for CodePages {
    fn drop(&mut self) {
        // SAFETY: this is the mapping's only owner.
        unsafe { unmap(self.start, self.size) };
    }
}
