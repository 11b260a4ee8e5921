//! The plain data that crosses the interface, which is the same on every system.

use std::net::{Ipv4Addr, Ipv6Addr};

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

bitflags::bitflags! {
    /// How to open a file as a stream.
    #[derive(Clone, Copy)]
    pub(crate) struct OpenFlags: u16 {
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
    }
}

/// The modes of C's `fopen`.
#[derive(Clone, Copy)]
pub(crate) enum FileMode {
    Read { update: bool },
    Write { update: bool },
    Append { update: bool },
}

/// What the offset of a seek is counted from.
#[derive(Clone, Copy)]
pub(crate) enum SeekOrigin {
    Start,
    Current,
    End,
}

#[derive(Clone, Copy, PartialEq)]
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
    /// The bits of the kinds of change that this is.
    pub kinds: u32,
    /// The same for both halves of a move.
    pub cookie: u32,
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
    /// A copy of those tables.
    pub sections: framehop::ExplicitModuleSectionInfo<Vec<u8>>,
}
