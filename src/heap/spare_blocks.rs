//! Free lists of small blocks from `malloc`.
//!
//! The storage of a container that C has seen must come from `malloc`. A sweep frees thousands of those
//! at once, which overflows `malloc`'s own caches, only for C to ask for as many again. These are still
//! `malloc`'s blocks, so C may free or resize one that it is given.

use std::cell::Cell;
use std::ptr::NonNull;

use super::{Header, Heap, Kind};
use crate::sys::malloc;
use crate::tuning::heap as tuning;

const CLASSES: usize = 32;

/// The least that a block of `class` holds. These are the sizes that glibc rounds to.
const fn size_of_class(class: usize) -> usize {
    24 + 16 * class
}

/// The least class that holds `size`.
fn class_for(size: usize) -> usize {
    size.saturating_sub(size_of_class(0)).div_ceil(16)
}

#[derive(Default)]
pub(super) struct SpareBlocks {
    /// By class. A block starts with the address of the next.
    lists: [Cell<*mut u8>; CLASSES],
    bytes: Cell<usize>,
}

impl SpareBlocks {
    /// As `realloc`.
    ///
    /// # Safety
    /// `old` must be null or from `malloc`, and must not be used again unless this fails or returns it.
    #[inline(always)]
    pub unsafe fn reallocate(&self, old: *mut u8, size: usize) -> *mut u8 {
        let class = class_for(size);
        // SAFETY: as the caller promises. The new block holds `size` bytes, and the old one `held`.
        unsafe {
            if class >= CLASSES || !tuning::spare_blocks() {
                return malloc::reallocate(old.cast(), size.max(1)).cast();
            }
            if old.is_null() {
                return self.take(class);
            }
            let held = malloc::size_of(old.cast());
            if (size..=size_of_class(class + 1)).contains(&held) {
                return old;
            }
            let new = self.take(class);
            if !new.is_null() {
                new.copy_from_nonoverlapping(old, held.min(size));
                self.free(old);
            }
            new
        }
    }

    #[inline(always)]
    fn take(&self, class: usize) -> *mut u8 {
        let block = self.lists[class].get();
        if block.is_null() {
            return malloc::allocate(size_of_class(class)).cast();
        }
        // SAFETY: `free` wrote the link there.
        self.lists[class].set(unsafe { block.cast::<*mut u8>().read() });
        self.bytes.update(|bytes| bytes - size_of_class(class));
        block
    }

    /// # Safety
    /// `block` must be null or from `malloc`, and must not be used again.
    #[inline]
    pub unsafe fn free(&self, block: *mut u8) {
        // SAFETY: as the caller promises. A block that is kept has room for a link.
        unsafe {
            let class = malloc::size_of(block.cast()).wrapping_sub(size_of_class(0)) / 16;
            let has_room = tuning::spare_blocks() && self.bytes.get() < tuning::spare_block_bytes();
            if class >= CLASSES || !has_room {
                return malloc::free(block.cast());
            }
            block.cast::<*mut u8>().write(self.lists[class].replace(block));
            self.bytes.update(|bytes| bytes + size_of_class(class));
        }
    }
}

impl Heap {
    /// A container for C, with these `flags` and with `size` bytes of storage, if a spare block has them.
    /// The rest of its head, a `T`, must be filled in at once.
    #[inline(always)]
    pub fn allocate_with_spare_block<T>(
        &self,
        kind: Kind,
        flags: u32,
        size: usize,
    ) -> Option<(NonNull<T>, *mut u8)> {
        const OWN: u32 = Header::SHARED_WITH_C | Header::STORAGE_MALLOC | Header::TRACKED;
        let class = class_for(size);
        self.spare_blocks
            .lists
            .get(class)
            .filter(|list| !list.get().is_null() && self.watcher.get().is_none())?;
        let head = self.allocate::<Header>(kind, size_of::<T>());
        // SAFETY: the header has just been written.
        unsafe { head.as_ref() }.flags.set(kind as u32 | flags | OWN);
        self.tracked.borrow_mut().young.push(head);
        self.add_pressure(size);
        Some((head.cast(), self.spare_blocks.take(class)))
    }

    /// Has the small storage of `owner` grow from `old_size` to `size` where it is, if its block has the
    /// room already, and says whether it did.
    ///
    /// # Safety
    /// `block` must be that storage.
    #[inline(always)]
    pub unsafe fn grow_in_place(
        &self,
        owner: &Header,
        block: *mut u8,
        old_size: usize,
        size: usize,
    ) -> bool {
        let is_small = class_for(size) < CLASSES && old_size <= size && tuning::spare_blocks();
        // SAFETY: the flag says that the block is null or from `malloc`.
        let fits = is_small
            && owner.has(Header::STORAGE_MALLOC)
            && size <= unsafe { malloc::size_of(block.cast()) };
        if fits {
            self.add_pressure(size - old_size);
        }
        fits
    }
}

impl Drop for SpareBlocks {
    fn drop(&mut self) {
        for class in 0..CLASSES {
            while !self.lists[class].get().is_null() {
                // SAFETY: nothing else has the block.
                unsafe { malloc::free(self.take(class).cast()) };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ptr;

    use super::*;

    #[test]
    fn blocks_keep_their_bytes_and_are_reused() {
        let (blocks, mut random) = (SpareBlocks::default(), fastrand::Rng::with_seed(0));
        let mut live = [(ptr::null_mut::<u8>(), 0); 20];
        for _ in 0..5000 {
            let (index, wanted) = (random.usize(..live.len()), random.usize(..700));
            let (old, size) = live[index];
            // SAFETY: each block is from `reallocate`, and is used within its size.
            unsafe {
                let new = blocks.reallocate(old, wanted);
                assert!(malloc::size_of(new.cast()) >= wanted);
                assert!((0..size.min(wanted)).all(|at| new.add(at).read() == index as u8));
                new.write_bytes(index as u8, wanted);
                live[index] = (new, wanted);
            }
        }
        // SAFETY: none of them is used afterwards.
        unsafe {
            let block = blocks.reallocate(ptr::null_mut(), 50);
            let size = malloc::size_of(block.cast());
            blocks.free(block);
            assert_eq!(blocks.reallocate(ptr::null_mut(), size), block);
            live.into_iter().map(|it| it.0).chain([block]).for_each(|block| blocks.free(block));
        }
    }
}
