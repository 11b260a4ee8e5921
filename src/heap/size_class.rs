//! Cell sizes: steps of 16 bytes up to 128, then four steps to each doubling.
//!
//! Larger cells get one more cache line. Otherwise the same element of many arrays, such as a
//! column of a matrix, would always fall in the same few cache sets.

/// The largest allocation served from a page.
pub(crate) const MAX_CELL: usize = 8192 + CACHE_LINE;
pub(super) const CACHE_LINE: usize = 64;
pub(super) const LARGE_CELL: usize = 512;
/// Every cell is a multiple of this.
pub(crate) const GRANULE: usize = 16;
const SIZE_COUNT: usize = 32;

pub(super) const SIZES: [u16; SIZE_COUNT] = {
    let mut sizes = [0; SIZE_COUNT];
    let (mut index, mut size) = (0, 0usize);
    while index < SIZE_COUNT {
        size += if size < 128 { GRANULE } else { 1 << (size.ilog2() - 2) };
        sizes[index] = (size + if size >= LARGE_CELL { CACHE_LINE } else { 0 }) as u16;
        index += 1;
    }
    assert!(sizes[SIZE_COUNT - 1] as usize == MAX_CELL);
    sizes
};

const INDEX_BY_GRANULES: [u8; MAX_CELL / GRANULE + 1] = {
    let mut table = [0; MAX_CELL / GRANULE + 1];
    let (mut granules, mut index) = (0, 0);
    while granules < table.len() {
        if granules * GRANULE > SIZES[index] as usize {
            index += 1;
        }
        table[granules] = index as u8;
        granules += 1;
    }
    table
};

/// A cell size, for either objects or their headerless element storage. The two never share a
/// page, so a scan of the native stack can tell which one a word points into.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    pub const COUNT: usize = 2 * SIZE_COUNT;

    #[inline(always)]
    pub fn for_object(size: usize) -> Self {
        Self(INDEX_BY_GRANULES[size.div_ceil(GRANULE)])
    }

    #[inline(always)]
    pub fn for_storage(size: usize) -> Self {
        Self(Self::for_object(size).0 + SIZE_COUNT as u8)
    }

    #[inline(always)]
    pub fn from_index(index: usize) -> Self {
        Self((index % Self::COUNT) as u8)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0) % Self::COUNT
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        SIZES[self.size_index()].into()
    }

    #[inline(always)]
    pub(super) fn size_index(self) -> usize {
        self.index() % SIZE_COUNT
    }

    pub fn holds_objects(self) -> bool {
        self.index() < SIZE_COUNT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_gets_the_smallest_cell_that_fits() {
        for size in 1..=MAX_CELL {
            let smallest = SIZES.iter().map(|&s| usize::from(s)).find(|&s| s >= size);
            assert_eq!(Some(SizeClass::for_object(size).size()), smallest);
            assert_eq!(Some(SizeClass::for_storage(size).size()), smallest);
        }
    }
}
