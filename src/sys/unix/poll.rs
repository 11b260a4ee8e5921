//! Waiting for pending operations. Unix reports readiness, here edge-triggered.

use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use super::handle::BorrowedHandle;
use crate::sys::types::{Sides, Wakeup};

/// The system takes milliseconds as a 32-bit number.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

pub(crate) struct Poller(Poll);

/// Room for what one wait reports.
pub(crate) struct Wakeups(Events);

impl Poller {
    pub fn new() -> io::Result<Self> {
        Poll::new().map(Self)
    }

    /// Reports on `handle` under `token`, whenever one of its `sides` can make progress again.
    pub fn add(&self, handle: BorrowedHandle, token: usize, sides: Sides) -> io::Result<()> {
        let source = &mut SourceFd(&handle.0.as_raw_fd());
        self.0.registry().register(source, Token(token), interest(sides))
    }

    /// Changes the sides of a handle that has been added, and reports again whatever is ready now.
    pub fn renew(&self, handle: BorrowedHandle, token: usize, sides: Sides) -> io::Result<()> {
        let source = &mut SourceFd(&handle.0.as_raw_fd());
        self.0.registry().reregister(source, Token(token), interest(sides))
    }

    /// Closing the only handle to a file does this too.
    pub fn remove(&self, handle: BorrowedHandle) -> io::Result<()> {
        self.0.registry().deregister(&mut SourceFd(&handle.0.as_raw_fd()))
    }

    /// Lets go of a forked child's copy. A kqueue is not inherited, so there is then nothing to close.
    pub fn discard_after_fork(self) {
        if cfg!(not(target_os = "linux")) {
            std::mem::forget(self);
        }
    }

    /// Sleeps until there is something to report, or at most for `timeout`. It may end early.
    pub fn wait(&mut self, wakeups: &mut Wakeups, timeout: Option<Duration>) {
        // With a valid poller only a signal makes this fail, and then there are no events.
        let _ = self.0.poll(&mut wakeups.0, timeout.map(|timeout| timeout.min(LONGEST_WAIT)));
    }
}

impl Wakeups {
    pub fn with_capacity(capacity: usize) -> Self {
        Self(Events::with_capacity(capacity))
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Wakeup> {
        self.0.iter().map(|event| Wakeup::of(event, event.token().0))
    }
}

/// Whether [`Poller::add`] failed because that kind of handle, such as a file's, never waits.
pub(crate) fn is_unpollable(error: &io::Error) -> bool {
    // epoll has one way to say so, and kqueue several.
    let by_kqueue = [libc::EINVAL, libc::ENODEV, libc::EOPNOTSUPP].map(Some);
    error.raw_os_error() == Some(libc::EPERM)
        || cfg!(not(target_os = "linux")) && by_kqueue.contains(&error.raw_os_error())
}

/// With no side, only errors and hang-ups are of use. `mio` has no way to ask for just those.
fn interest(sides: Sides) -> Interest {
    #[cfg(target_os = "linux")]
    const LEAST: Interest = Interest::PRIORITY;
    #[cfg(not(target_os = "linux"))]
    const LEAST: Interest = Interest::READABLE;
    sides.as_interest().unwrap_or(LEAST)
}
