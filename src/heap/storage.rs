//! The element storage of arrays, buffers, tables and fibers.
//!
//! Small storage is a cell that its owner marks, so it dies for free. Large storage comes from
//! `malloc`, so that it can grow in place, and its owner is tracked.

use std::ptr::{self, NonNull};

use super::huge_pages;
use super::pool::CHUNK;
use super::{Header, Heap, MAX_CELL, Mark, SizeClass, out_of_memory};
use crate::tuning::heap as tuning;

/// Freed blocks, with their sizes.
#[derive(Default)]
pub(super) struct SpareBlocks(Vec<(*mut u8, usize)>);

impl SpareBlocks {
    /// A block within a factor of two of `size`, or null.
    fn take_near(&mut self, size: usize) -> *mut u8 {
        let near =
            (0..self.0.len()).filter(|&index| (size / 2..=2 * size).contains(&self.0[index].1));
        let best = near.min_by_key(|&index| self.0[index].1.abs_diff(size));
        best.map_or(ptr::null_mut(), |index| self.0.swap_remove(index).0)
    }
}

impl Drop for SpareBlocks {
    fn drop(&mut self) {
        // SAFETY: each block came from `malloc`, and nothing else refers to it.
        self.0.iter().for_each(|&(block, _)| unsafe { libc::free(block.cast()) });
    }
}

impl Heap {
    /// Gives `owner` new, uninitialised storage. Any that it had from `malloc` is the caller's
    /// to free.
    #[inline]
    pub fn allocate_storage(&self, owner: &Header, size: usize) -> *mut u8 {
        let (storage, kind) = if size <= MAX_CELL && !owner.has(Header::UNMANAGED) {
            let cell = self.allocate_cell(SizeClass::for_storage(size));
            if owner.has(Header::WATCHED) {
                // The cell is young, and only a scan of its owner marks it.
                self.remember(owner);
            }
            (cell, Header::STORAGE_CELL)
        } else {
            self.track(owner);
            (self.reallocate_for(owner, ptr::null_mut(), 0, size), Header::STORAGE_MALLOC)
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
            return self.reallocate_for(owner, old, old_size, size).as_ptr();
        }
        let new = self.allocate_storage(owner, size);
        // SAFETY: both blocks hold at least the smaller size, and `new` is fresh.
        unsafe { ptr::copy_nonoverlapping(old, new, old_size.min(size)) };
        new
    }

    /// Frees storage that came from `malloc`. A big block is kept until the old heap is swept, since
    /// the system would take its pages back and then have to clear them again for the next one.
    ///
    /// # Safety
    /// The block must not be used afterwards.
    pub unsafe fn free_storage(&self, block: *mut u8, size: usize) {
        let mut spare = self.spare.borrow_mut();
        if tuning::spare_blocks()
            && size >= tuning::min_spare_block()
            && spare.0.iter().map(|kept| kept.1).sum::<usize>() + size <= tuning::max_spare_bytes()
        {
            return spare.0.push((block, size));
        }
        // SAFETY: the caller is done with the block.
        unsafe { libc::free(block.cast()) };
    }

    fn reallocate_for(
        &self,
        owner: &Header,
        old: *mut u8,
        old_size: usize,
        size: usize,
    ) -> NonNull<u8> {
        let block = self.reallocate(old, old_size, size);
        if !owner.has(Header::UNMANAGED) && owner.has_mark(Mark::Old) {
            self.add_old_storage(size.saturating_sub(old_size));
        }
        block
    }

    pub(super) fn reallocate(&self, mut old: *mut u8, old_size: usize, size: usize) -> NonNull<u8> {
        let growth = size.saturating_sub(old_size);
        if growth > self.limit.get()
            || self.in_use().saturating_add(growth) > self.hard_limit()
            || !self.pool.borrow().may_grow(growth)
        {
            self.refuse_or_overdraw();
        }
        if old.is_null() && size >= tuning::min_spare_block() {
            old = self.spare.borrow_mut().take_near(size);
        }
        // SAFETY: `old` is null or a live block from `malloc`.
        let block = unsafe { libc::realloc(old.cast(), size.max(1)) };
        let block = NonNull::new(block.cast::<u8>()).unwrap_or_else(|| out_of_memory());
        if size >= CHUNK {
            huge_pages::advise(block.as_ptr() as usize, size);
        }
        self.add_pressure(growth);
        block
    }
}
