//! What `std::fs` cannot do with files in the same way everywhere.

use std::ffi::CStr;
use std::fs::{DirBuilder, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, Timespec, Timestamps, UTIME_NOW};

use super::error::retry;
use super::handle::OwnedHandle;
use crate::sys::types::{FileKind, FileStatus, OpenFlags};

/// A file that this creates gets `permissions`. No child inherits the handle.
pub(crate) fn open(path: &CStr, flags: OpenFlags, permissions: u32) -> io::Result<OwnedHandle> {
    let mut native = match (flags.contains(OpenFlags::READ), flags.contains(OpenFlags::WRITE)) {
        (true, false) => OFlags::RDONLY,
        (false, true) => OFlags::WRONLY,
        _ => OFlags::RDWR,
    } | OFlags::CLOEXEC;
    native.set(OFlags::CREATE, flags.contains(OpenFlags::CREATE));
    native.set(OFlags::EXCL, flags.contains(OpenFlags::EXCLUSIVE));
    native.set(OFlags::TRUNC, flags.contains(OpenFlags::TRUNCATE));
    native.set(OFlags::APPEND, flags.contains(OpenFlags::APPEND));
    native.set(OFlags::SYNC, flags.contains(OpenFlags::SYNC));
    native.set(OFlags::NOCTTY, flags.contains(OpenFlags::NO_TERMINAL));
    native.set(OFlags::NONBLOCK, !flags.contains(OpenFlags::BLOCKING));
    retry(|| Ok(OwnedHandle(rustix::fs::open(path, native, Mode::from_raw_mode(permissions))?)))
}

/// Creates a file or opens it for appending, but fails if `path` is a symbolic link.
pub(crate) fn append_unless_link(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).custom_flags(libc::O_NOFOLLOW).open(path)
}

/// A new file with no name, where C's `tmpfile` would put it. That pays no heed to `TMPDIR`.
pub(crate) fn open_temporary() -> io::Result<OwnedHandle> {
    tempfile::tempfile_in("/tmp").map(|file| OwnedHandle(file.into()))
}

/// The reading and the writing end, each blocking or not. No child inherits either.
pub(crate) fn pipe(blocking: [bool; 2]) -> io::Result<[OwnedHandle; 2]> {
    let (reader, writer) = io::pipe()?;
    let ends = [reader.into(), writer.into()].map(OwnedHandle);
    for (end, _) in ends.iter().zip(blocking).filter(|&(_, blocking)| !blocking) {
        rustix::io::ioctl_fionbio(&end.0, true)?;
    }
    Ok(ends)
}

pub(crate) fn create_directory(path: &Path, permissions: u32) -> io::Result<()> {
    DirBuilder::new().mode(permissions).create(path)
}

pub(crate) fn symlink(target: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// Each time is in seconds since 1970, or `None` for now.
pub(crate) fn set_times(
    path: &CStr,
    accessed: Option<i64>,
    modified: Option<i64>,
) -> io::Result<()> {
    let [last_access, last_modification] = [accessed, modified].map(|time| match time {
        Some(tv_sec) => Timespec { tv_sec, tv_nsec: 0 },
        None => Timespec { tv_sec: 0, tv_nsec: UTIME_NOW },
    });
    let times = Timestamps { last_access, last_modification };
    Ok(rustix::fs::utimensat(CWD, path, &times, AtFlags::empty())?)
}

/// The permissions that Unix numbers as `bits`, such as `0o644`.
pub(crate) fn permissions(bits: u32) -> Permissions {
    Permissions::from_mode(bits)
}

/// Sets the permissions that new files are denied, and gives the previous ones.
pub(crate) fn replace_umask(mask: u32) -> u32 {
    // SAFETY: the call takes no pointer, and cannot fail.
    unsafe { libc::umask(mask) }
}

pub(crate) fn status(file: &Metadata) -> FileStatus {
    FileStatus {
        device: file.dev(),
        inode: file.ino(),
        kind: match FileType::from_raw_mode(file.mode()) {
            FileType::RegularFile => FileKind::File,
            FileType::Directory => FileKind::Directory,
            FileType::Symlink => FileKind::Link,
            FileType::Fifo => FileKind::Fifo,
            FileType::Socket => FileKind::Socket,
            FileType::BlockDevice => FileKind::BlockDevice,
            FileType::CharacterDevice => FileKind::CharacterDevice,
            FileType::Unknown => FileKind::Other,
        },
        permissions: file.mode() & 0o7777,
        user: file.uid(),
        group: file.gid(),
        links: file.nlink(),
        special_device: file.rdev(),
        size: file.size(),
        blocks: file.blocks(),
        block_size: file.blksize(),
        accessed: file.atime(),
        modified: file.mtime(),
        changed: file.ctime(),
    }
}
