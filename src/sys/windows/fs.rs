//! What `std::fs` cannot do with files in the same way everywhere.

use std::ffi::CStr;
use std::fs::{self, File, FileTimes};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Foundation::{
    ERROR_SHARING_VIOLATION, FILETIME, GENERIC_READ, GENERIC_WRITE,
};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::Pipes::{CreateNamedPipeW, PIPE_REJECT_REMOTE_CLIENTS};

use super::error::{check, has_code, unsupported};
use super::handle::{OwnedHandle, adopt};
use super::path::{as_path, wide};
use crate::sys::types::{FileKind, FileStatus, OpenFlags};

// SAFETY: this is the signature in `io.h`.
unsafe extern "C" {
    safe fn _umask(mask: i32) -> i32;
}

pub(crate) const OPEN_LETTERS: &[(u8, OpenFlags)] = &[
    (b'r', OpenFlags::READ),
    (b'w', OpenFlags::WRITE),
    (b'a', OpenFlags::APPEND.union(OpenFlags::WRITE)),
    (b'c', OpenFlags::CREATE),
    (b'e', OpenFlags::EXCLUSIVE),
    (b't', OpenFlags::TRUNCATE),
    (b'V', OpenFlags::BLOCKING),
    (b'I', OpenFlags::INHERITED),
    (b'R', OpenFlags::SHARE_READING),
    (b'W', OpenFlags::SHARE_WRITING),
    (b'D', OpenFlags::SHARE_DELETING),
    (b'H', OpenFlags::HIDDEN),
    (b'O', OpenFlags::READ_ONLY),
    (b'F', OpenFlags::OFFLINE),
    (b'T', OpenFlags::TEMPORARY),
    (b'd', OpenFlags::DELETE_ON_CLOSE),
    (b'b', OpenFlags::UNBUFFERED),
];

pub(crate) fn open(path: &CStr, flags: OpenFlags, _permissions: u32) -> io::Result<OwnedHandle> {
    let bits = |pairs: &[(OpenFlags, u32)]| {
        pairs.iter().filter(|pair| flags.contains(pair.0)).fold(0, |all, pair| all | pair.1)
    };
    let creation = [OpenFlags::CREATE, OpenFlags::EXCLUSIVE, OpenFlags::TRUNCATE];
    let disposition = match creation.map(|flag| flags.contains(flag)) {
        [false, false, false] => OPEN_EXISTING,
        [true, false, false] => OPEN_ALWAYS,
        [true, true, false] => CREATE_NEW,
        [true, false, true] => CREATE_ALWAYS,
        [false, false, true] => TRUNCATE_EXISTING,
        _ => return Err(io::Error::other("invalid creation flags")),
    };
    // Without the right to write anywhere, every write goes at the end.
    let appends = flags.contains(OpenFlags::APPEND) && disposition != TRUNCATE_EXISTING;
    let writing = if appends { FILE_GENERIC_WRITE & !FILE_WRITE_DATA } else { GENERIC_WRITE };
    let access = bits(&[(OpenFlags::READ, GENERIC_READ), (OpenFlags::WRITE, writing)]);
    let sharing = bits(&[
        (OpenFlags::SHARE_READING, FILE_SHARE_READ),
        (OpenFlags::SHARE_WRITING, FILE_SHARE_WRITE),
        (OpenFlags::SHARE_DELETING, FILE_SHARE_DELETE),
    ]);
    let mut options = bits(&[
        (OpenFlags::HIDDEN, FILE_ATTRIBUTE_HIDDEN),
        (OpenFlags::READ_ONLY, FILE_ATTRIBUTE_READONLY),
        (OpenFlags::OFFLINE, FILE_ATTRIBUTE_OFFLINE),
        (OpenFlags::TEMPORARY, FILE_ATTRIBUTE_TEMPORARY),
        (OpenFlags::DELETE_ON_CLOSE, FILE_FLAG_DELETE_ON_CLOSE),
        (OpenFlags::UNBUFFERED, FILE_FLAG_NO_BUFFERING),
    ]);
    // A file on a disk is never waited for, and a child can use only one that is not overlapped.
    if !flags.contains(OpenFlags::BLOCKING) && names_a_device(as_path(path)) {
        options |= FILE_FLAG_OVERLAPPED;
    }
    let path = wide(as_path(path))?;
    // SAFETY: the path ends in a zero, and the handle is new.
    let file = OwnedHandle::of(unsafe {
        let (security, template) = (ptr::null(), ptr::null_mut());
        adopt(CreateFileW(path.as_ptr(), access, sharing, security, disposition, options, template))
    }?);
    if flags.contains(OpenFlags::INHERITED) {
        file.borrow().make_inheritable()?;
    }
    Ok(file)
}

/// Such as `\\.\pipe\name`, `\\host\pipe\name` or `COM1`, but not the null device.
fn names_a_device(path: &Path) -> bool {
    let whole = std::path::absolute(path).unwrap_or_default().to_string_lossy().to_lowercase();
    let is_pipe = whole.starts_with(r"\\") && whole.split('\\').nth(3) == Some("pipe");
    is_pipe || whole.starts_with(r"\\.\") && whole != r"\\.\nul"
}

pub(crate) fn append_unless_link(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).custom_flags(FILE_FLAG_OPEN_REPARSE_POINT).open(path)
}

pub(crate) fn open_temporary() -> io::Result<OwnedHandle> {
    tempfile::tempfile().map(OwnedHandle::of)
}

/// An anonymous pipe cannot be overlapped, so this one has a name that nothing else has.
pub(crate) fn pipe(blocking: [bool; 2]) -> io::Result<[OwnedHandle; 2]> {
    const CAPACITY: u32 = 64 << 10;
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let unguessable = std::hash::BuildHasher::hash_one(
        &std::hash::RandomState::new(),
        COUNT.fetch_add(1, Relaxed),
    );
    let name = format!(r"\\.\pipe\jamjit-{}-{unguessable:x}", std::process::id());
    let [reading, writing] = blocking.map(|blocks| if blocks { 0 } else { FILE_FLAG_OVERLAPPED });
    let (mode, path) =
        (PIPE_ACCESS_INBOUND | FILE_FLAG_FIRST_PIPE_INSTANCE | reading, wide(&name)?);
    // SAFETY: the name ends in a zero, and the handle is new.
    let reader = unsafe {
        let kind = PIPE_REJECT_REMOTE_CLIENTS;
        adopt(CreateNamedPipeW(path.as_ptr(), mode, kind, 1, CAPACITY, CAPACITY, 0, ptr::null()))
    }?;
    // Some programs ask about the pipe that they write to.
    let access = GENERIC_WRITE | FILE_READ_ATTRIBUTES;
    let writer = File::options().access_mode(access).custom_flags(writing).open(name)?;
    Ok([OwnedHandle::of(reader), OwnedHandle::of(writer)])
}

pub(crate) fn create_directory(path: &Path, _permissions: u32) -> io::Result<()> {
    fs::create_dir(path)
}

pub(crate) fn remove(path: &CStr) -> io::Result<()> {
    fs::remove_file(as_path(path))
}

pub(crate) fn link(_target: &Path, _link: &Path, _is_symbolic: bool) -> io::Result<()> {
    Err(unsupported("not supported on Windows or Plan 9"))
}

pub(crate) fn read_link(_: &Path) -> io::Result<PathBuf> {
    Err(unsupported("not supported on Windows"))
}

/// As on stock, it follows no link, and gives no `\\?\`, after which a `/` would not separate.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    let whole = std::path::absolute(if path == Path::new("") { Path::new(".") } else { path })?;
    match whole.exists() {
        true => Ok(whole),
        false => Err(unsupported(&format!("path does not exist: {:?}", whole.to_string_lossy()))),
    }
}

/// A file or directory, to ask about it or to change its attributes.
fn open_attributes(path: &Path, access: u32) -> io::Result<File> {
    File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub(crate) fn set_times(
    path: &CStr,
    accessed: Option<i64>,
    modified: Option<i64>,
) -> io::Result<()> {
    let [accessed, modified] = [accessed, modified].map(|time| {
        let Some(seconds) = time else { return Ok(SystemTime::now()) };
        let since = u64::try_from(seconds).ok().map(Duration::from_secs);
        let time = since.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since));
        time.ok_or_else(super::error::invalid_argument)
    });
    let times = FileTimes::new().set_accessed(accessed?).set_modified(modified?);
    open_attributes(as_path(path), FILE_WRITE_ATTRIBUTES)?.set_times(times)
}

/// All that can be set is whether the file is read-only.
pub(crate) fn set_permissions(path: &Path, bits: u32) -> io::Result<()> {
    let mut permissions = fs::metadata(path)?.permissions();
    permissions.set_readonly(bits & 0o222 == 0);
    fs::set_permissions(path, permissions)
}

pub(crate) fn temporary_file(folder: &Path, _bits: u32) -> io::Result<tempfile::NamedTempFile> {
    tempfile::NamedTempFile::new_in(folder)
}

/// The C library keeps only the owner's bits, which stand for everyone's.
pub(crate) fn replace_umask(mask: u32) -> u32 {
    let owners = (mask | mask << 3 | mask << 6) & 0o700;
    (_umask(owners as i32) as u32 >> 6 & 7) * 0o111
}

/// As on stock, links are always followed.
pub(crate) fn status(path: &Path, _follows_links: bool) -> io::Result<FileStatus> {
    let (file, mut found) = (open_attributes(path, 0)?, BY_HANDLE_FILE_INFORMATION::default());
    // SAFETY: the handle is open, and the pointer is to a local.
    let is_device = unsafe {
        let is_device = GetFileType(file.as_raw_handle()) != FILE_TYPE_DISK;
        if !is_device {
            check(GetFileInformationByHandle(file.as_raw_handle(), &mut found))?;
        }
        is_device
    };
    let has = |attribute: u32| found.dwFileAttributes & attribute != 0;
    let kind = match (is_device, has(FILE_ATTRIBUTE_DIRECTORY)) {
        (true, _) => FileKind::CharacterDevice,
        (_, true) => FileKind::Directory,
        _ => FileKind::File,
    };
    let ending = path.extension().unwrap_or_default();
    let is_executable = kind == FileKind::Directory
        || ["exe", "com", "bat", "cmd"].iter().any(|known| ending.eq_ignore_ascii_case(known));
    let is_writable = !has(FILE_ATTRIBUTE_READONLY);
    let joined = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
    Ok(FileStatus {
        device: found.dwVolumeSerialNumber.into(),
        inode: joined(found.nFileIndexHigh, found.nFileIndexLow),
        kind,
        permissions: 0o444 | (0o222 * u32::from(is_writable)) | (0o111 * u32::from(is_executable)),
        user: 0,
        group: 0,
        links: found.nNumberOfLinks.into(),
        special_device: 0,
        size: joined(found.nFileSizeHigh, found.nFileSizeLow),
        blocks: 0,
        block_size: 0,
        accessed: seconds_since_1970(found.ftLastAccessTime),
        modified: seconds_since_1970(found.ftLastWriteTime),
        changed: seconds_since_1970(found.ftCreationTime),
    })
}

fn seconds_since_1970(time: FILETIME) -> i64 {
    const FROM_1601: u64 = 11_644_473_600;
    (super::time::ticks(time) / 10_000_000).saturating_sub(FROM_1601) as i64
}

/// A program that is running can be neither replaced nor deleted, but it can be moved within its
/// volume. It goes to the temporary folder, or else stays beside its place under another name.
pub(crate) fn make_way_for(path: &Path) -> io::Result<()> {
    match File::options().write(true).open(path) {
        Err(error) if has_code(&error, ERROR_SHARING_VIOLATION) => {
            let name = format!(
                "jamjit-{}-{}.old",
                std::process::id(),
                path.file_name().unwrap_or_default().display()
            );
            let (from, far) = (wide(path)?, wide(std::env::temp_dir().join(&name))?);
            // SAFETY: both end in a zero.
            let moved = check(unsafe { MoveFileExW(from.as_ptr(), far.as_ptr(), 0) });
            moved.or_else(|_| fs::rename(path, path.with_file_name(name)))
        }
        _ => Ok(()),
    }
}
