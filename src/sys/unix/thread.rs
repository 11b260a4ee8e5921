//! What `std::thread` cannot do with threads.

use std::io;
use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;
use std::time::Duration;

/// Starts a thread that blocks every signal, since the program's handlers must not run on one of ours.
pub(crate) fn spawn_without_signals(
    builder: std::thread::Builder,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    // SAFETY: the sets are initialised by the calls that fill them, and the mask is restored.
    unsafe {
        let (mut all, mut previous) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        // A new thread inherits the mask.
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut previous);
        let thread = builder.spawn(work);
        libc::pthread_sigmask(libc::SIG_SETMASK, &previous, std::ptr::null_mut());
        thread
    }
}

/// The stack that the system gives a thread that C starts, or 0 if that is unknown.
pub(crate) fn default_stack_size() -> usize {
    let (mut attributes, mut size) = (std::mem::MaybeUninit::uninit(), 0);
    // SAFETY: the attributes are read and destroyed only once they have been initialised.
    unsafe {
        if libc::pthread_attr_init(attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstacksize(attributes.as_ptr(), &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    size
}

/// The processor time that `thread` has used, while it is running.
pub(crate) fn processor_time(thread: &JoinHandle<()>) -> Option<Duration> {
    // SAFETY: the handle keeps the thread's identity valid.
    unsafe { time_used_by(thread.as_pthread_t() as _) }
}

/// # Safety
/// The thread must not have been joined, nor have ended detached.
#[cfg(not(target_vendor = "apple"))]
pub(super) unsafe fn time_used_by(thread: libc::pthread_t) -> Option<Duration> {
    let mut clock = 0;
    // SAFETY: as the caller promises. The call writes only to a local.
    let is_known = unsafe { libc::pthread_getcpuclockid(thread, &mut clock) == 0 };
    is_known.then(|| super::time::read_clock(clock)).flatten()
}

#[cfg(target_vendor = "apple")]
pub(super) use crate::sys::system::thread::time_used_by;
