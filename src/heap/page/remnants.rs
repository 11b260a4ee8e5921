//! Pages that change size class.
//!
//! A sparse page may be given cells of another size. Its survivors stay where they are, as *remnants*,
//! and the new cells that they overlap are out of use until they die.

use std::cell::Cell;
use std::ops::Range;

use super::super::Mark;
use super::super::size_class::{GRANULE, SizeClass};
use super::{CELL_STARTS, FIRST_CELL, PAGE, Page};

/// An old cell of a size that its page had earlier.
#[derive(Clone, Copy)]
pub(super) struct Remnant {
    offset: u16,
    pub class: SizeClass,
}

impl Remnant {
    pub fn addresses(self, page: Page) -> Range<usize> {
        let start = page.0 + usize::from(self.offset);
        start..start + self.class.size()
    }
}

fn count_bits(words: impl IntoIterator<Item = u64>) -> usize {
    words.into_iter().filter(|&word| word != 0).map(|word| word.count_ones() as usize).sum()
}

impl Page {
    /// Has a page that has been swept serve `class`, if a third of it would then be free.
    pub fn reformat(self, class: SizeClass) -> Option<Self> {
        let own = self.class.get()?;
        let mut remnants = self.with_remnants(<[Remnant]>::to_vec);
        let cells = (self.first_cell()..self.end_of_cells(own)).step_by(own.size());
        let survivors =
            cells.filter(|&cell| self.has(Mark::Old, cell) && self.remnant_at(cell).is_none());
        remnants
            .extend(survivors.map(|cell| Remnant { offset: (cell - self.0) as u16, class: own }));
        remnants.sort_unstable_by_key(|remnant| remnant.offset);
        let mut free = CELL_STARTS[class.size_index()];
        self.exclude(&remnants, self.0 + FIRST_CELL, class, &mut free);
        (count_bits(free) * class.size() >= PAGE / 3).then_some(())?;
        self.class.set(Some(class));
        self.margin.set(0);
        self.set_remnants(remnants);
        self.rewind();
        Some(self)
    }

    #[inline(always)]
    pub(super) fn with_remnants<T>(self, read: impl FnOnce(&[Remnant]) -> T) -> T {
        // SAFETY: the pointer is null or owns a box, which no caller replaces while it reads.
        read(unsafe { self.remnants.get().as_ref() }.map_or(&[], Vec::as_slice))
    }

    fn set_remnants(self, remnants: Vec<Remnant>) {
        let new =
            if remnants.is_empty() { std::ptr::null_mut() } else { Box::into_raw(remnants.into()) };
        let old = self.remnants.replace(new);
        // SAFETY: the pointer was null or the only one to its box.
        (!old.is_null()).then(|| drop(unsafe { Box::from_raw(old) }));
    }

    /// Frees what the page holds outside itself.
    pub fn drop_remnants(self) {
        if !self.remnants.get().is_null() {
            self.set_remnants(Vec::new());
        }
    }

    /// The last one that overlaps `addresses`.
    pub(super) fn remnant_among(self, addresses: Range<usize>) -> Option<Remnant> {
        self.with_remnants(|all| {
            let before = all.partition_point(|it| it.addresses(self).start < addresses.end);
            all[..before].last().copied().filter(|it| it.addresses(self).end > addresses.start)
        })
    }

    pub(super) fn remnant_at(self, address: usize) -> Option<Remnant> {
        self.remnant_among(address..address + 1)
    }

    /// Clears the bits of the cells of `class`, from `first` on, that `remnants` overlap.
    pub(super) fn exclude(
        self,
        remnants: &[Remnant],
        first: usize,
        class: SizeClass,
        cells: &mut [u64],
    ) {
        for Range { start, end } in remnants.iter().map(|remnant| remnant.addresses(self)) {
            let lowest = first + start.saturating_sub(first) / class.size() * class.size();
            for granule in (lowest..end).step_by(class.size()).map(|cell| cell % PAGE / GRANULE) {
                cells[granule / 64] &= !(1 << (granule % 64));
            }
        }
    }

    /// Forgets the remnants that have died. Gives the bytes of old cells, and how many are free.
    pub fn census(self, class: SizeClass) -> (usize, usize) {
        let marked = count_bits(self.marks[Mark::Old as usize].iter().map(Cell::get));
        if self.remnants.get().is_null() {
            return (marked * class.size(), Self::capacity(class) - marked);
        }
        let mut remnants = self.with_remnants(<[Remnant]>::to_vec);
        remnants.retain(|remnant| self.has(Mark::Old, remnant.addresses(self).start));
        let own = (marked - remnants.len()) * class.size();
        let bytes = own + remnants.iter().map(|remnant| remnant.class.size()).sum::<usize>();
        self.set_remnants(remnants);
        (bytes, count_bits(self.free_cells(&CELL_STARTS[class.size_index()], class)))
    }
}
