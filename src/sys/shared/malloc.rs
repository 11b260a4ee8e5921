//! The C library's allocator, whose blocks native modules may free or hand over. A null result means
//! that there is no memory.

use std::ffi::c_void;

#[inline]
pub(crate) fn allocate(size: usize) -> *mut c_void {
    // SAFETY: any size may be asked for.
    unsafe { libc::malloc(size) }
}

#[inline]
pub(crate) fn allocate_zeroed(count: usize, size: usize) -> *mut c_void {
    // SAFETY: any size may be asked for.
    unsafe { libc::calloc(count, size) }
}

/// # Safety
/// As for [`free`], unless this fails.
#[inline]
pub(crate) unsafe fn reallocate(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: as the caller promises.
    unsafe { libc::realloc(block, size) }
}

/// # Safety
/// `block` must be null or from this allocator, and must not be used again.
#[inline]
pub(crate) unsafe fn free(block: *mut c_void) {
    // SAFETY: as the caller promises.
    unsafe { libc::free(block) }
}

/// How many bytes `block` holds, which may be more than were asked for. Zero for null.
///
/// # Safety
/// `block` must be null or from this allocator.
#[inline]
pub(crate) unsafe fn size_of(block: *mut c_void) -> usize {
    // SAFETY: as the caller promises.
    unsafe { crate::sys::family::c_library::block_size(block) }
}
