//! Pages of equal cells.
//!
//! A page's marks of old cells double as its free list: the allocator takes the gaps between
//! them. Dead objects are therefore never visited.

use std::cell::Cell;
use std::ops::{Deref, Range};

use super::Mark;
use super::size_class::{GRANULE, SIZES, SizeClass};

pub(super) const PAGE: usize = 32 << 10;
const FIRST_CELL: usize = size_of::<PageHeader>().next_multiple_of(64);

/// Faults whether it is used as an address or as a value, which makes it an array at address 3,552.
const POISON: u64 = 0xFFFB_8000_0000_0DE0;

/// One bit per granule, set at the start of each marked cell.
type Bitmap = [Cell<u64>; BITMAP_WORDS];
const BITMAP_WORDS: usize = PAGE / GRANULE / 64;

/// By size, the bitmap of a page whose every cell is marked.
static CELL_STARTS: [[u64; BITMAP_WORDS]; SIZES.len()] = {
    let (mut starts, mut index) = ([[0; BITMAP_WORDS]; SIZES.len()], 0);
    while index < SIZES.len() {
        let mut cell = FIRST_CELL;
        while cell + SIZES[index] as usize <= PAGE {
            starts[index][cell / GRANULE / 64] |= 1 << (cell / GRANULE % 64);
            cell += SIZES[index] as usize;
        }
        index += 1;
    }
    starts
};

#[repr(C)]
pub(super) struct PageHeader {
    /// By [`Mark`].
    marks: [Bitmap; 2],
    /// Unmarked cells below this address were allocated since the last collection.
    pub frontier: Cell<usize>,
    /// The bytes of old cells that the heap has counted here.
    pub counted: Cell<usize>,
    /// The number of the latest sweep that has dealt with the page, or that it is too new for.
    pub sweep: Cell<u32>,
    /// `None` while the page is free.
    pub class: Cell<Option<SizeClass>>,
}

#[derive(Clone, Copy)]
pub(super) struct Page(usize);

impl Deref for Page {
    type Target = PageHeader;

    #[inline(always)]
    fn deref(&self) -> &PageHeader {
        // SAFETY: a `Page` is only made from an address inside a mapped chunk, and any bits that
        // the header has had, zeros included, are valid.
        unsafe { &*(self.0 as *const PageHeader) }
    }
}

impl Page {
    #[inline(always)]
    pub fn containing(address: usize) -> Self {
        Self(address & !(PAGE - 1))
    }

    pub fn address(self) -> usize {
        self.0
    }

    /// Readies a page that has no marks.
    pub fn format(self, class: SizeClass, sweep: u32) -> Self {
        self.class.set(Some(class));
        self.sweep.set(sweep);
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
        while let Some(run) = self.next_run(PAGE) {
            // SAFETY: a run is whole, aligned cells of this page, and none of them is live.
            unsafe { std::slice::from_raw_parts_mut(run.start as *mut u64, run.len() / 8) }
                .fill(POISON);
        }
    }

    pub fn clear_marks(self) {
        self.marks.as_flattened().iter().for_each(|word| word.set(0));
    }

    /// Makes the page as good as one that was never used.
    pub fn reset(self) {
        self.clear_marks();
        self.counted.set(0);
        self.class.set(None);
    }

    /// Frees the old cells that were not reached, and clears that mark for the next cycle.
    pub fn keep_reached(self) {
        let [old, reached] = &self.marks;
        old.iter().zip(reached).for_each(|(old, reached)| old.set(reached.take()));
    }

    #[inline(always)]
    fn bit(&self, mark: Mark, cell: usize) -> (&Cell<u64>, u64) {
        let granule = cell % PAGE / GRANULE;
        (&self.marks[mark as usize][granule / 64], 1 << (granule % 64))
    }

    #[inline(always)]
    pub fn has(self, mark: Mark, cell: usize) -> bool {
        let (word, bit) = self.bit(mark, cell);
        word.get() & bit != 0
    }

    /// Marks `cell`, and says whether it was unmarked.
    #[inline(always)]
    pub fn set(self, mark: Mark, cell: usize) -> bool {
        let (word, bit) = self.bit(mark, cell);
        let is_new = word.get() & bit == 0;
        if is_new {
            word.set(word.get() | bit);
        }
        is_new
    }

    pub fn old_cells(self) -> usize {
        let marked = self.marks[Mark::Old as usize].iter().filter(|word| word.get() != 0);
        marked.map(|word| word.get().count_ones() as usize).sum()
    }

    /// How many old cells are followed by one that is not.
    pub fn gaps(self, class: SizeClass) -> usize {
        let (marks, step) = (&self.marks[Mark::Old as usize], class.size() / GRANULE);
        if step >= 64 {
            return 1;
        }
        let mut carried = 0;
        let gaps_in = |word: &Cell<u64>| {
            let followers = word.get() << step | carried;
            carried = word.get() >> (64 - step);
            (followers & !word.get()).count_ones() as usize
        };
        marks.iter().map(gaps_in).sum()
    }

    pub fn capacity(class: SizeClass) -> usize {
        (PAGE - FIRST_CELL) / class.size()
    }

    /// The next gap between old cells, cut short after the cell that reaches `most` bytes.
    #[inline]
    pub fn next_run(self, most: usize) -> Option<Range<usize>> {
        let class = self.class.get()?;
        let size = class.size();
        let Some(start) = self.next_free(class) else {
            self.frontier.set(self.0 + FIRST_CELL + Self::capacity(class) * size);
            return None;
        };
        let furthest = (start + most + size - 1).min(self.0 + PAGE);
        let limit = match self.next_old(start, furthest) {
            Some(old) => old,
            None => furthest - ((furthest - start) as u32 % size as u32) as usize,
        };
        self.frontier.set(limit);
        Some(start..limit)
    }

    /// The first cell from the frontier on that is not old.
    #[inline]
    fn next_free(self, class: SizeClass) -> Option<usize> {
        let (marks, starts) = (&self.marks[Mark::Old as usize], &CELL_STARTS[class.size_index()]);
        let granule = (self.frontier.get() - self.0) / GRANULE;
        let (mut index, mut ahead) = (granule / 64, u64::MAX << (granule % 64));
        loop {
            let free = starts.get(index)? & !marks[index].get() & ahead;
            if free != 0 {
                return Some(self.0 + (index * 64 + free.trailing_zeros() as usize) * GRANULE);
            }
            (index, ahead) = (index + 1, u64::MAX);
        }
    }

    #[inline]
    fn next_old(self, from: usize, below: usize) -> Option<usize> {
        let (marks, granule) = (&self.marks[Mark::Old as usize], from % PAGE / GRANULE);
        let mut index = granule / 64;
        let mut word = marks[index].get() & (u64::MAX << (granule % 64));
        while word == 0 {
            index += 1;
            word = marks.get(index).filter(|_| self.0 + index * 64 * GRANULE < below)?.get();
        }
        Some(self.0 + (index * 64 + word.trailing_zeros() as usize) * GRANULE)
            .filter(|&old| old < below)
    }

    /// The start of the allocated object that `address` points into.
    pub fn object_at(self, address: usize) -> Option<usize> {
        let class = self.class.get().filter(|class| class.holds_objects())?;
        let offset = address.checked_sub(self.0 + FIRST_CELL)?;
        let cell = address - (offset as u32 % class.size() as u32) as usize;
        (cell < self.frontier.get() || self.has(Mark::Old, cell)).then_some(cell)
    }
}
