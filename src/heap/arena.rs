//! The command's allocator for small Rust objects, which shares a huge page with the first heap.
//!
//! Much of a short run is page faults, and loading code makes as many through `malloc` as in the
//! heap. A huge page for each would waste memory, so both start in the same one, and share the next chunk.
//!
//! ```text
//! | heap | arena | heap | arena ...............
//! ^ chunk        ^ chunk        ^ chunk
//! ```
//!
//! Only the thread that opened the arena allocates from it. Everything else goes to the system.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use super::pool::{CHUNK, map_chunks};
use super::size_class::{GRANULE, SIZES};
use super::{MAX_CELL, SizeClass, huge_pages};
use crate::sys::memory;

/// A freed block serves only its own size again, so this also bounds what can lie idle.
const SIZE: usize = 8 * CHUNK;
const SHARED_CHUNKS: usize = 2;
/// How much of each shared chunk is the heap's.
const HEAP_SHARE: usize = CHUNK / 4 * 3;
/// No address is in an arena that starts here.
const UNOPENED: usize = SIZE.wrapping_neg();

static START: AtomicUsize = AtomicUsize::new(UNOPENED);
/// By size, the blocks that other threads have freed.
static RETURNED: [AtomicPtr<FreeBlock>; SIZES.len()] =
    [const { AtomicPtr::new(ptr::null_mut()) }; _];

struct FreeBlock {
    next: *mut FreeBlock,
}

/// A thread's view of the arena, which stays empty on all but the owner.
struct LocalArena {
    free: [Cell<*mut FreeBlock>; SIZES.len()],
    /// What has never been handed out, up to the end of the present share.
    cursor: Cell<usize>,
    limit: Cell<usize>,
    chunks_lent: Cell<usize>,
}

thread_local! {
    static LOCAL: LocalArena = const {
        LocalArena {
            free: [const { Cell::new(ptr::null_mut()) }; _],
            cursor: Cell::new(0),
            limit: Cell::new(0),
            chunks_lent: Cell::new(0),
        }
    };
}

/// Has this thread use the arena, unless one already does.
pub(crate) fn open() {
    let is_wanted = START.load(Relaxed) == UNOPENED && !super::headroom::is_capped();
    let Some(start) = is_wanted.then(|| map_chunks(SIZE)).flatten() else { return };
    if START.compare_exchange(UNOPENED, start, Relaxed, Relaxed).is_ok() {
        huge_pages::advise(start, CHUNK);
        LOCAL.with(|local| {
            local.cursor.set(start + HEAP_SHARE);
            local.limit.set(start + CHUNK);
        });
    }
}

/// The start of a chunk, for this thread's heap to keep for good.
pub(super) fn lend_chunk() -> Option<Range<usize>> {
    LOCAL.with(|local| {
        let number = Some(local.chunks_lent.get())
            .filter(|&lent| local.is_owner() && lent < SHARED_CHUNKS)?;
        local.chunks_lent.set(number + 1);
        let start = START.load(Relaxed) + number * CHUNK;
        if number == 1 {
            memory::keep_freed_blocks();
            local.leave_first_chunk();
        }
        Some(start..start + HEAP_SHARE)
    })
}

impl LocalArena {
    #[inline(always)]
    fn is_owner(&self) -> bool {
        self.limit.get() != 0
    }

    fn leave_first_chunk(&self) {
        let start = START.load(Relaxed);
        self.cursor.set(self.cursor.get().max(start + CHUNK + HEAP_SHARE));
        self.limit.set(start + SIZE);
    }

    #[inline(always)]
    fn take(&self, class: SizeClass) -> Option<*mut u8> {
        let (list, returned) = (&self.free[class.size_index()], &RETURNED[class.size_index()]);
        if list.get().is_null() {
            if !self.is_owner() || returned.load(Relaxed).is_null() {
                return self.cut(class.size());
            }
            list.set(returned.swap(ptr::null_mut(), Acquire));
        }
        let block = list.get();
        // SAFETY: the list is not empty, and each of its blocks begins with its link.
        list.set(unsafe { (*block).next });
        Some(block.cast())
    }

    #[inline(always)]
    fn cut(&self, size: usize) -> Option<*mut u8> {
        // The first chunk is all in memory anyway, and a short run needs no more.
        if self.limit.get() - self.cursor.get() < size && self.chunks_lent.get() == SHARED_CHUNKS {
            self.leave_first_chunk();
        }
        let block = Some(self.cursor.get()).filter(|block| self.limit.get() - block >= size)?;
        self.cursor.set(block + size);
        Some(block as *mut u8)
    }

    /// # Safety
    /// `block` must be from `take` for this class, and not be used afterwards.
    #[inline(always)]
    unsafe fn give_back(&self, block: *mut FreeBlock, class: SizeClass) {
        // SAFETY: every block has room for a link, and the caller is done with this one.
        let link = |next: *mut FreeBlock| unsafe { block.write(FreeBlock { next }) };
        if self.is_owner() {
            return link(self.free[class.size_index()].replace(block));
        }
        let _always_succeeds =
            RETURNED[class.size_index()].fetch_update(Release, Relaxed, |next| {
                link(next);
                Some(block)
            });
    }
}

#[inline(always)]
fn class_of(layout: Layout) -> Option<SizeClass> {
    let fits = layout.size() <= MAX_CELL && layout.align() <= GRANULE;
    fits.then(|| SizeClass::for_object(layout.size()))
}

/// The class of `block`, if it is the arena's.
#[inline(always)]
fn class_in_arena(block: *mut u8, layout: Layout) -> Option<SizeClass> {
    (block.addr().wrapping_sub(START.load(Relaxed)) < SIZE).then(|| class_of(layout))?
}

/// The command's global allocator.
pub struct Allocator;

// SAFETY: a block is aligned, as large as its class, and in one place at a time: with its user, or in
// one list. The arena is never unmapped, and what is not in it is the system allocator's.
unsafe impl GlobalAlloc for Allocator {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = class_of(layout).and_then(|class| LOCAL.with(|local| local.take(class)));
        // SAFETY: the caller's promises are those that this needs.
        block.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let block = class_of(layout).and_then(|class| LOCAL.with(|local| local.take(class)));
        // SAFETY: as for `alloc`, and the block has room for the layout.
        unsafe {
            block.inspect(|block| block.write_bytes(0, layout.size()));
            block.unwrap_or_else(|| System.alloc_zeroed(layout))
        }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block goes back where it came from, with the layout that it had.
        unsafe {
            match class_in_arena(block, layout) {
                Some(class) => LOCAL.with(|local| local.give_back(block.cast(), class)),
                None => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a valid new layout, and that `block` is live with the old one.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            match class_in_arena(block, layout) {
                None => System.realloc(block, layout, size),
                class if class == class_of(wanted) => block,
                Some(_) => {
                    let moved = self.alloc(wanted);
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Filled(usize, Layout, u8);

    impl Filled {
        fn new(size: usize, byte: u8) -> Self {
            let layout = Layout::from_size_align(size, 8).unwrap();
            // SAFETY: the size is not zero, and the block has room for it.
            unsafe {
                let block = Allocator.alloc_zeroed(layout);
                assert!(std::slice::from_raw_parts(block, size).iter().all(|&byte| byte == 0));
                block.write_bytes(byte, size);
                Self(block as usize, layout, byte)
            }
        }

        fn shrink(&mut self) {
            let size = self.1.size().div_ceil(2);
            // SAFETY: the block is live, and has this layout.
            self.0 = unsafe { Allocator.realloc(self.0 as *mut u8, self.1, size) } as usize;
            self.1 = Layout::from_size_align(size, 8).unwrap();
        }
    }

    impl Drop for Filled {
        fn drop(&mut self) {
            // SAFETY: the block is live, and has this layout.
            unsafe {
                let bytes = std::slice::from_raw_parts(self.0 as *const u8, self.1.size());
                assert!(bytes.iter().all(|&byte| byte == self.2), "another block overlapped it");
                Allocator.dealloc(self.0 as *mut u8, self.1);
            }
        }
    }

    #[test]
    fn blocks_stay_apart_past_the_end_and_come_back_from_other_threads() {
        open();
        let first = Filled::new(40, 1);
        let address = first.0;
        assert_eq!(address, START.load(Relaxed) + HEAP_SHARE);
        std::thread::spawn(move || drop(first)).join().unwrap();
        assert_eq!(Filled::new(48, 2).0, address);

        let loans = [lend_chunk().unwrap(), lend_chunk().unwrap()];
        assert!(lend_chunk().is_none());
        let (mut random, mut live) = (fastrand::Rng::with_seed(3), Vec::new());
        for _ in 0..3 * SIZE / MAX_CELL {
            live.push(Filled::new(random.usize(1..MAX_CELL + 500), random.u8(..)));
            let other = random.usize(..live.len());
            match random.u8(..12) {
                0 => drop(live.swap_remove(other)),
                1 => live[other].shrink(),
                _ => {}
            }
        }
        assert!(live.iter().all(|block| loans.iter().all(|loan| !loan.contains(&block.0))));
        assert!(LOCAL.with(|local| local.limit.get() - local.cursor.get()) < MAX_CELL);
    }
}
