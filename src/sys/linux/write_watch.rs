//! Finding the pages that have been written, with no signal handler. It needs Linux 6.7.

use std::fs::{self, File};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::process;

use crate::sys::unix::memory::page_size;

const USER_MODE_ONLY: libc::c_int = 1;
const UFFD_API: u64 = 0xAA;
/// `UFFD_FEATURE_WP_UNPOPULATED` and `UFFD_FEATURE_WP_ASYNC`.
const FEATURES: u64 = 1 << 13 | 1 << 15;
const UFFDIO_API: u32 = 0xC018_AA3F;
const UFFDIO_REGISTER: u32 = 0xC020_AA00;
const UFFDIO_UNREGISTER: u32 = 0x8010_AA01;
const REGISTER_MODE_WP: u64 = 2;
const PAGEMAP_SCAN: u32 = 0xC060_6610;
/// `PM_SCAN_WP_MATCHING` and `PM_SCAN_CHECK_WPASYNC`.
const SCAN_FLAGS: u64 = 1 | 2;
const PAGE_IS_WRITTEN: u64 = 2;

/// The kernel keeps one record for each page, so a process can use only one of these.
pub(crate) struct WriteWatch {
    faults: OwnedFd,
    page_map: File,
    /// A forked child has its parent's descriptors, which still stand for the parent's memory.
    process: u32,
}

/// # Safety
/// `words` must be the record that `request` takes, and any address in it that is written to must be valid.
unsafe fn control(file: &impl AsRawFd, request: u32, words: &mut [u64]) -> Option<usize> {
    // SAFETY: as the caller promises.
    unsafe { libc::ioctl(file.as_raw_fd(), request as _, words.as_mut_ptr()) }.try_into().ok()
}

impl WriteWatch {
    /// `None` where the system has no such thing, or might end the process for asking.
    pub fn open() -> Option<Self> {
        let status = fs::read_to_string("/proc/thread-self/status").ok()?;
        status.lines().find(|line| line.split_whitespace().eq(["Seccomp:", "0"]))?;
        let page_map = File::open("/proc/self/pagemap").ok()?;
        // SAFETY: the call takes no pointer, and gives a descriptor that nothing else owns.
        let faults = unsafe {
            let number = libc::syscall(libc::SYS_userfaultfd, libc::O_CLOEXEC | USER_MODE_ONLY);
            (number >= 0).then(|| OwnedFd::from_raw_fd(number as i32))?
        };
        // SAFETY: these are the fields of `uffdio_api`.
        unsafe { control(&faults, UFFDIO_API, &mut [UFFD_API, FEATURES, 0]) }?;
        Some(Self { faults, page_map, process: process::id() })
    }

    /// The start and the end of the whole pages of `range`. `None` in a forked child.
    fn pages(&self, range: Range<usize>) -> Option<(u64, u64)> {
        let (start, end) =
            (range.start / page_size() * page_size(), range.end.next_multiple_of(page_size()));
        (self.process == process::id()).then_some((start as u64, end as u64))
    }

    /// Stops watching `range`.
    pub fn forget(&self, range: Range<usize>) {
        if let Some((start, end)) = self.pages(range) {
            // SAFETY: these are the fields of `uffdio_range`.
            unsafe { control(&self.faults, UFFDIO_UNREGISTER, &mut [start, end - start]) };
        }
    }

    /// Adds to `written` the pages of `range` that have changed since they were last asked about, or that
    /// never have been. `None` if it cannot tell.
    pub fn take_written(&self, range: Range<usize>, written: &mut Vec<Range<usize>>) -> Option<()> {
        let (mut start, end) = self.pages(range)?;
        let mut regions = [[0u64; 3]; 128];
        // SAFETY: these are the fields of `uffdio_register`. Writes to the range go on as before.
        unsafe {
            control(&self.faults, UFFDIO_REGISTER, &mut [start, end - start, REGISTER_MODE_WP, 0])
        }?;
        while start < end {
            let (list, room) = (regions.as_mut_ptr() as u64, regions.len() as u64);
            let mut scan = [
                96,
                SCAN_FLAGS,
                start,
                end,
                0,
                list,
                room,
                0,
                0,
                PAGE_IS_WRITTEN,
                0,
                PAGE_IS_WRITTEN,
            ];
            // SAFETY: these are the fields of `pm_scan_arg`, and `regions` has the room that they say.
            let count = unsafe { control(&self.page_map, PAGEMAP_SCAN, &mut scan) }?;
            written.extend(
                regions[..count].iter().map(|&[start, end, _]| start as usize..end as usize),
            );
            start = scan[4];
        }
        Some(())
    }
}
