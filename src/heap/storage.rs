//! The element storage of arrays, buffers, tables and fibers.
//!
//! Small storage is a cell that its owner marks, so it dies for free. Large storage comes from
//! `malloc`, so that it can grow in place, and its owner is tracked. So does storage that C has seen,
//! since C may `free` it, `realloc` it or put in its own.

use std::ptr::{self, NonNull};

use super::huge_pages;
use super::pool::CHUNK;
use super::{Allocation, Header, Heap, MAX_CELL, Mark, SizeClass, out_of_memory};
use crate::sys::{malloc, memory};
use crate::tuning::heap as tuning;

const ALWAYS_MALLOC: u32 = Header::UNMANAGED | Header::SHARED_WITH_C;

impl Heap {
    /// Gives `owner` new, uninitialised storage. Any that it had from `malloc` is the caller's
    /// to free.
    #[inline]
    pub fn allocate_storage(&self, owner: &Header, size: usize) -> *mut u8 {
        let is_cell = size <= MAX_CELL && !owner.has(ALWAYS_MALLOC) && !self.serves_others.get();
        let (storage, kind) = if is_cell {
            let cell = self.allocate_cell(SizeClass::for_storage(size));
            if owner.has(Header::WATCHED) {
                // The cell is young, and only a scan of its owner marks it.
                self.remember(owner, size / size_of::<usize>());
            }
            (cell, Header::STORAGE_CELL)
        } else {
            self.track(owner);
            let block = self.reallocate_for(owner, ptr::null_mut(), 0, size);
            if owner.flags.get() & Header::ON_C_STACK == Header::ON_C_STACK {
                self.on_c_stack.borrow_mut().insert(block.as_ptr(), owner.address());
            }
            (block, Header::STORAGE_MALLOC)
        };
        owner.clear(Header::STORAGE_CELL | Header::STORAGE_MALLOC);
        owner.set(kind);
        storage.as_ptr()
    }

    /// Gives no cell to any container from now on, since one may outlive this heap.
    pub fn keep_out_of_containers(&self) {
        self.serves_others.set(true);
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
        if !owner.has(Header::KIND) {
            // C has made this container itself, out of zeros.
            owner.set(Header::UNMANAGED | Header::STORAGE_MALLOC);
        }
        if owner.has(Header::STORAGE_MALLOC) {
            return self.reallocate_for(owner, old, old_size, size).as_ptr();
        }
        let new = self.allocate_storage(owner, size);
        // SAFETY: both blocks hold at least the smaller size, and `new` is fresh.
        unsafe { ptr::copy_nonoverlapping(old, new, old_size.min(size)) };
        new
    }

    /// Has the storage of `owner` come from `malloc` from now on, and gives where it is. Storage of
    /// another kind stays readable until the next collection.
    ///
    /// # Safety
    /// `old` must be the owner's storage, of `size` bytes, and the owner must switch to the new.
    pub unsafe fn share_storage(&self, owner: &Header, old: *mut u8, size: usize) -> *mut u8 {
        owner.set(Header::SHARED_WITH_C);
        if owner.has(Header::STORAGE_MALLOC) {
            return old;
        }
        // SAFETY: as the caller promises.
        self.overdrawing(|| unsafe { self.resize_storage(owner, old, size, size) })
    }

    /// Frees storage that came from `malloc`.
    ///
    /// # Safety
    /// The block must not be used afterwards.
    pub unsafe fn free_storage(&self, block: *mut u8) {
        if !self.on_c_stack.borrow().is_empty() {
            self.on_c_stack.borrow_mut().remove(&block);
        }
        // SAFETY: the caller is done with the block.
        unsafe { self.spare_blocks.free(block) };
    }

    /// As `free_storage`, for a dead object's block of `size` bytes. `malloc` keeps what is freed for
    /// later, so beyond what may soon be reused, the memory goes back to the system first.
    ///
    /// # Safety
    /// As for `free_storage`, and the block must be that large.
    pub unsafe fn free_dead_block(&self, block: *mut u8, size: usize) {
        if size > MAX_CELL {
            match self.idle_malloc.get()
                > tuning::idle_malloc() + (self.old_in_pages.get() + self.outside_pages.get()) / 2
            {
                // SAFETY: the caller is done with the block.
                true => unsafe { memory::discard(block.addr(), size) },
                false => self.idle_malloc.update(|bytes| bytes + size),
            }
        }
        // SAFETY: likewise.
        unsafe { self.free_storage(block) };
    }

    pub fn has_storage_for_c_stack(&self) -> bool {
        !self.on_c_stack.borrow().is_empty()
    }

    /// Frees the storage of the containers that C has left on its stack below `floor`.
    ///
    /// # Safety
    /// C must have no frame there any more.
    pub unsafe fn free_abandoned_storage(&self, floor: usize) {
        let blocks = &mut *self.on_c_stack.borrow_mut();
        for (block, _) in blocks.extract_if(.., |_, &mut owner| owner < floor) {
            // SAFETY: the block is from `malloc`, and its only owner is gone.
            unsafe { malloc::free(block.cast()) };
        }
    }

    fn reallocate_for(
        &self,
        owner: &Header,
        old: *mut u8,
        old_size: usize,
        size: usize,
    ) -> NonNull<u8> {
        let block = self.reallocate(old, old_size, size);
        if !owner.has(Header::UNMANAGED) {
            self.announce(Allocation::Object(owner.into()), size.saturating_sub(old_size));
        }
        if !owner.has(Header::UNMANAGED) && owner.has_mark(Mark::Old) {
            self.add_old_storage(size.saturating_sub(old_size));
        }
        block
    }

    pub(super) fn reallocate(&self, old: *mut u8, old_size: usize, size: usize) -> NonNull<u8> {
        let growth = size.saturating_sub(old_size);
        if growth > self.limit.get()
            || self.in_use().saturating_add(growth) > self.hard_limit()
            || !self.pool.borrow().may_grow(growth)
        {
            self.refuse_or_overdraw();
        }
        // SAFETY: `old` is null or a live block from `malloc`.
        let block = unsafe { self.spare_blocks.reallocate(old, size) };
        let block = NonNull::new(block).unwrap_or_else(|| out_of_memory());
        if size >= CHUNK {
            huge_pages::advise(block.as_ptr() as usize, size);
        }
        self.idle_malloc.update(|bytes| bytes.saturating_sub(growth));
        self.add_pressure(growth);
        block
    }
}
