//! The heap's half of a collection: turning marks into free space.
//!
//! The young generation is the unmarked cells of the pages that have been allocated from since the
//! last collection. Sweeping the old heap is done in slices, between which the program allocates
//! only from pages that the sweep has finished with.

use std::collections::{BTreeMap, VecDeque};
use std::ptr::NonNull;

use rustc_hash::FxHashSet;

use super::page::Page;
use super::{Budget, Header, Heap, Mark};
use crate::tuning::heap as tuning;

/// What was allocated before a collection, and has yet to be swept.
#[must_use]
pub(crate) struct Nursery {
    pages: Vec<Page>,
    large: Vec<NonNull<Header>>,
    /// The tracked objects that have not been looked at, oldest first.
    tracked: Vec<NonNull<Header>>,
    /// Those that have survived, newest first.
    survivors: Vec<NonNull<Header>>,
}

impl Nursery {
    /// Looks at up to `count` more tracked objects, and gives their number and those with no mark, newest
    /// first. `None` once all have been seen. Release them before the sweep.
    pub fn untrack_dead(&mut self, count: usize) -> Option<(usize, Vec<NonNull<Header>>)> {
        let seen = Some(self.tracked.len().min(count)).filter(|&seen| seen > 0)?;
        let mut dead: Vec<_> = self.tracked.drain(self.tracked.len() - seen..).rev().collect();
        self.survivors
            .extend(dead.extract_if(.., |&mut object| header(&object).has_mark(Mark::Old)));
        Some((seen, dead))
    }
}

/// How many young pages and large objects [`Heap::promote_young`] has been through.
#[derive(Default)]
pub(crate) struct Promotion {
    pages: usize,
    large: usize,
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
    /// The addresses of those that no minor collection has finished with, though it may have marked them.
    pub young: FxHashSet<usize>,
    pub old_bytes: usize,
    /// Whether the sweep has got past the finalisers.
    is_being_swept: bool,
}

fn header(object: &NonNull<Header>) -> &Header {
    // SAFETY: a registered object stays allocated until it has left its register.
    unsafe { object.as_ref() }
}

impl Register {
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

    /// Marks more of the young generation as old, live or not, as `budget` allows. Says whether that
    /// was all. `visit` is given each object that was unmarked, and says what work it did.
    pub fn promote_young(
        &self,
        progress: &mut Promotion,
        budget: &mut Budget,
        mut visit: impl FnMut(NonNull<Header>) -> usize,
    ) -> bool {
        self.close_runs();
        while !budget.is_spent() {
            let page = self.nursery.borrow().get(progress.pages).copied();
            let large = self.large.borrow().register.young.get(progress.large).copied();
            if let Some((page, class)) = page.and_then(|page| Some((page, page.class.get()?))) {
                progress.pages += 1;
                page.for_each_young_cell(class, |cell| {
                    page.set(Mark::Old, cell);
                    let object =
                        NonNull::new(cell as *mut Header).filter(|_| class.holds_objects());
                    budget.spend(object.map_or(1, &mut visit));
                });
            } else if let Some(object) = large {
                progress.large += 1;
                budget.spend(if header(&object).set_mark(Mark::Old) { visit(object) } else { 1 });
            } else {
                return true;
            }
        }
        false
    }

    /// Follows the marking of the young generation, or begins a full collection. What is allocated from here on belongs to the next.
    pub fn close_nursery(&self) -> Nursery {
        self.close_runs();
        self.allocated.set(0);
        self.postpone_collection();
        self.changes.epoch.set(self.changes.epoch.get().wrapping_add(1));
        let large = std::mem::take(&mut self.large.borrow_mut().register.young);
        let tracked = std::mem::take(&mut self.tracked.borrow_mut().young);
        Nursery { pages: self.nursery.take(), large, tracked, survivors: Vec::new() }
    }

    /// Frees more of what has no mark in `nursery`, as `budget` allows, and says whether that was all.
    pub fn sweep_nursery(&self, nursery: &mut Nursery, budget: &mut Budget) -> bool {
        self.tracked.borrow_mut().old.extend(nursery.survivors.drain(..).rev());
        let count = nursery.pages.len().min(1 + budget.left() / tuning::work_per_young_page());
        nursery.pages.drain(..count).for_each(|page| self.sweep_page(page));
        budget.spend(count * tuning::work_per_young_page());
        while let Some(object) = nursery.large.pop_if(|_| !budget.is_spent()) {
            budget.spend(tuning::work_per_page());
            match header(&object).has_mark(Mark::Old) {
                true => self.keep_large(object),
                false => _ = self.free_large(object),
            }
        }
        nursery.pages.is_empty() && nursery.large.is_empty()
    }

    /// Leaves `nursery` to the sweep of the old heap that is about to begin.
    pub fn merge_nursery(&self, nursery: Nursery) {
        // Until then, its dead objects must not pass for young ones.
        nursery.pages.into_iter().for_each(Page::rewind);
        for object in nursery.large {
            header(&object).set(Header::OLD);
            self.keep_large(object);
        }
        self.tracked.borrow_mut().old.extend(nursery.tracked);
    }

    /// Makes every object young, to be marked afresh.
    pub fn clear_marks(&self) {
        let pool = self.pool.borrow();
        let pages = (0..pool.chunk_count()).flat_map(|chunk| pool.pages_of(chunk));
        pages.filter(|page| page.class.get().is_some()).for_each(Page::clear_marks);
        for &object in &self.large.borrow().register.old {
            header(&object).clear(Header::OLD | Header::REACHED);
        }
    }

    /// Condemns the old objects that lack `mark`. There must be no young ones. `outside_pages` is
    /// the size of what the others hold from `malloc`.
    pub fn begin_sweep(&self, mark: Mark, outside_pages: usize) {
        self.sweeping.set(Some(mark));
        self.sweep.set(self.sweep.get().wrapping_add(1));
        self.next_chunk.set(0);
        self.supplies.borrow_mut().iter_mut().for_each(|supply| supply.partial.clear());
        self.outside_pages.set(outside_pages);
        // A module's `gcmark` hook may have had an object remembered without marking it.
        self.changes.remembered.borrow_mut().retain(|object| header(object).has_mark(mark));
        for register in [&mut *self.tracked.borrow_mut(), &mut self.large.borrow_mut().register] {
            register.unswept = std::mem::take(&mut register.old);
        }
    }

    /// Whether the sweep that is under way will free `object`.
    pub fn is_condemned(&self, object: &Header) -> bool {
        let Some(mark) = self.sweeping.get() else { return false };
        let is_swept = match object.has(Header::LARGE) {
            true => {
                let large = self.large.borrow();
                large.young.contains(&object.address())
                    || object.has(Header::OLD) && large.is_being_swept
            }
            false => Page::containing(object.address()).sweep.get() == self.sweep.get(),
        };
        !is_swept && !object.has_mark(mark)
    }

    /// As [`Nursery::untrack_dead`], for the condemned ones among the old objects.
    pub fn untrack_dead_old(&self, count: usize) -> Option<(usize, Vec<NonNull<Header>>)> {
        let (tracked, mark) = (&mut *self.tracked.borrow_mut(), self.sweeping.get()?);
        let seen = tracked.unswept.len().min(count);
        (seen > 0).then(|| (seen, tracked.take_dead_old(mark, seen)))
    }

    /// Sweeps more pages or large objects, as `budget` allows, and says whether that was the last.
    pub fn sweep_old(&self, budget: &mut Budget) -> bool {
        let Some(mark) = self.sweeping.get() else { return true };
        self.large.borrow_mut().is_being_swept = true;
        while let Some(object) = self.next_unswept_large() {
            budget.spend(tuning::work_per_page());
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
            if budget.is_spent() {
                return false;
            }
        }
        while self.next_chunk.get() < self.pool.borrow().chunk_count() {
            if budget.is_spent() {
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
                budget.spend(tuning::work_per_page());
            }
        }
        self.sweeping.set(None);
        self.large.borrow_mut().is_being_swept = false;
        true
    }

    /// Has [`Heap::trim`] leave this many bytes of free pages.
    pub fn keep_free(&self, bytes: usize) {
        self.pool.borrow_mut().kept = bytes;
    }

    /// Gives free pages back to the system, as `budget` allows. No young page may be waiting for a sweep.
    pub fn trim(&self, budget: &mut Budget) {
        if self.sweeping.get().is_none() {
            self.pool.borrow_mut().trim(budget);
        }
    }

    fn sweep_page(&self, page: Page) {
        let Some(class) = page.class.get() else { return };
        let (bytes, free_cells) = page.census(class);
        self.old_in_pages.set(self.old_in_pages.get() + bytes - page.counted.replace(bytes));
        if self.poisons.get() {
            page.poison_dead_cells(class);
        }
        page.rewind();
        if bytes == 0 {
            page.class.set(None);
            self.pool.borrow_mut().free.push(page);
        } else if free_cells * 10 >= Page::capacity(class) * self.least_free_tenths() {
            self.supplies.borrow_mut()[class.index()].partial.push_back(page);
        }
    }

    /// A nearly full page costs a refill for almost every cell, which only a large heap repays.
    fn least_free_tenths(&self) -> usize {
        if self.old_in_pages.get() < 8 << 20 { 2 } else { 1 }
    }

    fn next_unswept_large(&self) -> Option<NonNull<Header>> {
        self.large.borrow_mut().register.unswept.pop_back()
    }

    /// Counts a young large object as old.
    fn keep_large(&self, object: NonNull<Header>) {
        let large = &mut *self.large.borrow_mut();
        large.young.remove(&object.addr().get());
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
        self.large.borrow_mut().young.remove(&object.addr().get());
        let size = self.large.borrow_mut().sizes.remove(&object.addr().get());
        let offset = Self::large_offset(header(&object).kind());
        // SAFETY: the block came from `malloc`, and nothing reaches a dead object.
        unsafe { self.free_dead_block(object.as_ptr().byte_sub(offset).cast(), size.unwrap_or(0)) };
        size.unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Kind, MAX_CELL, heap};
    use super::*;

    #[test]
    fn a_large_object_that_is_marked_but_still_young_is_not_condemned() {
        Heap::install();
        heap().begin_sweep(Mark::Reached, 0);
        let object = heap().allocate(Kind::String, 2 * MAX_CELL);
        header(&object).set_mark(Mark::Old);
        let mut nursery = heap().close_nursery();
        assert!(!heap().is_condemned(header(&object)));
        heap().sweep_nursery(&mut nursery, &mut Budget::unlimited());
        assert!(!heap().is_condemned(header(&object)));
    }
}
