//! Has another processor touch a growing heap's next huge page, which can take milliseconds.

use std::sync::OnceLock;

use crate::libc_safe::{has_second_processor, without_signals};

const STACK_SIZE: usize = 64 << 10;

pub(super) fn is_available() -> bool {
    static IS_AVAILABLE: OnceLock<bool> = OnceLock::new();
    *IS_AVAILABLE.get_or_init(|| cfg!(target_os = "linux") && has_second_processor())
}

/// Starts bringing in this memory. Nothing waits for that, and it does no harm if it fails.
pub(super) fn touch(start: usize, len: usize) {
    let work = move || {
        #[cfg(target_os = "linux")]
        // SAFETY: this changes no contents, whatever the range has become by then.
        unsafe {
            libc::madvise(start as *mut _, len, libc::MADV_POPULATE_WRITE)
        };
    };
    let builder = std::thread::Builder::new().stack_size(STACK_SIZE);
    let _detached = without_signals(|| builder.spawn(work));
}
