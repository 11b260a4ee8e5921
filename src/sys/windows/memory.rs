//! Virtual memory.

use std::ptr;

use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEM_RESET, MEMORY_BASIC_INFORMATION, PAGE_NOACCESS,
    PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualQuery, VirtualUnlock,
};

pub(super) const PAGE: usize = 4096;

/// The system chooses the place if `start` is 0.
fn allocate(start: usize, size: usize, kind: u32, access: u32) -> Option<usize> {
    // SAFETY: reserving fails for a range that is in use.
    let start = unsafe { VirtualAlloc(start as *const _, size, kind | MEM_RESERVE, access) };
    (!start.is_null()).then_some(start as usize)
}

pub(super) fn map(size: usize) -> Option<usize> {
    allocate(0, size, MEM_COMMIT, PAGE_READWRITE)
}

/// A reservation cannot be trimmed, so a larger one only finds the place.
pub(crate) fn map_aligned(size: usize, alignment: usize) -> Option<usize> {
    const ATTEMPTS: usize = 16;
    for _another_thread_may_take_it in 0..ATTEMPTS {
        let room = allocate(0, size.checked_add(alignment)?, 0, PAGE_NOACCESS)?;
        // SAFETY: nothing else knows of the reservation.
        unsafe { unmap(room, size + alignment) };
        let mapped = allocate(room.next_multiple_of(alignment), size, MEM_COMMIT, PAGE_READWRITE);
        if mapped.is_some() {
            return mapped;
        }
    }
    None
}

/// # Safety
/// The range must be the whole of one that was mapped here, and must not be used again.
pub(crate) unsafe fn unmap(start: usize, _size: usize) {
    // SAFETY: as the caller promises.
    unsafe { VirtualFree(start as *mut _, 0, MEM_RELEASE) };
}

/// # Safety
/// The bytes must be the caller's to overwrite.
pub(crate) unsafe fn discard(start: usize, size: usize) {
    let (first, end) = (start.next_multiple_of(PAGE), (start + size) / PAGE * PAGE);
    if first < end {
        // SAFETY: as the caller promises. Unlocking pages that are not locked takes them out of the
        // working set.
        unsafe {
            VirtualAlloc(first as *const _, end - first, MEM_RESET, PAGE_READWRITE);
            VirtualUnlock(first as *const _, end - first);
        }
    }
}

pub(crate) fn can_map(size: usize) -> bool {
    // SAFETY: nothing else knows of the mapping.
    map(size).map(|start| unsafe { unmap(start, size) }).is_some()
}

/// The run of like pages that starts with the one at `address`.
pub(super) fn region_at(address: usize) -> Option<MEMORY_BASIC_INFORMATION> {
    let mut region = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: the call takes any address, and is given the size of the record.
    let size = unsafe {
        VirtualQuery(ptr::without_provenance(address), &mut region, size_of_val(&region))
    };
    (size != 0).then_some(region)
}

pub(crate) fn is_mapped(start: usize, size: usize) -> bool {
    let mut next = start;
    while next < start + size {
        match region_at(next).filter(|region| region.State == MEM_COMMIT) {
            Some(region) => next = region.BaseAddress as usize + region.RegionSize,
            None => return false,
        }
    }
    true
}

/// A job's limit is on committed memory, of which jamjit has none to spare.
pub(crate) fn is_capped() -> bool {
    false
}
