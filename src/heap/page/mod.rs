//! Pages of equal cells.
//!
//! A page's marks of old cells double as its free list: the allocator takes the gaps between
//! them, and links those when it reaches the page.

mod remnants;

use std::cell::Cell;
use std::ops::{Deref, Range};

use remnants::Remnant;

use super::Mark;
use super::size_class::{CACHE_LINE, GRANULE, LARGE_CELL, MAX_CELL, SIZES, SizeClass};

pub(super) const PAGE: usize = 32 << 10;
const FIRST_CELL: usize = size_of::<PageHeader>().next_multiple_of(CACHE_LINE);

/// Faults whether it is used as an address or as a value, which makes it an array at address 3,552.
const POISON: u64 = 0xFFFB_8000_0000_0DE0;

/// One bit per granule, set at the start of each marked cell.
type Bitmap = [Cell<u64>; BITMAP_WORDS];
const BITMAP_WORDS: usize = PAGE / GRANULE / 64;

/// By size, the bitmap of a page with no margin whose every cell is marked.
static CELL_STARTS: [[u64; BITMAP_WORDS]; SIZES.len()] = {
    let (mut starts, mut index) = ([[0; BITMAP_WORDS]; SIZES.len()], 0);
    while index < SIZES.len() {
        starts[index] = cell_starts(FIRST_CELL, SIZES[index] as usize);
        index += 1;
    }
    starts
};

const fn cell_starts(mut cell: usize, size: usize) -> [u64; BITMAP_WORDS] {
    let mut starts = [0; BITMAP_WORDS];
    while cell + size <= PAGE {
        starts[cell / GRANULE / 64] |= 1 << (cell / GRANULE % 64);
        cell += size;
    }
    starts
}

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
    /// The unused bytes between the header and the cells.
    margin: Cell<u16>,
    /// `None` while the page is free.
    pub class: Cell<Option<SizeClass>>,
    /// Null, or a box of them by address.
    remnants: Cell<*mut Vec<Remnant>>,
}

/// A run of free cells, from wherever it starts.
#[derive(Clone, Copy, Default)]
pub(super) struct Gap {
    pub end: usize,
    /// The start of the next in the page, or zero.
    pub next: usize,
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
        self.margin.set(if class.size() < LARGE_CELL { 0 } else { self.stagger(class) });
        self
    }

    /// A margin that differs from page to page. Large cells are few to a page, so without one the
    /// same element of many arrays would still share a few cache sets.
    fn stagger(self, class: SizeClass) -> u16 {
        const STEP: usize = 17;
        let spare_lines = (PAGE - FIRST_CELL) % class.size() / CACHE_LINE;
        (self.0 / PAGE * STEP % (spare_lines + 1) * CACHE_LINE) as u16
    }

    fn first_cell(self) -> usize {
        self.0 + FIRST_CELL + usize::from(self.margin.get())
    }

    /// Makes every unmarked cell available again.
    pub fn rewind(self) {
        self.frontier.set(self.first_cell());
    }

    /// Overwrites every unmarked cell, so that any use of a dead object shows at once.
    pub fn poison_dead_cells(self, class: SizeClass) {
        self.for_each_gap(class, |gap| {
            // SAFETY: a gap is whole, aligned cells of this page, and none of them is live.
            unsafe { std::slice::from_raw_parts_mut(gap.start as *mut u64, gap.len() / 8) }
                .fill(POISON)
        });
    }

    pub fn clear_marks(self) {
        self.marks.as_flattened().iter().for_each(|word| word.set(0));
    }

    /// Makes the page as good as one that was never used.
    pub fn reset(self) {
        self.clear_marks();
        self.drop_remnants();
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

    #[inline(always)]
    fn free_cells(self, starts: &[u64; BITMAP_WORDS], class: SizeClass) -> [u64; BITMAP_WORDS] {
        let marks = &self.marks[Mark::Old as usize];
        let mut free = std::array::from_fn(|index| starts[index] & !marks[index].get());
        self.with_remnants(|remnants| self.exclude(remnants, self.first_cell(), class, &mut free));
        free
    }

    /// Has a bit at each cell that is free and follows none that is, or the reverse.
    #[inline(always)]
    fn gap_edges(self, class: SizeClass) -> [u64; BITMAP_WORDS] {
        let starts = match self.margin.get() {
            0 => &CELL_STARTS[class.size_index()],
            _ => &cell_starts(self.first_cell() - self.0, class.size()),
        };
        let (words, bits) = (class.size() / GRANULE / 64, class.size() / GRANULE % 64);
        // The words before the page's own keep the loop free of branches.
        const LEAD: usize = MAX_CELL / GRANULE / 64 + 1;
        let mut free = [0; LEAD + BITMAP_WORDS];
        free[LEAD..].copy_from_slice(&self.free_cells(starts, class));
        let before = &free[LEAD - 1 - words..][..=BITMAP_WORDS];
        std::array::from_fn(|index| {
            let follows_free = before[index + 1] << bits | before[index] >> 1 >> (63 - bits);
            (free[LEAD + index] ^ follows_free) & starts[index]
        })
    }

    /// Visits the runs of free cells in order.
    #[inline(always)]
    fn for_each_gap(self, class: SizeClass, mut visit: impl FnMut(Range<usize>)) {
        let mut open = None;
        for (index, mut word) in self.gap_edges(class).into_iter().enumerate() {
            while word != 0 {
                let edge = self.0 + (64 * index + word.trailing_zeros() as usize) * GRANULE;
                match open.take() {
                    Some(start) => visit(start..edge),
                    None => open = Some(edge),
                }
                word &= word - 1;
            }
        }
        open.inspect(|&start| visit(start..self.end_of_cells(class)));
    }

    /// Visits the cells that have been allocated since the last collection, and have no mark.
    pub fn for_each_young_cell(self, class: SizeClass, mut visit: impl FnMut(usize)) {
        self.for_each_gap(class, |gap| {
            (gap.start..gap.end.min(self.frontier.get()))
                .step_by(class.size())
                .for_each(&mut visit);
        });
    }

    /// Gives the first gap of a page that has one, and where it starts. Each of the others is written
    /// at its own start.
    pub fn link_gaps(self, class: SizeClass) -> (usize, Gap) {
        let whole = Gap { end: self.end_of_cells(class), next: 0 };
        self.frontier.set(whole.end);
        if self.counted.get() == 0 {
            return (self.first_cell(), whole);
        }
        let mut first = 0;
        let mut link = &raw mut first;
        // SAFETY: a free cell is aligned and has room for a `Gap`, and `link` is in one or a local.
        self.for_each_gap(class, |cells| unsafe {
            let gap = cells.start as *mut Gap;
            gap.write(Gap { end: cells.end, next: 0 });
            link.write(cells.start);
            link = &raw mut (*gap).next;
        });
        assert!(first != 0, "a full page is not allocated from");
        // SAFETY: the gap was written just above.
        (first, unsafe { (first as *const Gap).read() })
    }

    pub fn capacity(class: SizeClass) -> usize {
        (PAGE - FIRST_CELL) / class.size()
    }

    fn end_of_cells(self, class: SizeClass) -> usize {
        self.first_cell() + Self::capacity(class) * class.size()
    }

    /// The start and the class of the cell that `address` points into, in use or not.
    #[inline]
    pub fn cell_at(self, address: usize) -> Option<(usize, SizeClass)> {
        if let Some(remnant) = self.remnant_at(address) {
            return Some((remnant.addresses(self).start, remnant.class));
        }
        let class = self.class.get()?;
        let offset = address.checked_sub(self.first_cell())?;
        let cell = address - (offset as u32 % class.size() as u32) as usize;
        self.remnant_among(cell..cell + class.size()).is_none().then_some((cell, class))
    }

    /// The start of the allocated object that `address` points into.
    pub fn object_at(self, address: usize) -> Option<usize> {
        let (cell, _) = self.cell_at(address).filter(|(_, class)| class.holds_objects())?;
        (cell < self.frontier.get() || self.has(Mark::Old, cell)).then_some(cell)
    }

    /// Whether one of this page's cells for objects starts at `address`, in use or not.
    pub fn has_cell_at(self, address: usize) -> bool {
        self.cell_at(address).is_some_and(|(cell, class)| cell == address && class.holds_objects())
    }
}

#[cfg(test)]
mod tests {
    use super::super::pool::PagePool;
    use super::*;

    #[test]
    fn the_gaps_are_the_runs_of_unmarked_cells() {
        let (mut random, mut pool) = (fastrand::Rng::with_seed(7), PagePool::default());
        for round in 0..8 * SIZES.len() {
            let class = SizeClass::from_index(round % SIZES.len());
            let mut expected: Vec<Range<usize>> = Vec::new();
            let page = pool.take().unwrap().format(class, 0);
            assert!(page.end_of_cells(class) <= page.0 + PAGE);
            let old_eighths = random.usize(0..=8);
            for cell in (page.first_cell()..page.end_of_cells(class)).step_by(class.size()) {
                match expected.last_mut() {
                    _ if random.usize(0..8) < old_eighths => _ = page.set(Mark::Old, cell),
                    Some(gap) if gap.end == cell => gap.end += class.size(),
                    _ => expected.push(cell..cell + class.size()),
                }
            }
            let mut found = Vec::new();
            page.for_each_gap(class, |gap| found.push(gap));
            assert_eq!(found, expected);
        }
    }

    #[test]
    fn a_page_that_changes_size_keeps_its_survivors_apart() {
        let (mut random, mut pool) = (fastrand::Rng::with_seed(11), PagePool::default());
        let mut changes = 0;
        for _ in 0..200 {
            let mut class = SizeClass::from_index(random.usize(..SizeClass::COUNT));
            let (page, mut live) = (pool.take().unwrap().format(class, 0), Vec::new());
            for _ in 0..6 {
                let mut free = Vec::new();
                page.for_each_gap(class, |gap| free.extend(gap.step_by(class.size())));
                assert_eq!(free.len(), page.census(class).1);
                let overlaps = |cell: usize, &(other, its): &(usize, SizeClass)| {
                    cell < other + its.size() && other < cell + class.size()
                };
                assert!(!free.iter().any(|&cell| live.iter().any(|it| overlaps(cell, it))));
                live.extend(
                    free.into_iter().filter(|_| random.u8(..30) == 0).map(|cell| (cell, class)),
                );
                live.retain(|_| random.u8(..4) > 0);
                page.clear_marks();
                live.iter().for_each(|&(cell, _)| _ = page.set(Mark::Old, cell));
                assert_eq!(page.census(class).0, live.iter().map(|it| it.1.size()).sum::<usize>());
                let next = SizeClass::from_index(random.usize(..SizeClass::COUNT));
                if page.reformat(next).is_some() {
                    (class, changes) = (next, changes + 1);
                }
                assert!(live.iter().all(|&it| page.cell_at(it.0 + it.1.size() - 1) == Some(it)));
            }
        }
        assert!(changes > 500);
    }

    #[test]
    fn a_column_of_a_matrix_is_spread_over_the_cache() {
        const SETS: usize = 64;
        let mut pool = PagePool::default();
        for columns in [64, 128, 256, 512, 1024] {
            let class = SizeClass::for_storage(8 * columns);
            let pages = std::iter::repeat_with(|| pool.take().unwrap().format(class, 0));
            let rows = pages.flat_map(|page| {
                (page.first_cell()..page.end_of_cells(class)).step_by(class.size())
            });
            let mut lines = [0; SETS];
            rows.take(200).for_each(|row| lines[row / CACHE_LINE % SETS] += 1);
            assert!(lines.iter().all(|&count| count <= 10), "{columns} columns: {lines:?}");
        }
    }
}
