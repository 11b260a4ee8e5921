//! Executable memory.

use std::io;

use super::memory::{map, page_size, unmap};

/// Whether the JIT leaves its memory to Cranelift, which also knows of Arm's branch protection.
pub(crate) const CRANELIFT_MAPS_CODE: bool = true;

/// Pages that are written once, and only then made executable.
pub(crate) struct CodePages {
    start: usize,
    size: usize,
}

impl CodePages {
    /// Room for `size` bytes. This thread must run no generated code until it has made them executable,
    /// or dropped them. `_keeps_frame_pointer` says that they will be one function, which starts by
    /// saving and setting that.
    pub fn writable(size: usize, _keeps_frame_pointer: bool) -> io::Result<Self> {
        let size = size.next_multiple_of(page_size());
        Ok(Self { start: map(size, 0).ok_or_else(io::Error::last_os_error)?, size })
    }

    /// The system makes the instruction cache agree when a page first becomes executable.
    pub fn make_executable(&mut self) -> io::Result<()> {
        let access = libc::PROT_READ | libc::PROT_EXEC;
        // SAFETY: the range is this one's own mapping.
        super::error::check(unsafe { libc::mprotect(self.start as *mut _, self.size, access) })
            .map(drop)
    }

    pub fn address(&self) -> usize {
        self.start
    }

    /// That of the code and what comes after it, which can all be read.
    pub fn size(&self) -> usize {
        self.size
    }
}

impl Drop for CodePages {
    fn drop(&mut self) {
        // SAFETY: this is the mapping's only owner.
        unsafe { unmap(self.start, self.size) };
    }
}
