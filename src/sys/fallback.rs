//! For a system that has nothing better.

use std::ops::Range;

pub(crate) fn prefer_huge_pages(_start: usize, _size: usize) {}
pub(crate) fn prefault(_start: usize, _size: usize) {}
pub(crate) fn keep_freed_blocks() {}
pub(crate) fn merge_freed_blocks() {}
pub(crate) fn use_less_address_space(_large_size: usize) {}

pub(crate) fn processor_count() -> Option<i32> {
    std::thread::available_parallelism().ok().map(|count| count.get() as i32)
}

/// There is none, so the collector scans again whatever C may have written to.
pub(crate) enum WriteWatch {}

impl WriteWatch {
    pub fn open() -> Option<Self> {
        None
    }

    pub fn forget(&self, _: Range<usize>) {}

    pub fn take_written(&self, _: Range<usize>, _: &mut Vec<Range<usize>>) -> Option<()> {
        match *self {}
    }
}

pub(super) mod program {
    use std::path::{Path, PathBuf};
    use std::sync::LazyLock;

    /// The running program's file, and not a link to it.
    pub(crate) fn own_path() -> Option<&'static Path> {
        static PATH: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
            std::env::current_exe().and_then(|it| crate::sys::fs::real_path(&it)).ok()
        });
        PATH.as_deref()
    }
}
