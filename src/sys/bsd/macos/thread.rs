//! Threads' stacks and clocks.

use std::ops::Range;
use std::time::Duration;

pub(crate) fn stack_of_this_thread() -> Range<usize> {
    // SAFETY: the calls are given this thread.
    unsafe {
        let end = libc::pthread_get_stackaddr_np(libc::pthread_self()) as usize;
        end - libc::pthread_get_stacksize_np(libc::pthread_self())..end
    }
}

/// # Safety
/// The thread must not have been joined, nor have ended detached.
pub(in crate::sys) unsafe fn time_used_by(thread: libc::pthread_t) -> Option<Duration> {
    let mut count = libc::THREAD_BASIC_INFO_COUNT;
    // SAFETY: as the caller promises. Zeros are a valid record, and the count is its size.
    let (result, info) = unsafe {
        let mut info: libc::thread_basic_info = std::mem::zeroed();
        let (port, kind) = (libc::pthread_mach_thread_np(thread), libc::THREAD_BASIC_INFO as _);
        (libc::thread_info(port, kind, (&raw mut info).cast(), &mut count), info)
    };
    let times = [info.user_time, info.system_time]
        .map(|time| Duration::new(time.seconds as u64, 1000 * time.microseconds as u32));
    (result == libc::KERN_SUCCESS).then(|| times.into_iter().sum())
}
