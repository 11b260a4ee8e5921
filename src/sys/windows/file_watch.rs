//! Watching directories, with `ReadDirectoryChangesW`.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::ptr;
use std::task::Poll;

use windows_sys::Win32::Foundation::{ERROR_IO_PENDING, ERROR_NOTIFY_ENUM_DIR, SetLastError};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::Threading::CreateEventW;

use super::completion::Completion;
use super::error::has_code;
use super::handle::{BorrowedHandle, OwnedHandle, adopt};
use super::path::as_path;
use crate::sys::types::{FileChange, Sides, WatchStyle};

pub(crate) const STYLE: WatchStyle = WatchStyle::Windows;
const RECURSIVE: u32 = 1 << 20;
/// The most that a directory on a network allows.
const BUFFER_SIZE: usize = 64 << 10;
const ACTIONS: [&str; 6] =
    ["unknown", "added", "removed", "modified", "renamed-old", "renamed-new"];

pub(crate) const CHANGE_KINDS: &[(&str, u32)] = &[
    ("all", u32::MAX),
    ("attributes", FILE_NOTIFY_CHANGE_ATTRIBUTES),
    ("creation", FILE_NOTIFY_CHANGE_CREATION),
    ("dir-name", FILE_NOTIFY_CHANGE_DIR_NAME),
    ("file-name", FILE_NOTIFY_CHANGE_FILE_NAME),
    ("last-access", FILE_NOTIFY_CHANGE_LAST_ACCESS),
    ("last-write", FILE_NOTIFY_CHANGE_LAST_WRITE),
    ("recursive", RECURSIVE),
    ("security", FILE_NOTIFY_CHANGE_SECURITY),
    ("size", FILE_NOTIFY_CHANGE_SIZE),
];

struct Watch {
    directory: File,
    kinds: u32,
    read: Completion,
}

#[derive(Default)]
pub(crate) struct Watches {
    all: BTreeMap<i32, Watch>,
    last_number: i32,
}

/// The handle only names the watcher to its poller.
pub(crate) fn open() -> io::Result<OwnedHandle> {
    // SAFETY: the call is given no pointer, and the handle is new.
    unsafe { adopt(CreateEventW(ptr::null(), 0, 0, ptr::null())) }.map(OwnedHandle::of)
}

/// From the first read on, the system keeps changes until they are asked for.
fn read(watcher: BorrowedHandle, directory: &File, kinds: u32) -> io::Result<Completion> {
    let known = CHANGE_KINDS[1..].iter().fold(0, |all, kind| all | kind.1);
    let (filter, depth) = (kinds & known & !RECURSIVE, (kinds & RECURSIVE != 0).into());
    let (bytes, report) = (vec![0; BUFFER_SIZE], (watcher.0, Sides::READ));
    // SAFETY: this is such a call. The allocator aligns a large block as the records need.
    unsafe {
        Completion::start(directory.as_handle(), bytes, report, |file, buffer, size, record| {
            let (buffer, count) = (buffer.cast(), ptr::null_mut());
            let result =
                ReadDirectoryChangesW(file, buffer, size, depth, filter, count, record, None);
            // Unlike a read, it says that it has succeeded when it has only started.
            if result != 0 {
                SetLastError(ERROR_IO_PENDING);
            }
            0
        })
    }
}

impl Watches {
    pub fn add(&mut self, watcher: BorrowedHandle, path: &CStr, kinds: u32) -> io::Result<i32> {
        let directory = File::options()
            .access_mode(FILE_LIST_DIRECTORY)
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OVERLAPPED)
            .open(as_path(path))?;
        let read = read(watcher, &directory, kinds)?;
        self.last_number += 1;
        self.all.insert(self.last_number, Watch { directory, kinds, read });
        Ok(self.last_number)
    }

    pub fn remove(&mut self, _: BorrowedHandle, watch: i32) -> io::Result<()> {
        self.all.remove(&watch).map(drop).ok_or_else(super::error::invalid_argument)
    }

    /// A watch that fails, as when its directory has gone, is dropped.
    pub fn take_changes(&mut self, watcher: BorrowedHandle, mut visit: impl FnMut(FileChange)) {
        self.all.retain(|&number, watch| {
            let records: &[u8] = match watch.read.result() {
                Poll::Pending => return true,
                // Too much has changed to list.
                Poll::Ready(Err(error)) if has_code(&error, ERROR_NOTIFY_ENUM_DIR) => &[],
                Poll::Ready(Err(_)) => return false,
                Poll::Ready(Ok(records)) => records,
            };
            for_each_record(records, |kind, name| {
                visit(FileChange { watch: number, name: Some(name), kind, cookie: 0 });
            });
            read(watcher, &watch.directory, watch.kinds).map(|next| watch.read = next).is_ok()
        });
    }
}

/// Each is `FILE_NOTIFY_INFORMATION`: the offset of the next, the action, and the name after its size.
/// There are none if too much has changed to list.
fn for_each_record(mut records: &[u8], mut visit: impl FnMut(Option<&'static str>, &[u8])) {
    if records.is_empty() {
        visit(Some(ACTIONS[0]), b"");
    }
    while let ([next, action, size, ..], _) = records.as_chunks::<4>() {
        let [next, action, size] = [next, action, size].map(|it| u32::from_le_bytes(*it) as usize);
        let units = records[12..][..size].as_chunks().0.iter().map(|&it| u16::from_le_bytes(it));
        let name = String::from_utf16_lossy(&units.collect::<Vec<_>>());
        visit(ACTIONS.get(action).copied(), name.as_bytes());
        records = if next == 0 { &[] } else { &records[next..] };
    }
}
