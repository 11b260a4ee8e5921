//! The heap's half of a collection: mark bits, and turning them into free space.

use std::ptr::NonNull;

use super::page::Page;
use super::size_class::GRANULE;
use super::{Header, Heap, Pace, Supply};

impl Header {
    /// Marks the object, and says whether it was unmarked.
    #[inline(always)]
    pub fn mark(&self) -> bool {
        if !self.has(Header::LARGE | Header::UNMANAGED) {
            return Page::containing(self.address()).mark(self.address());
        }
        let unmarked = !self.has(Header::MARKED | Header::UNMANAGED);
        if unmarked {
            self.set(Header::MARKED);
        }
        unmarked || self.is_threaded_abstract()
    }

    /// Threads share these, so they have no mark. Their `trace` hook hears of every reference.
    #[inline]
    pub fn is_threaded_abstract(&self) -> bool {
        self.has(Header::UNMANAGED) && self.kind() == super::Kind::Abstract
    }

    /// Marks a string. Unless it is large, it is not read, which spares a cache miss.
    #[inline(always)]
    pub fn mark_unread(&self) {
        let page = Page::containing(self.address());
        if !self.address().is_multiple_of(GRANULE) {
            self.mark();
        } else if !page.is_marked(self.address()) {
            page.mark(self.address());
        }
    }

    /// Meaningful between marking and sweeping.
    #[inline]
    pub fn is_marked(&self) -> bool {
        if self.has(Header::LARGE | Header::UNMANAGED) {
            self.has(Header::MARKED | Header::UNMANAGED) && !self.is_threaded_abstract()
        } else {
            Page::containing(self.address()).is_marked(self.address())
        }
    }

    /// Keeps the object's `storage` alive. Returns how much of its `size` is outside the pages.
    #[inline(always)]
    pub fn mark_storage(&self, storage: usize, size: usize) -> usize {
        if self.has(Header::STORAGE_CELL) {
            Page::containing(storage).mark(storage);
        }
        if self.has(Header::STORAGE_MALLOC) { size } else { 0 }
    }
}

impl Heap {
    /// The objects that any of `addresses` point into. Call it before [`Heap::clear_marks`].
    pub fn objects_at(&self, addresses: impl Iterator<Item = usize>) -> Vec<NonNull<Header>> {
        self.close_runs();
        let page_at = self.pool.borrow().page_finder();
        let mut large = self.large.borrow_mut();
        large.sort_unstable();
        let large_at = |address: usize| {
            let after = large.partition_point(|(start, _)| start.addr().get() <= address);
            let &(start, size) = large.get(after.checked_sub(1)?)?;
            (address < start.addr().get() + size).then_some(start)
        };
        addresses
            .filter_map(|address| match page_at(address) {
                Some(page) => NonNull::new(page.object_at(address)? as *mut Header),
                None => large_at(address),
            })
            .collect()
    }

    /// Gives back the unused end of each run, so that page frontiers are exact.
    fn close_runs(&self) {
        for (run, supply) in self.runs.iter().zip(self.supplies.borrow_mut().iter_mut()) {
            if let Some(page) = supply.current {
                page.frontier.set(run.cursor.get());
            }
            *supply = Supply::default();
            run.cursor.set(0);
            run.limit.set(0);
        }
    }

    /// Begins a collection.
    pub fn clear_marks(&self) {
        self.close_runs();
        self.pool.borrow().pages().for_each(Page::clear_marks);
        for (object, _) in &*self.large.borrow() {
            // SAFETY: listed objects are live blocks from `malloc`.
            unsafe { object.as_ref() }.clear(Header::MARKED);
        }
    }

    /// The tracked objects that are unmarked, oldest first. Release them before the sweep.
    pub fn untrack_dead(&self) -> Vec<NonNull<Header>> {
        drop(self.spare.take());
        // SAFETY: tracked objects stay allocated until they have left the list.
        let is_dead = |object: &mut NonNull<Header>| !unsafe { object.as_ref() }.is_marked();
        self.tracked.borrow_mut().extract_if(.., is_dead).collect()
    }

    /// Ends a collection. `outside_pages` is the size of live storage from `malloc`.
    pub fn sweep(&self, outside_pages: usize) {
        self.close_runs();

        self.live.set(outside_pages + self.sweep_large() + self.sweep_pages());
        self.allocated.set(0);
        self.postpone_collection();
    }

    /// Follows a sweep, unless the heap is about to be freed.
    pub fn prepare_for_more(&self, pace: Pace) {
        self.pace.set(pace);
        self.plan_next_collection();
        self.pool.borrow_mut().recycle(self.budget.get());
    }

    fn sweep_large(&self) -> usize {
        let mut live = 0;
        self.large.borrow_mut().retain(|&(object, size)| {
            // SAFETY: listed objects are live blocks from `malloc`; nothing reaches a dead one.
            unsafe {
                let marked = object.as_ref().is_marked();
                if marked {
                    live += size;
                } else {
                    libc::free(
                        object.as_ptr().byte_sub(Self::large_offset(object.as_ref().kind())).cast(),
                    );
                }
                marked
            }
        });
        live
    }

    fn sweep_pages(&self) -> usize {
        let mut supplies = self.supplies.borrow_mut();
        let mut live = 0;
        for page in self.pool.borrow().pages().rev() {
            let Some(class) = page.class.get() else { continue };
            let cells = page.live_cells();
            live += cells * class.size();
            if self.stressed.get().is_some() {
                page.poison_dead_cells();
            }
            page.rewind();
            if cells == 0 {
                page.class.set(None);
            } else if cells <= Page::capacity(class) * 7 / 8 {
                // A fuller page would cost a refill for nearly every cell.
                supplies[class.index()].partial.push(page);
            }
        }
        live
    }
}
