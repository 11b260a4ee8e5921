//! The bounds of native stacks.

use std::ops::Range;

use super::program::executed_path;
use crate::sys::unix::limits::resource_limit;

/// The most that a stack is taken to have if its size cannot be found.
const USUAL_SIZE: usize = 8 << 20;
/// No system has smaller pages.
const PAGE: usize = 4096;

/// The lowest address that a stack of the host's making can reach, given an `address` in it.
pub(crate) fn start_of_mapping(address: usize) -> usize {
    let mappings = std::fs::read("/proc/self/maps").unwrap_or_default();
    for line in String::from_utf8_lossy(&mappings).lines() {
        let mut ends = line.split(['-', ' ']).map(|digits| usize::from_str_radix(digits, 16));
        if let (Some(Ok(start)), Some(Ok(end))) = (ends.next(), ends.next())
            && (start..end).contains(&address)
        {
            return start;
        }
    }
    start_of_readable_memory(address)
}

/// Where there is no `/proc`, finds the guard page below `address` by trying each page in turn.
fn start_of_readable_memory(address: usize) -> usize {
    const NO_SUCH_OPERATION: i32 = -1;
    const SIGNAL_SET_SIZE: usize = 8;
    let is_readable = |page: usize| {
        let unused = std::ptr::null_mut::<u8>();
        // SAFETY: the kernel tries to read a set of signals there, and then refuses the operation.
        unsafe {
            libc::syscall(
                libc::SYS_rt_sigprocmask,
                NO_SUCH_OPERATION,
                page,
                unused,
                SIGNAL_SET_SIZE,
            )
        };
        std::io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL)
    };
    let pages = (address.saturating_sub(USUAL_SIZE)..=address / PAGE * PAGE).rev().step_by(PAGE);
    pages.take_while(|&page| is_readable(page)).last().unwrap_or(address)
}

/// The kernel puts the program's name at the top of the first thread's stack, which then grows
/// down as far as its resource limit.
fn main_thread_stack() -> Range<usize> {
    let Some(name) = executed_path() else { return 0..0 };
    let end = (name.to_bytes_with_nul().as_ptr_range().end.addr() + size_of::<usize>())
        .next_multiple_of(PAGE);
    let size = resource_limit(libc::RLIMIT_STACK as _).unwrap_or(USUAL_SIZE);
    end.saturating_sub(size)..end
}

/// The addresses that this thread's stack may grow to fill.
pub(crate) fn of_this_thread() -> Range<usize> {
    // musl reports only as much of the first thread's as is mapped so far.
    // SAFETY: the call takes no pointer.
    if cfg!(target_env = "musl") && unsafe { libc::gettid() } as u32 == std::process::id() {
        // The one thread of a forked child may have been any of its parent's.
        let first = main_thread_stack();
        if first.contains(&crate::arch::stack_pointer()) {
            return first;
        }
    }
    let (mut start, mut size) = (std::ptr::null_mut(), 0);
    let mut attributes = std::mem::MaybeUninit::uninit();
    // SAFETY: the attributes are read and destroyed only once they have been initialised.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            // glibc looks that one up in `/proc`, which may not be there.
            return main_thread_stack();
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    start as usize..start as usize + size
}

#[cfg(test)]
mod tests {
    use corosensei::stack::{DefaultStack, Stack};

    use super::*;

    #[test]
    fn the_end_of_a_hosts_stack_is_found_without_proc() {
        let stack = DefaultStack::new(256 << 10).unwrap();
        let top = stack.base().get() - 1;
        assert!(start_of_readable_memory(top) > stack.limit().get());
        assert_eq!(start_of_readable_memory(top), start_of_mapping(top));
    }
}
