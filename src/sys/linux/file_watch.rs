//! Watching files, with inotify.

use std::ffi::CStr;
use std::io;
use std::mem::MaybeUninit;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use crate::sys::types::FileChange;
use crate::sys::unix::handle::{BorrowedHandle, OwnedHandle};

/// The name that Janet has for each kind of change on this system, and its bits.
pub(crate) const CHANGE_KINDS: [(&str, u32); 16] = [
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

/// Gives the watch's number.
pub(crate) fn add(watcher: BorrowedHandle, path: &CStr, kinds: u32) -> io::Result<i32> {
    Ok(inotify::add_watch(watcher.0, path, WatchFlags::from_bits_retain(kinds))?)
}

pub(crate) fn remove(watcher: BorrowedHandle, watch: i32) -> io::Result<()> {
    Ok(inotify::remove_watch(watcher.0, watch)?)
}

/// Takes the changes that are waiting, without blocking.
pub(crate) fn take_changes(watcher: BorrowedHandle, mut visit: impl FnMut(FileChange)) {
    let mut room = [MaybeUninit::uninit(); 4096];
    let mut events = inotify::Reader::new(watcher.0, &mut room);
    while let Ok(event) = events.next() {
        let (name, kinds) = (event.file_name().map(CStr::to_bytes), event.events().bits());
        visit(FileChange { watch: event.wd(), name, kinds, cookie: event.cookie() });
    }
}
