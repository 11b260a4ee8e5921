//! Pages of equal cells, and the chunks of address space that they are cut from.
//!
//! A page's mark bits double as its free list: until the next collection, the allocator takes
//! the gaps between marked cells. Dead objects are therefore never visited.

use std::cell::Cell;
use std::ops::{Deref, Range};

use super::headroom::Headroom;
use super::size_class::{GRANULE, SizeClass};

pub(super) const PAGE: usize = 64 << 10;
/// One transparent huge page.
pub(super) const CHUNK: usize = 2 << 20;
const FIRST_CELL: usize = size_of::<PageHeader>().next_multiple_of(64);

/// Faults whether it is used as an address or as a value, which makes it an array at address 3,552.
const POISON: u64 = 0xFFFB_8000_0000_0DE0;

#[repr(C)]
pub(super) struct PageHeader {
    /// One bit per granule, set at the start of each live cell.
    marks: [Cell<u64>; PAGE / GRANULE / 64],
    /// Unmarked cells below this address were allocated since the last collection.
    pub frontier: Cell<usize>,
    /// `None` while the page is free.
    pub class: Cell<Option<SizeClass>>,
}

#[derive(Clone, Copy)]
pub(super) struct Page(usize);

impl Deref for Page {
    type Target = PageHeader;

    #[inline(always)]
    fn deref(&self) -> &PageHeader {
        // SAFETY: a `Page` is only made from an address inside a mapped, formatted page.
        unsafe { &*(self.0 as *const PageHeader) }
    }
}

impl Page {
    #[inline(always)]
    pub fn containing(address: usize) -> Self {
        Self(address & !(PAGE - 1))
    }

    fn format(self, class: SizeClass) -> Self {
        self.clear_marks();
        self.class.set(Some(class));
        self.rewind();
        self
    }

    /// Makes every unmarked cell available again.
    pub fn rewind(self) {
        self.frontier.set(self.0 + FIRST_CELL);
    }

    /// Overwrites every unmarked cell, so that any use of a dead object shows at once.
    pub fn poison_dead_cells(self) {
        self.rewind();
        while let Some(run) = self.next_run() {
            // SAFETY: a run is whole, aligned cells of this page, and none of them is live.
            unsafe { std::slice::from_raw_parts_mut(run.start as *mut u64, run.len() / 8) }
                .fill(POISON);
        }
    }

    pub fn clear_marks(self) {
        self.marks.iter().for_each(|word| word.set(0));
    }

    #[inline(always)]
    fn mark_bit(&self, cell: usize) -> (&Cell<u64>, u64) {
        let granule = cell % PAGE / GRANULE;
        (&self.marks[granule / 64], 1 << (granule % 64))
    }

    #[inline(always)]
    pub fn is_marked(self, cell: usize) -> bool {
        let (word, bit) = self.mark_bit(cell);
        word.get() & bit != 0
    }

    /// Marks `cell`, and says whether it was unmarked.
    #[inline(always)]
    pub fn mark(self, cell: usize) -> bool {
        let (word, bit) = self.mark_bit(cell);
        word.replace(word.get() | bit) & bit == 0
    }

    pub fn live_cells(self) -> usize {
        self.marks.iter().map(|word| word.get().count_ones() as usize).sum()
    }

    pub fn capacity(class: SizeClass) -> usize {
        (PAGE - FIRST_CELL) / class.size()
    }

    fn end(self, class: SizeClass) -> usize {
        self.0 + FIRST_CELL + Self::capacity(class) * class.size()
    }

    /// The next gap between live cells.
    pub fn next_run(self) -> Option<Range<usize>> {
        let class = self.class.get()?;
        let end = self.end(class);
        let mut start = self.frontier.get();
        while start < end && self.is_marked(start) {
            start += class.size();
        }
        let limit = if start < end { self.next_marked(start).unwrap_or(end) } else { end };
        self.frontier.set(limit);
        (start < limit).then_some(start..limit)
    }

    fn next_marked(self, from: usize) -> Option<usize> {
        let granule = from % PAGE / GRANULE;
        let mut index = granule / 64;
        let mut word = self.marks[index].get() & (u64::MAX << (granule % 64));
        while word == 0 {
            index += 1;
            word = self.marks.get(index)?.get();
        }
        Some(self.0 + (index * 64 + word.trailing_zeros() as usize) * GRANULE)
    }

    /// The start of the allocated object that `address` points into.
    pub fn object_at(self, address: usize) -> Option<usize> {
        let class = self.class.get().filter(|class| class.holds_objects())?;
        let offset = address.checked_sub(self.0 + FIRST_CELL)?;
        let cell = address - offset % class.size();
        (cell < self.frontier.get() || self.is_marked(cell)).then_some(cell)
    }
}

pub(super) struct Chunk {
    start: usize,
    /// Pages past this count have never been touched.
    formatted: usize,
}

impl Chunk {
    fn map() -> Option<Self> {
        let (access, private) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: maps fresh memory, and unmaps only the parts of it outside the aligned chunk.
        unsafe {
            let mapping = libc::mmap(std::ptr::null_mut(), 2 * CHUNK, access, private, -1, 0);
            if mapping == libc::MAP_FAILED {
                return None;
            }
            let start = (mapping as usize).next_multiple_of(CHUNK);
            let lead = start - mapping as usize;
            if lead > 0 {
                libc::munmap(mapping, lead);
            }
            libc::munmap((start + CHUNK) as *mut _, CHUNK - lead);
            Some(Self { start, formatted: 0 })
        }
    }

    fn pages(&self) -> impl DoubleEndedIterator<Item = Page> + use<> {
        let start = self.start;
        (0..self.formatted).map(move |index| Page(start + index * PAGE))
    }

    fn untouched_page(&mut self) -> Option<Page> {
        (self.formatted < CHUNK / PAGE).then(|| {
            self.formatted += 1;
            Page(self.start + (self.formatted - 1) * PAGE)
        })
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: the chunk owns this mapping, and is dropped only with no live cell in it.
        unsafe { libc::munmap(self.start as *mut _, CHUNK) };
    }
}

/// Asks for huge pages, which save most page faults and TLB misses. It is only advice.
pub(super) fn advise_huge_pages(start: usize, len: usize) {
    let first = start & !4095;
    #[cfg(target_os = "linux")]
    // SAFETY: the advice does not change what the range holds.
    unsafe {
        libc::madvise(first as *mut _, start + len - first, libc::MADV_HUGEPAGE)
    };
}

pub(super) struct PagePool {
    chunks: Vec<Chunk>,
    free: Vec<Page>,
    /// Set aside for running on to a safepoint once memory has run out.
    pub reserve: Option<Chunk>,
    headroom: Headroom,
}

impl Default for PagePool {
    fn default() -> Self {
        let headroom = Headroom::default();
        Self { chunks: Vec::new(), free: Vec::new(), reserve: Chunk::map(), headroom }
    }
}

impl PagePool {
    /// Small programs stay on ordinary pages, and so touch only the memory they use.
    const CHUNKS_WITHOUT_HUGE_PAGES: usize = 2;

    pub fn take(&mut self, class: SizeClass) -> Option<Page> {
        if let Some(page) = self.free.pop().or_else(|| self.chunks.last_mut()?.untouched_page()) {
            return Some(page.format(class));
        }
        let chunk = self.may_grow(CHUNK).then(Chunk::map)??;
        if self.chunks.len() >= Self::CHUNKS_WITHOUT_HUGE_PAGES {
            advise_huge_pages(chunk.start, CHUNK);
        }
        self.chunks.push(chunk);
        self.take(class)
    }

    /// As `take`, even if that eats into the headroom.
    pub fn take_regardless(&mut self, class: SizeClass) -> Option<Page> {
        if let Some(page) = self.free.pop() {
            return Some(page.format(class));
        }
        self.chunks.push(Chunk::map()?);
        self.take(class)
    }

    pub fn may_grow(&self, bytes: usize) -> bool {
        self.headroom.allows(bytes, self.chunks.len() * CHUNK)
    }

    pub fn take_reserve(&mut self, class: SizeClass) -> Option<Page> {
        self.chunks.extend(self.reserve.take());
        Some(self.chunks.last_mut()?.untouched_page()?.format(class))
    }

    pub fn pages(&self) -> impl DoubleEndedIterator<Item = Page> {
        self.chunks.iter().flat_map(Chunk::pages)
    }

    /// A lookup from any address to the page that holds it.
    pub fn page_finder(&self) -> impl Fn(usize) -> Option<Page> + use<> {
        let mut spans: Vec<_> = self.chunks.iter().map(|c| (c.start, c.formatted)).collect();
        spans.sort_unstable();
        move |address| {
            let index = spans.binary_search_by_key(&(address & !(CHUNK - 1)), |s| s.0).ok()?;
            (address % CHUNK / PAGE < spans[index].1).then(|| Page::containing(address))
        }
    }

    /// Relists the free pages, and unmaps empty chunks beyond `keep` bytes of them.
    pub fn recycle(&mut self, keep: usize) {
        let is_free = |page: &Page| page.class.get().is_none();
        let mut spare = 0;
        self.chunks.retain(|chunk| {
            let free = chunk.pages().filter(is_free).count();
            spare += free * PAGE;
            free < chunk.formatted || spare <= keep + CHUNK
        });
        self.free = self.pages().rev().filter(is_free).collect();
        if self.reserve.is_none() && self.may_grow(CHUNK) {
            self.reserve = Chunk::map();
        }
    }
}
