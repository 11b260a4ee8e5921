//! Watching files, with inotify.

use std::ffi::CStr;
use std::io;
use std::mem::MaybeUninit;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use crate::sys::types::{FileChange, WatchStyle};
use crate::sys::unix::handle::{BorrowedHandle, OwnedHandle};

pub(crate) const STYLE: WatchStyle = WatchStyle::Inotify;

/// The name that Janet has for each kind of change on this system, and its bits.
pub(crate) const CHANGE_KINDS: &[(&str, u32)] = &[
    ("access", libc::IN_ACCESS),
    ("all", libc::IN_ALL_EVENTS),
    ("attrib", libc::IN_ATTRIB),
    ("close-nowrite", libc::IN_CLOSE_NOWRITE),
    ("close-write", libc::IN_CLOSE_WRITE),
    ("create", libc::IN_CREATE),
    ("delete", libc::IN_DELETE),
    ("delete-self", libc::IN_DELETE_SELF),
    ("ignored", libc::IN_IGNORED),
    ("modify", libc::IN_MODIFY),
    ("move-self", libc::IN_MOVE_SELF),
    ("moved-from", libc::IN_MOVED_FROM),
    ("moved-to", libc::IN_MOVED_TO),
    ("open", libc::IN_OPEN),
    ("q-overflow", libc::IN_Q_OVERFLOW),
    ("unmount", libc::IN_UNMOUNT),
];

/// A watcher with no watches. A poller reports its reading side when there are changes.
pub(crate) fn open() -> io::Result<OwnedHandle> {
    Ok(OwnedHandle(inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?))
}

/// What the system needs kept beside a watcher's handle.
#[derive(Default)]
pub(crate) struct Watches(());

impl Watches {
    /// Gives the watch's number.
    pub fn add(&mut self, watcher: BorrowedHandle, path: &CStr, kinds: u32) -> io::Result<i32> {
        Ok(inotify::add_watch(watcher.0, path, WatchFlags::from_bits_retain(kinds))?)
    }

    pub fn remove(&mut self, watcher: BorrowedHandle, watch: i32) -> io::Result<()> {
        Ok(inotify::remove_watch(watcher.0, watch)?)
    }

    /// Takes the changes that are waiting, without blocking.
    pub fn take_changes(&mut self, watcher: BorrowedHandle, mut visit: impl FnMut(FileChange)) {
        let mut room = [MaybeUninit::uninit(); 4096];
        let mut events = inotify::Reader::new(watcher.0, &mut room);
        while let Ok(event) = events.next() {
            let (name, bits) = (event.file_name().map(CStr::to_bytes), event.events().bits());
            let kind = CHANGE_KINDS.iter().rfind(|&&(_, flag)| bits & flag == flag).map(|it| it.0);
            visit(FileChange { watch: event.wd(), name, kind, cookie: event.cookie() });
        }
    }
}
