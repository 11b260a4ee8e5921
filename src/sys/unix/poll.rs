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
        self.0.iter().map(|event| {
            let mut sides = Sides::empty();
            sides.set(Sides::READ, event.is_readable());
            sides.set(Sides::WRITE, event.is_writable());
            let has_hung_up = event.is_read_closed() && event.is_write_closed();
            Wakeup { token: event.token().0, sides, has_error: event.is_error(), has_hung_up }
        })
    }
}

/// Whether [`Poller::add`] failed because that kind of handle, such as a file's, never waits.
pub(crate) fn is_unpollable(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EPERM)
}

/// With no side, only errors and hang-ups are of use. `mio` has no way to ask for just those.
fn interest(sides: Sides) -> Interest {
    match (sides.contains(Sides::READ), sides.contains(Sides::WRITE)) {
        (true, true) => Interest::READABLE | Interest::WRITABLE,
        (true, false) => Interest::READABLE,
        (false, true) => Interest::WRITABLE,
        (false, false) => Interest::PRIORITY,
    }
}
