//! What `std::fs` cannot do with files in the same way everywhere.

use std::ffi::CStr;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, Timespec, Timestamps, UTIME_NOW};

use super::error::{check, retry};
use super::handle::OwnedHandle;
use crate::sys::types::{FileKind, FileStatus, OpenFlags};

/// What each letter of `os/open`'s flags means.
pub(crate) const OPEN_LETTERS: &[(u8, OpenFlags)] = &[
    (b'r', OpenFlags::READ),
    (b'w', OpenFlags::WRITE),
    (b'c', OpenFlags::CREATE),
    (b'e', OpenFlags::EXCLUSIVE),
    (b't', OpenFlags::TRUNCATE),
    (b'a', OpenFlags::APPEND),
    (b'x', OpenFlags::SYNC),
    (b'C', OpenFlags::NO_TERMINAL),
    (b'N', OpenFlags::BLOCKING),
];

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
    let mode = Mode::from_raw_mode(permissions as _);
    retry(|| Ok(OwnedHandle(rustix::fs::open(path, native, mode)?)))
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

/// Deletes a file, a link or an empty directory.
pub(crate) fn remove(path: &CStr) -> io::Result<()> {
    // SAFETY: it is a C string.
    check(unsafe { libc::remove(path.as_ptr()) }).map(drop)
}

pub(crate) fn link(target: &Path, link: &Path, is_symbolic: bool) -> io::Result<()> {
    // Unlike `fs::hard_link`, C's call follows a symbolic link on macOS.
    let make = if is_symbolic { rustix::fs::symlink } else { rustix::fs::link };
    Ok(make(target, link)?)
}

pub(crate) fn read_link(path: &Path) -> io::Result<PathBuf> {
    fs::read_link(path)
}

/// The absolute form of a path that exists.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path)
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

/// `bits` are as Unix numbers them, such as `0o644`.
pub(crate) fn set_permissions(path: &Path, bits: u32) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(bits))
}

/// A new file in `folder`, with those permissions less the umask.
pub(crate) fn temporary_file(folder: &Path, bits: u32) -> io::Result<tempfile::NamedTempFile> {
    tempfile::Builder::new().permissions(Permissions::from_mode(bits)).tempfile_in(folder)
}

/// Sets the permissions that new files are denied, and gives the previous ones.
pub(crate) fn replace_umask(mask: u32) -> u32 {
    // SAFETY: the call takes no pointer, and cannot fail.
    unsafe { libc::umask(mask as _) as _ }
}

pub(crate) fn status(path: &Path, follows_links: bool) -> io::Result<FileStatus> {
    let file = if follows_links { fs::metadata(path) } else { fs::symlink_metadata(path) }?;
    Ok(FileStatus {
        device: file.dev(),
        inode: file.ino(),
        kind: match FileType::from_raw_mode(file.mode() as _) {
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
    })
}

/// Readies `path` to be replaced or deleted, although it may be a program that is running.
pub(crate) fn make_way_for(_path: &Path) -> io::Result<()> {
    Ok(())
}
