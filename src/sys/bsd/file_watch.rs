//! Watching files, with a kqueue of their own.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::{io, mem, ptr};

use libc::{
    NOTE_ATTRIB, NOTE_DELETE, NOTE_EXTEND, NOTE_LINK, NOTE_RENAME, NOTE_REVOKE, NOTE_WRITE,
};

use crate::sys::types::{FileChange, WatchStyle};
use crate::sys::unix::error::{cause, check, invalid_argument, retry};
use crate::sys::unix::handle::{BorrowedHandle, OwnedHandle, RawHandle};
use crate::sys::unix::path::as_path;

pub(crate) const STYLE: WatchStyle = WatchStyle::Kqueue;

pub(crate) const CHANGE_KINDS: &[(&str, u32)] = &[
    ("all", u32::MAX),
    ("attrib", NOTE_ATTRIB),
    #[cfg(target_os = "freebsd")]
    ("close", libc::NOTE_CLOSE),
    #[cfg(target_os = "freebsd")]
    ("close-write", libc::NOTE_CLOSE_WRITE),
    ("delete", NOTE_DELETE),
    ("extend", NOTE_EXTEND),
    #[cfg(target_os = "macos")]
    ("funlock", 0x100),
    ("link", NOTE_LINK),
    #[cfg(target_os = "freebsd")]
    ("open", libc::NOTE_OPEN),
    #[cfg(target_os = "freebsd")]
    ("read", libc::NOTE_READ),
    ("rename", NOTE_RENAME),
    ("revoke", NOTE_REVOKE),
    ("write", NOTE_WRITE),
];

pub(crate) fn open() -> io::Result<OwnedHandle> {
    // SAFETY: the call takes no pointer, and gives a descriptor that nothing else owns.
    let queue = unsafe { RawHandle::from_number(check(libc::kqueue())?).into_owned() };
    rustix::io::fcntl_setfd(&queue.0, rustix::io::FdFlags::CLOEXEC)?;
    Ok(queue)
}

#[derive(Default)]
pub(crate) struct Watches {
    /// By number, which is never used again. Closing a file ends its watch.
    files: BTreeMap<i32, File>,
    last_number: i32,
    cookie: u32,
}

impl Watches {
    pub fn add(&mut self, watcher: BorrowedHandle, path: &CStr, kinds: u32) -> io::Result<i32> {
        let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(as_path(path));
        let file =
            file.map_err(|error| io::Error::other(format!("failed to open: {}", cause(error))))?;
        self.last_number += 1;
        // SAFETY: zeros are a valid event, and the call is given the one that it is told of.
        unsafe {
            let mut event: libc::kevent = mem::zeroed();
            (event.ident, event.filter) = (file.as_raw_fd() as usize, libc::EVFILT_VNODE);
            (event.flags, event.udata) = (libc::EV_ADD | libc::EV_CLEAR, self.last_number as _);
            event.fflags = kinds & CHANGE_KINDS[1..].iter().fold(0, |all, kind| all | kind.1);
            check(libc::kevent(watcher.0.as_raw_fd(), &event, 1, ptr::null_mut(), 0, ptr::null()))?;
        }
        self.files.insert(self.last_number, file);
        Ok(self.last_number)
    }

    pub fn remove(&mut self, _: BorrowedHandle, watch: i32) -> io::Result<()> {
        self.files.remove(&watch).map(drop).ok_or_else(invalid_argument)
    }

    /// The system does not say which of a directory's entries has changed.
    pub fn take_changes(&mut self, watcher: BorrowedHandle, mut visit: impl FnMut(FileChange)) {
        // SAFETY: zeros are a valid event, and a timeout of none.
        let (mut event, at_once): (libc::kevent, libc::timespec) = unsafe { mem::zeroed() };
        let queue = watcher.0.as_raw_fd();
        // SAFETY: the call is given room for the one event that it is asked for.
        let next = |event: &mut _| {
            check(unsafe { libc::kevent(queue, ptr::null(), 0, event, 1, &at_once) })
        };
        while let Ok(1) = retry(|| next(&mut event)) {
            let (watch, kinds) = (event.udata as i32, event.fflags);
            let status = self.files.get(&watch).and_then(|file| file.metadata().ok());
            let name = status.is_some_and(|status| status.is_dir()).then_some(&b""[..]);
            self.cookie = self.cookie.wrapping_add(1);
            for &(kind, _) in CHANGE_KINDS[1..].iter().filter(|kind| kinds & kind.1 != 0) {
                visit(FileChange { watch, name, kind: Some(kind), cookie: self.cookie });
            }
        }
    }
}
