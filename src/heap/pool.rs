//! The chunks of address space that pages are cut from.

use std::sync::Mutex;
use std::time::Instant;

use super::headroom::Headroom;
use super::page::{PAGE, Page};
use super::{Budget, Heap, arena, huge_pages};
use crate::sys::memory;
use crate::tuning::heap as tuning;

/// One transparent huge page.
pub(super) const CHUNK: usize = 2 << 20;
/// The first chunk of a heap with no arena has ordinary pages, so that a run which only starts up touches little memory.
/// Touching them costs five times as much a byte, so it serves for no more than that.
const STARTING_PAGES: usize = 36;
/// How many fresh pages are faulted in together.
const PREFAULTED_PAGES: usize = 4;
/// The work of unmapping a chunk, and of discarding a page.
const UNMAPPING_WORK: usize = 40_000;
const DISCARDING_WORK: usize = 4000;

struct Chunk {
    start: usize,
    /// Pages past this count have never been touched.
    touched: usize,
    usable: usize,
    /// The rest of it is the [arena]'s, so it stays mapped.
    is_lent: bool,
}

/// The first chunks and the reserves of heaps that are gone. Mapping and unmapping them would be
/// most of the cost of a short-lived thread. A fork may leave this locked, so nothing waits for it.
static RETIRED: Mutex<Vec<Chunk>> = Mutex::new(Vec::new());
const MAX_RETIRED: usize = 4;

impl Chunk {
    fn map() -> Option<Self> {
        RETIRED.try_lock().ok().and_then(|mut retired| retired.pop()).or_else(Self::map_fresh)
    }

    /// Leaves the chunk for another heap.
    fn retire(mut self) {
        if let Ok(mut retired) = RETIRED.try_lock()
            && retired.len() < MAX_RETIRED
            && !self.is_lent
        {
            self.pages().for_each(Page::reset);
            (self.touched, self.usable) = (0, CHUNK / PAGE);
            retired.push(self);
        }
    }

    fn map_fresh() -> Option<Self> {
        Some(Self { start: map_chunks(CHUNK)?, touched: 0, usable: CHUNK / PAGE, is_lent: false })
    }

    fn page(&self, index: usize) -> Page {
        Page::containing(self.start + index * PAGE)
    }

    fn pages(&self) -> impl DoubleEndedIterator<Item = Page> {
        (0..self.touched).map(|index| self.page(index))
    }

    fn untouched_page(&mut self) -> Option<Page> {
        (self.touched < self.usable).then(|| {
            self.touched += 1;
            self.page(self.touched - 1)
        })
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        self.pages().for_each(Page::drop_remnants);
        if !self.is_lent {
            // SAFETY: the chunk owns this mapping, and is dropped only with no live cell in it.
            unsafe { memory::unmap(self.start, CHUNK) };
        }
    }
}

/// Maps `size` bytes of fresh memory at the start of a chunk.
pub(super) fn map_chunks(size: usize) -> Option<usize> {
    memory::map_aligned(size, CHUNK)
}

pub(super) struct PagePool {
    /// Oldest first.
    chunks: Vec<Chunk>,
    /// The start and the index of each chunk, by address.
    by_address: Vec<(usize, usize)>,
    /// Pages with no marks. The last was freed last, and is the likeliest to be in the cache.
    pub free: Vec<Page>,
    /// More such pages, whose memory the system has been given.
    discarded: Vec<Page>,
    /// How many bytes of free pages the heap expects to need.
    pub kept: usize,
    /// Set aside for running on to a safepoint once memory has run out.
    reserve: Option<Chunk>,
    headroom: Headroom,
    has_started_up: bool,
    last_growth: Option<Instant>,
}

impl Default for PagePool {
    fn default() -> Self {
        Self {
            chunks: Vec::new(),
            by_address: Vec::new(),
            free: Vec::new(),
            discarded: Vec::new(),
            kept: usize::MAX / 4,
            reserve: Chunk::map(),
            headroom: Headroom::default(),
            has_started_up: false,
            last_growth: None,
        }
    }
}

impl Drop for PagePool {
    fn drop(&mut self) {
        // The next heap takes its reserve first.
        self.chunks.drain(..).take(1).chain(self.reserve.take()).for_each(Chunk::retire);
    }
}

impl PagePool {
    pub fn take(&mut self) -> Option<Page> {
        self.take_mapped().or_else(|| self.may_grow(CHUNK).then(|| self.take_regardless())?)
    }

    /// As `take`, even if that eats into the headroom.
    pub fn take_regardless(&mut self) -> Option<Page> {
        self.take_mapped().or_else(|| {
            let chunk = Self::borrow_chunk().or_else(Chunk::map)?;
            self.add(chunk);
            self.take_mapped()
        })
    }

    pub fn take_reserve(&mut self) -> Option<Page> {
        if let Some(chunk) = self.reserve.take() {
            self.add(chunk);
            self.chunks.last_mut()?.usable = CHUNK / PAGE;
        }
        self.chunks.last_mut()?.untouched_page()
    }

    fn take_mapped(&mut self) -> Option<Page> {
        self.free.pop().or_else(|| self.discarded.pop()).or_else(|| self.take_untouched())
    }

    fn take_untouched(&mut self) -> Option<Page> {
        // The first chunk is one huge page, or else holds a little of every size.
        let is_first = self.chunks.len() == 1;
        let chunk = self.chunks.last_mut()?;
        if !is_first && chunk.touched.is_multiple_of(PREFAULTED_PAGES) && tuning::prefaulting() {
            let count = PREFAULTED_PAGES.min(chunk.usable - chunk.touched);
            memory::prefault(chunk.start + chunk.touched * PAGE, count * PAGE);
        }
        chunk.untouched_page()
    }

    fn borrow_chunk() -> Option<Chunk> {
        let addresses = arena::lend_chunk()?;
        let usable = addresses.len() / PAGE;
        Some(Chunk { start: addresses.start, touched: 0, usable, is_lent: true })
    }

    fn add(&mut self, mut chunk: Chunk) {
        let last_growth = self.last_growth.replace(Instant::now());
        match self.chunks.len() {
            0 if chunk.is_lent => {}
            0 if !self.has_started_up => chunk.usable = STARTING_PAGES,
            // A host's heap, which has no arena.
            1 if Heap::count() == 1 && !chunk.is_lent => huge_pages::advise(chunk.start, CHUNK),
            count if count * CHUNK < tuning::min_huge_heap() => {}
            _ if last_growth.is_some_and(|last| last.elapsed() > tuning::fast_growth()) => {}
            _ => huge_pages::advise(chunk.start, CHUNK),
        }
        let place = self.by_address.partition_point(|&(start, _)| start < chunk.start);
        self.by_address.insert(place, (chunk.start, self.chunks.len()));
        self.chunks.push(chunk);
    }

    /// True once, the first time that it is asked after a first chunk of ordinary pages has been outgrown.
    #[inline]
    pub fn has_just_started_up(&mut self) -> bool {
        self.chunks.len() > 1
            && !std::mem::replace(&mut self.has_started_up, true)
            && !self.chunks[0].is_lent
    }

    pub fn has_reserve(&self) -> bool {
        self.reserve.is_some()
    }

    pub fn may_grow(&self, bytes: usize) -> bool {
        self.headroom.allows(bytes, self.chunks.len() * CHUNK)
    }

    pub fn chunk_count(&self) -> usize {
        self.chunks.len()
    }

    /// A chunk keeps its index until the next [`PagePool::trim`].
    pub fn pages_of(&self, chunk: usize) -> impl DoubleEndedIterator<Item = Page> + use<> {
        let Chunk { start, touched, .. } = self.chunks[chunk];
        (0..touched).map(move |index| Page::containing(start + index * PAGE))
    }

    pub fn page_at(&self, address: usize) -> Option<Page> {
        let found = self.by_address.binary_search_by_key(&(address & !(CHUNK - 1)), |c| c.0);
        let chunk = &self.chunks[self.by_address[found.ok()?].1];
        (address % CHUNK / PAGE < chunk.touched).then(|| Page::containing(address))
    }

    /// Gives the system the free pages that are not to be kept, as `budget` allows.
    pub fn trim(&mut self, budget: &mut Budget) {
        let excess = (self.free.len() * PAGE).saturating_sub(self.kept) / CHUNK;
        let chunks = excess.min(budget.left() / UNMAPPING_WORK);
        if chunks > 0 {
            let unmapped = self.unmap_empty_chunks(chunks);
            budget.spend(unmapped * UNMAPPING_WORK);
            if unmapped < chunks {
                self.discard_pages(budget);
            }
        }
        if self.reserve.is_none() && self.may_grow(CHUNK) {
            self.reserve = Chunk::map();
        }
    }

    /// Says how many there were, up to `most`.
    fn unmap_empty_chunks(&mut self, most: usize) -> usize {
        let is_empty = |chunk: &mut Chunk| {
            !chunk.is_lent && chunk.pages().all(|page| page.class.get().is_none())
        };
        let mut starts: Vec<_> =
            self.chunks.extract_if(1.., is_empty).take(most).map(|it| it.start).collect();
        if !starts.is_empty() {
            starts.sort_unstable();
            let is_mapped =
                |page: &Page| starts.binary_search(&(page.address() & !(CHUNK - 1))).is_err();
            self.free.retain(is_mapped);
            self.discarded.retain(is_mapped);
            self.by_address = self.chunks.iter().map(|chunk| chunk.start).zip(0..).collect();
            self.by_address.sort_unstable();
        }
        starts.len()
    }

    /// This breaks huge pages up, so it is only for a great excess.
    fn discard_pages(&mut self, budget: &mut Budget) {
        let excess = self.free.len().saturating_sub(2 * self.kept / PAGE);
        let count = excess.min(budget.left() / DISCARDING_WORK);
        for page in self.free.drain(..count) {
            // SAFETY: the page is free, and its header is as good when it is all zeros.
            unsafe { memory::discard(page.address(), PAGE) };
            self.discarded.push(page);
        }
        budget.spend(count * DISCARDING_WORK);
        if count == excess {
            // There is nothing more to gain until the old heap has been collected again.
            self.kept = usize::MAX / 4;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_chunk_is_used_only_in_part() {
        let mut pool = PagePool::default();
        while pool.chunk_count() < 5 {
            pool.take().unwrap();
        }
        let sizes: Vec<_> = (0..4).map(|chunk| pool.pages_of(chunk).count()).collect();
        assert_eq!(sizes, [STARTING_PAGES, CHUNK / PAGE, CHUNK / PAGE, CHUNK / PAGE]);
    }
}
