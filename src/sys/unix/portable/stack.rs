//! The bounds of a stack that a host has made.

use std::io::{self, Read};
use std::os::fd::AsRawFd;

use crate::sys::unix::memory::page_size;

/// The most that a stack is taken to have.
const USUAL_SIZE: usize = 8 << 20;

/// Finds the guard page below `address`, by having the system copy a byte of each page into a pipe.
pub(crate) fn start_of_mapping(address: usize) -> usize {
    let Ok((mut reader, writer)) = io::pipe() else { return address };
    let is_readable = |&page: &usize| {
        // SAFETY: the call fails if it cannot read there.
        let count = unsafe { libc::write(writer.as_raw_fd(), page as *const _, 1) };
        count == 1 && reader.read_exact(&mut [0]).is_ok()
    };
    let pages = (address.saturating_sub(USUAL_SIZE)..=address - address % page_size()).rev();
    pages.step_by(page_size()).take_while(is_readable).last().unwrap_or(address)
}

#[cfg(test)]
mod tests {
    use corosensei::stack::{DefaultStack, Stack};

    use super::*;

    #[test]
    fn the_end_of_a_hosts_stack_is_just_above_its_guard_page() {
        let stack = DefaultStack::new(256 << 10).unwrap();
        assert_eq!(start_of_mapping(stack.base().get() - 1), stack.limit().get() + page_size());
    }
}
