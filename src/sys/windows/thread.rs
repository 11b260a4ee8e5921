//! What `std::thread` cannot do with threads.

use std::io;
use std::os::windows::io::AsRawHandle;
use std::thread::JoinHandle;
use std::time::Duration;

/// A console's events come on threads of their own.
pub(crate) fn spawn_without_signals(
    builder: std::thread::Builder,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    builder.spawn(work)
}

/// Zero leaves it to the caller, whose least is more than the usual megabyte.
pub(crate) fn default_stack_size() -> usize {
    0
}

pub(crate) fn processor_time(thread: &JoinHandle<()>) -> Option<Duration> {
    super::time::time_used_by_thread(thread.as_raw_handle())
}
