//! The bounds of native stacks.

use std::ops::Range;

use windows_sys::Win32::System::Threading::GetCurrentThreadStackLimits;

use super::memory::{PAGE, region_at};

/// The bottom of a stack is its guard pages, and room to report an overflow.
const UNUSABLE: usize = 8 * PAGE;

pub(crate) fn start_of_mapping(address: usize) -> usize {
    let start = region_at(address).map(|region| region.AllocationBase as usize + UNUSABLE);
    start.map_or(address, |start| start.min(address))
}

pub(crate) fn of_this_thread() -> Range<usize> {
    let (mut start, mut end) = (0, 0);
    // SAFETY: both pointers are to locals.
    unsafe { GetCurrentThreadStackLimits(&mut start, &mut end) };
    start + UNUSABLE..end
}
