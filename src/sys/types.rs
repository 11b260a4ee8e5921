//! The plain data that crosses the interface, which is the same on every system.

use std::ffi::CString;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use mio::Interest;

use crate::arch::Registers;

bitflags::bitflags! {
    /// The directions of a stream that a poller reports on.
    #[derive(Clone, Copy)]
    pub(crate) struct Sides: u8 {
        const READ = 1;
        const WRITE = 2;
    }
}

/// What a poller has to say of one handle.
#[derive(Clone, Copy)]
pub(crate) struct Wakeup {
    /// The number that the handle was added with.
    pub token: usize,
    /// Where a pending operation is worth repeating.
    pub sides: Sides,
    pub has_error: bool,
    pub has_hung_up: bool,
}

impl Sides {
    pub(super) fn as_interest(self) -> Option<Interest> {
        match (self.contains(Self::READ), self.contains(Self::WRITE)) {
            (true, true) => Some(Interest::READABLE | Interest::WRITABLE),
            (true, false) => Some(Interest::READABLE),
            (false, true) => Some(Interest::WRITABLE),
            (false, false) => None,
        }
    }
}

impl Wakeup {
    #[inline]
    pub(super) fn of(event: &mio::event::Event, token: usize) -> Self {
        let mut sides = Sides::empty();
        sides.set(Sides::READ, event.is_readable());
        sides.set(Sides::WRITE, event.is_writable());
        if cfg!(any(target_os = "macos", target_os = "freebsd")) {
            // kqueue reports each side apart, so a reset may come before the reader has had its turn.
            // As on stock, that is a hang-up, after which a reader still reads.
            let has_hung_up = event.is_write_closed() || event.is_error();
            return Self { token, sides, has_error: false, has_hung_up };
        }
        let has_hung_up = event.is_read_closed() && event.is_write_closed();
        Self { token, sides, has_error: event.is_error(), has_hung_up }
    }
}

bitflags::bitflags! {
    /// How to open a file as a stream.
    #[derive(Clone, Copy)]
    pub(crate) struct OpenFlags: u32 {
        const READ = 1;
        const WRITE = 1 << 1;
        const CREATE = 1 << 2;
        /// With `CREATE`, fail if the file exists.
        const EXCLUSIVE = 1 << 3;
        const TRUNCATE = 1 << 4;
        const APPEND = 1 << 5;
        /// Each write reaches the disk before it returns.
        const SYNC = 1 << 6;
        /// It does not become the controlling terminal.
        const NO_TERMINAL = 1 << 7;
        /// It is for another process, and not for the event loop.
        const BLOCKING = 1 << 8;

        // The rest are for Windows.
        /// Child processes get the handle too.
        const INHERITED = 1 << 9;
        /// What other handles to the file may do meanwhile.
        const SHARE_READING = 1 << 10;
        const SHARE_WRITING = 1 << 11;
        const SHARE_DELETING = 1 << 12;
        /// The attributes of a new file.
        const HIDDEN = 1 << 13;
        const READ_ONLY = 1 << 14;
        const OFFLINE = 1 << 15;
        const TEMPORARY = 1 << 16;
        const DELETE_ON_CLOSE = 1 << 17;
        const UNBUFFERED = 1 << 18;
    }
}

/// The modes of C's `fopen`.
#[derive(Clone, Copy)]
pub(crate) struct FileMode {
    pub access: FileAccess,
    /// Whether it can be both read and written.
    pub update: bool,
    #[allow(dead_code, reason = "only Windows tells text from binary")]
    pub is_binary: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileAccess {
    Read,
    Write,
    Append,
}

impl FileMode {
    /// The start of the mode's text, which is the same everywhere.
    pub(super) fn letters(self) -> &'static str {
        [["r", "r+"], ["w", "w+"], ["a", "a+"]][self.access as usize][usize::from(self.update)]
    }
}

/// What the offset of a seek is counted from.
#[derive(Clone, Copy)]
pub(crate) enum SeekOrigin {
    Start,
    Current,
    End,
}

#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "Windows has only some")]
pub(crate) enum FileKind {
    File,
    Directory,
    Link,
    Fifo,
    Socket,
    BlockDevice,
    CharacterDevice,
    Other,
}

/// What the file system records about a file. Times are in seconds since 1970.
pub(crate) struct FileStatus {
    pub device: u64,
    pub inode: u64,
    pub kind: FileKind,
    /// As Unix numbers them, such as `0o644`.
    pub permissions: u32,
    pub user: u32,
    pub group: u32,
    pub links: u64,
    /// The device that a special file stands for.
    pub special_device: u64,
    pub size: u64,
    pub blocks: u64,
    pub block_size: u64,
    pub accessed: i64,
    pub modified: i64,
    pub changed: i64,
}

/// Something that has happened to a watched file or directory.
pub(crate) struct FileChange<'a> {
    /// The number that adding the watch gave.
    pub watch: i32,
    /// The entry that has changed, if the watch is on its directory.
    pub name: Option<&'a [u8]>,
    /// What Janet calls this kind of change.
    pub kind: Option<&'static str>,
    /// The same for changes that belong together, such as both halves of a move.
    pub cookie: u32,
}

/// Which of stock's forms a change is reported in.
#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "a system has one of them")]
pub(crate) enum WatchStyle {
    Inotify,
    Kqueue,
    Windows,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SocketKind {
    Stream,
    Datagram,
}

#[derive(Clone, Copy)]
pub(crate) enum AddressFamily {
    Any,
    Ipv4,
    Ipv6,
    Unix,
}

#[derive(Clone, Copy)]
pub(crate) enum SocketOption {
    Broadcast(bool),
    KeepAlive(bool),
    NoDelay(bool),
    ReuseAddress(bool),
    ReusePort(bool),
    MulticastTtlV4(u32),
    MulticastHopsV6(u32),
    UnicastHopsV6(u32),
    JoinGroupV4(Ipv4Addr),
    LeaveGroupV4(Ipv4Addr),
    JoinGroupV6(Ipv6Addr),
    LeaveGroupV6(Ipv6Addr),
}

#[derive(Clone, Copy)]
pub(crate) enum Clock {
    /// Counted from 1970.
    RealTime,
    Monotonic,
    /// The processor time that this process has used.
    Process,
    /// The processor time that this thread has used.
    Thread,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TimeZone {
    Utc,
    Local,
}

/// A date and a time of day. Months and days count from 0, and weeks start on Sunday.
#[derive(Default)]
pub(crate) struct Date {
    pub year: i32,
    pub month: i32,
    pub month_day: i32,
    pub week_day: i32,
    pub year_day: i32,
    pub hours: i32,
    pub minutes: i32,
    pub seconds: i32,
    /// Whether daylight saving time applies. `None` leaves that to the system.
    pub is_dst: Option<bool>,
}

#[derive(Clone, Copy)]
pub(crate) enum LocaleCategory {
    All,
    Collate,
    CharacterType,
    Monetary,
    Numeric,
    Time,
}

/// The program or a library, as it lies in memory.
pub(crate) struct LoadedLibrary {
    pub path: std::path::PathBuf,
    /// What to add to an address in its file.
    pub base: usize,
    pub code: std::ops::Range<usize>,
    /// In order. They come from the unwind tables, which even a stripped library has.
    pub function_starts: Vec<usize>,
    /// What it takes to unwind its frames.
    pub sections: crate::arch::unwind::Sections,
}

/// A program to start. `std::process::Command` would search the child's PATH rather than ours, and
/// search it even when it was not asked to.
pub(crate) struct Command {
    /// The program, and then its arguments.
    pub argv: Vec<CString>,
    /// The whole of it, each as `NAME=value`, or `None` for this process's own.
    pub environment: Option<Vec<CString>>,
    pub directory: Option<CString>,
    pub searches_path: bool,
    /// Whether the last word is a line for the shell.
    #[allow(dead_code, reason = "only Windows joins the words into a line")]
    pub is_for_shell: bool,
}

/// # Safety
/// The sampled thread may have been stopped anywhere, so `on_sample` must not wait or allocate.
pub(crate) unsafe trait Sampler: Send + Sync {
    /// Runs while the thread is stopped, on that thread or another. `clock` reads its processor time.
    /// It may ask for the next sample after a given delay, and otherwise leaves that to the system.
    fn on_sample(&self, registers: &Registers, clock: &dyn Fn() -> Duration) -> Option<Duration>;
}
