//! Executable memory, mapped with `MAP_JIT` as the hardened runtime asks.
//!
//! On arm64 such pages are all writable or all executable, as each thread has chosen. On x86-64 their
//! protection is changed as elsewhere.

use std::ffi::{c_int, c_void};
use std::io;

use crate::sys::unix::error::check;
use crate::sys::unix::memory::{page_size, unmap};

pub(crate) const CRANELIFT_MAPS_CODE: bool = false;
const IS_BY_THREAD: bool = cfg!(target_arch = "aarch64");

unsafe extern "C" {
    fn sys_icache_invalidate(start: *mut c_void, size: usize);
}

pub(crate) struct CodePages {
    start: usize,
    size: usize,
    is_writable: bool,
}

fn let_this_thread_write(_writes: bool) {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the call takes no pointer.
    unsafe {
        libc::pthread_jit_write_protect_np(c_int::from(!_writes));
    }
}

impl CodePages {
    pub fn writable(size: usize, _keeps_frame_pointer: bool) -> io::Result<Self> {
        const FLAGS: c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_JIT;
        let size = size.next_multiple_of(page_size());
        let access =
            libc::PROT_READ | libc::PROT_WRITE | if IS_BY_THREAD { libc::PROT_EXEC } else { 0 };
        // SAFETY: the system chooses a place that is not in use.
        let start = check(
            unsafe { libc::mmap(std::ptr::null_mut(), size, access, FLAGS, -1, 0) } as isize
        )?;
        let_this_thread_write(true);
        Ok(Self { start: start as usize, size, is_writable: true })
    }

    pub fn make_executable(&mut self) -> io::Result<()> {
        self.is_writable = false;
        let_this_thread_write(false);
        // SAFETY: the range is this one's own mapping.
        unsafe {
            if !IS_BY_THREAD {
                check(libc::mprotect(
                    self.start as _,
                    self.size,
                    libc::PROT_READ | libc::PROT_EXEC,
                ))?;
            }
            sys_icache_invalidate(self.start as _, self.size);
        }
        Ok(())
    }

    pub fn address(&self) -> usize {
        self.start
    }

    pub fn size(&self) -> usize {
        self.size
    }
}

impl Drop for CodePages {
    fn drop(&mut self) {
        if self.is_writable {
            let_this_thread_write(false);
        }
        // SAFETY: this is the mapping's only owner.
        unsafe { unmap(self.start, self.size) };
    }
}
