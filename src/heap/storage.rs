//! The element storage of arrays, buffers, tables and fibers.
//!
//! Small storage is a cell that its owner marks, so it dies for free. Large storage comes from
//! `malloc`, so that it can grow in place, and its owner is tracked.

use std::ptr::{self, NonNull};

use super::page::{CHUNK, advise_huge_pages};
use super::{Header, Heap, MAX_CELL, SizeClass, out_of_memory};

impl Heap {
    /// Gives `owner` new, uninitialised storage. Any that it had from `malloc` is the caller's
    /// to free.
    #[inline]
    pub fn allocate_storage(&self, owner: &Header, size: usize) -> *mut u8 {
        let (storage, kind) = if size <= MAX_CELL && !owner.has(Header::UNMANAGED) {
            (self.allocate_cell(SizeClass::for_storage(size)), Header::STORAGE_CELL)
        } else {
            self.track(owner);
            (self.reallocate(ptr::null_mut(), 0, size), Header::STORAGE_MALLOC)
        };
        owner.clear(Header::STORAGE_CELL | Header::STORAGE_MALLOC);
        owner.set(kind);
        storage.as_ptr()
    }

    /// Resizes the storage of `owner`, keeping as much of its contents as fits.
    ///
    /// # Safety
    /// `old` must be the owner's storage, of `old_size` bytes, and must not be used afterwards.
    #[inline]
    pub unsafe fn resize_storage(
        &self,
        owner: &Header,
        old: *mut u8,
        old_size: usize,
        size: usize,
    ) -> *mut u8 {
        if owner.has(Header::STORAGE_MALLOC) {
            return self.reallocate(old, old_size, size).as_ptr();
        }
        let new = self.allocate_storage(owner, size);
        // SAFETY: both blocks hold at least the smaller size, and `new` is fresh.
        unsafe { ptr::copy_nonoverlapping(old, new, old_size.min(size)) };
        new
    }

    pub(super) fn reallocate(&self, old: *mut u8, old_size: usize, size: usize) -> NonNull<u8> {
        let growth = size.saturating_sub(old_size);
        if growth > self.limit.get() || self.in_use().saturating_add(growth) > self.hard_limit() {
            out_of_memory();
        }
        // SAFETY: `old` is null or a live block from `malloc`.
        let block = unsafe { libc::realloc(old.cast(), size.max(1)) };
        let block = NonNull::new(block.cast::<u8>()).unwrap_or_else(|| out_of_memory());
        if size >= CHUNK {
            advise_huge_pages(block.as_ptr() as usize, size);
        }
        self.add_pressure(growth);
        block
    }
}
