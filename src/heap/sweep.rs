//! The heap's half of a collection: turning marks into free space.
//!
//! The young generation is the unmarked cells of the pages that have been allocated from since the
//! last collection. Sweeping the old heap is done in slices, between which the program allocates
//! only from pages that the sweep has finished with.

use std::collections::{BTreeMap, VecDeque};
use std::ptr::NonNull;

use super::page::Page;
use super::{Header, Heap, Mark};
use crate::sys::malloc;

/// What was allocated before a collection, and has yet to be swept.
#[must_use]
pub(crate) struct Nursery {
    pages: Vec<Page>,
    large: Vec<NonNull<Header>>,
}

/// Objects that the heap must visit when they die.
#[derive(Default)]
pub(super) struct Register {
    /// Oldest first. The old ones that a sweep has yet to look at come before `old`.
    unswept: VecDeque<NonNull<Header>>,
    old: VecDeque<NonNull<Header>>,
    pub young: Vec<NonNull<Header>>,
}

/// The objects that are too big for a cell.
#[derive(Default)]
pub(super) struct Large {
    pub register: Register,
    /// By address.
    pub sizes: BTreeMap<usize, usize>,
    pub old_bytes: usize,
    /// Whether the sweep has got past the finalisers.
    is_being_swept: bool,
}

fn header(object: &NonNull<Header>) -> &Header {
    // SAFETY: a registered object stays allocated until it has left its register.
    unsafe { object.as_ref() }
}

impl Register {
    /// Gives the young objects that have no mark, newest first. The rest are old from now on.
    fn take_dead_young(&mut self) -> Vec<NonNull<Header>> {
        let mut dead = std::mem::take(&mut self.young);
        self.old.extend(dead.extract_if(.., |&mut object| header(&object).has_mark(Mark::Old)));
        dead.reverse();
        dead
    }

    /// Looks at up to `count` old objects, and gives those without `mark`, newest first.
    fn take_dead_old(&mut self, mark: Mark, count: usize) -> Vec<NonNull<Header>> {
        let mut dead = Vec::new();
        for object in std::iter::from_fn(|| self.unswept.pop_back()).take(count) {
            match header(&object).has_mark(mark) {
                true => self.old.push_front(object),
                false => dead.push(object),
            }
        }
        dead
    }

    /// Those that are not known to be dead, oldest first.
    pub fn objects(&self, mark: Mark) -> Vec<NonNull<Header>> {
        let unswept = self.unswept.iter().filter(|&&object| header(&object).has_mark(mark));
        unswept.chain(&self.old).chain(&self.young).copied().collect()
    }
}

impl Heap {
    /// The objects that any of `addresses` point into. Call it before marking.
    pub fn objects_at(&self, addresses: impl Iterator<Item = usize>) -> Vec<NonNull<Header>> {
        self.close_runs();
        let (pool, large) = (self.pool.borrow(), self.large.borrow());
        let lowest = large.sizes.first_key_value().map_or(usize::MAX, |(&start, _)| start);
        let highest = large.sizes.last_key_value().map_or(0, |(start, size)| start + size);
        let large_at = |address: usize| {
            let (&start, &size) = large.sizes.range(..=address).next_back()?;
            (address < start + size).then_some(start)
        };
        let object_at = |address: usize| match pool.page_at(address) {
            Some(page) => page.object_at(address),
            None => (lowest..highest).contains(&address).then(|| large_at(address))?,
        };
        let found =
            addresses.filter_map(|address| NonNull::new(object_at(address)? as *mut Header));
        let mut objects: Vec<_> = found.collect();
        drop((pool, large));
        // A stale word may point to an object that a sweep has yet to free, and its contents too.
        objects.retain(|&found| {
            !header(&found).has_mark(Mark::Old) || !self.is_condemned(header(&found))
        });
        objects
    }

    /// Gives back the unused end of each run, so that page frontiers are exact.
    pub(super) fn close_runs(&self) {
        self.allocated.set(self.allocated_bytes());
        for (run, supply) in self.runs.iter().zip(self.supplies.borrow_mut().iter_mut()) {
            if let Some(page) = supply.current.take() {
                page.frontier.set(run.cursor.get());
            }
            run.cursor.set(0);
            run.limit.set(0);
            run.gap.take();
        }
    }

    /// Whether anything has been allocated since the last [`Heap::close_nursery`].
    pub fn has_young_objects(&self) -> bool {
        !self.nursery.borrow().is_empty() || !self.large.borrow().register.young.is_empty()
    }

    /// Begins a collection. What is allocated from here on belongs to the next.
    pub fn close_nursery(&self) -> Nursery {
        self.close_runs();
        self.allocated.set(0);
        self.postpone_collection();
        self.changes.epoch.set(self.changes.epoch.get().wrapping_add(1));
        let large = std::mem::take(&mut self.large.borrow_mut().register.young);
        Nursery { pages: self.nursery.take(), large }
    }

    /// The tracked young objects that have no mark, newest first. Release them before the sweep.
    pub fn untrack_dead_young(&self) -> Vec<NonNull<Header>> {
        self.tracked.borrow_mut().take_dead_young()
    }

    /// Frees what has no mark in `nursery`.
    pub fn sweep_nursery(&self, nursery: Nursery) {
        nursery.pages.into_iter().for_each(|page| self.sweep_page(page));
        for object in nursery.large {
            match header(&object).has_mark(Mark::Old) {
                true => self.keep_large(object),
                false => _ = self.free_large(object),
            }
        }
    }

    /// Makes every object young, to be marked afresh. `nursery` is swept with the old heap.
    pub fn clear_marks(&self, nursery: Nursery) {
        let pool = self.pool.borrow();
        (0..pool.chunk_count()).flat_map(|chunk| pool.pages_of(chunk)).for_each(Page::clear_marks);
        for &object in &nursery.large {
            self.keep_large(object);
        }
        for &object in &self.large.borrow().register.old {
            header(&object).clear(Header::OLD | Header::REACHED);
        }
        let tracked = &mut *self.tracked.borrow_mut();
        tracked.old.extend(tracked.young.drain(..));
    }

    /// Condemns the old objects that lack `mark`. There must be no young ones. `outside_pages` is
    /// the size of what the others hold from `malloc`.
    pub fn begin_sweep(&self, mark: Mark, outside_pages: usize) {
        self.sweeping.set(Some(mark));
        self.sweep.set(self.sweep.get().wrapping_add(1));
        self.next_chunk.set(0);
        self.supplies.borrow_mut().iter_mut().for_each(|supply| supply.partial.clear());
        self.outside_pages.set(outside_pages);
        for register in [&mut *self.tracked.borrow_mut(), &mut self.large.borrow_mut().register] {
            register.unswept = std::mem::take(&mut register.old);
        }
    }

    /// Whether the sweep that is under way will free `object`, which has been old.
    pub(super) fn is_condemned(&self, object: &Header) -> bool {
        let Some(mark) = self.sweeping.get() else { return false };
        let is_swept = match object.has(Header::LARGE) {
            true => object.has(Header::OLD) && self.large.borrow().is_being_swept,
            false => Page::containing(object.address()).sweep.get() == self.sweep.get(),
        };
        !is_swept && !object.has_mark(mark)
    }

    /// Looks at up to `count` more tracked old objects, and gives the condemned ones, newest
    /// first. `None` once all have been seen. Release them before any more of the sweep.
    pub fn untrack_dead_old(&self, count: usize) -> Option<Vec<NonNull<Header>>> {
        let (tracked, mark) = (&mut *self.tracked.borrow_mut(), self.sweeping.get()?);
        (!tracked.unswept.is_empty()).then(|| tracked.take_dead_old(mark, count))
    }

    /// Sweeps about `count` more pages or large objects, and says whether that was the last.
    pub fn sweep_old(&self, mut count: usize) -> bool {
        let Some(mark) = self.sweeping.get() else { return true };
        self.large.borrow_mut().is_being_swept = true;
        while let Some(object) = self.next_unswept_large() {
            match header(&object).has_mark(mark) {
                true => {
                    header(&object).clear(Header::REACHED);
                    self.large.borrow_mut().register.old.push_front(object);
                }
                false => {
                    let size = self.free_large(object);
                    self.large.borrow_mut().old_bytes -= size;
                }
            }
            count = count.saturating_sub(1);
            if count == 0 {
                return false;
            }
        }
        while self.next_chunk.get() < self.pool.borrow().chunk_count() {
            if count == 0 {
                return false;
            }
            let chunk = self.next_chunk.replace(self.next_chunk.get() + 1);
            let pages = self.pool.borrow().pages_of(chunk);
            let is_due = |page: &Page| page.sweep.replace(self.sweep.get()) != self.sweep.get();
            for page in pages.rev().filter(|page| page.class.get().is_some()).filter(is_due) {
                if mark == Mark::Reached {
                    page.keep_reached();
                }
                self.sweep_page(page);
                count = count.saturating_sub(1);
            }
        }
        self.sweeping.set(None);
        self.large.borrow_mut().is_being_swept = false;
        true
    }

    /// Gives memory back to the system, apart from `keep` bytes of free pages.
    pub fn trim(&self, keep: usize) {
        self.pool.borrow_mut().trim(keep);
    }

    /// The bytes of mapped pages that old objects leave free, in cells of any size.
    pub fn spare_bytes(&self) -> usize {
        self.pool.borrow().capacity().saturating_sub(self.old_in_pages.get())
    }

    fn sweep_page(&self, page: Page) {
        let Some(class) = page.class.get() else { return };
        let cells = page.old_cells();
        let bytes = cells * class.size();
        self.old_in_pages.set(self.old_in_pages.get() + bytes - page.counted.replace(bytes));
        if self.poisons.get() {
            page.poison_dead_cells(class);
        }
        page.rewind();
        if cells == 0 {
            page.class.set(None);
            self.pool.borrow_mut().free.push(page);
        } else if cells * 10 <= Page::capacity(class) * self.fullest_usable_tenths() {
            self.supplies.borrow_mut()[class.index()].partial.push(page);
        }
    }

    /// A nearly full page costs a refill for almost every cell, which only a large heap repays.
    fn fullest_usable_tenths(&self) -> usize {
        if self.old_in_pages.get() < 8 << 20 { 8 } else { 9 }
    }

    fn next_unswept_large(&self) -> Option<NonNull<Header>> {
        self.large.borrow_mut().register.unswept.pop_back()
    }

    /// Counts a young large object as old.
    fn keep_large(&self, object: NonNull<Header>) {
        let large = &mut *self.large.borrow_mut();
        large.old_bytes += large.sizes[&object.addr().get()];
        if self.sweeping.get() == Some(Mark::Reached) && !large.is_being_swept {
            // Finalisers are running, and it must not look condemned to them.
            header(&object).set(Header::REACHED);
            large.register.unswept.push_back(object);
        } else {
            large.register.old.push_back(object);
        }
    }

    /// Gives its size.
    fn free_large(&self, object: NonNull<Header>) -> usize {
        let size = self.large.borrow_mut().sizes.remove(&object.addr().get());
        let offset = Self::large_offset(header(&object).kind());
        // SAFETY: the block came from `malloc`, and nothing reaches a dead object.
        unsafe { malloc::free(object.as_ptr().byte_sub(offset).cast()) };
        size.unwrap_or(0)
    }
}
