//! What the file system records about a file.

use std::ffi::CString;

use crate::sys::as_path;
use crate::sys::fs::{FileKind, FileStatus, status};
use crate::value::{Keyword, Res, Table, Value};
use crate::vm::{Args, Library, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(os/stat path &opt tab|key)",
        "Describes the file at `path`, or returns nil if it cannot be reached. The fields go into \
         the table `tab|key`, or a new one; a keyword there asks for that field alone.\n\n\
         * :mode is :file, :directory, :link, :fifo, :socket, :block, :character or :other.\n\
         * :permissions and :int-permissions are as `os/perm-string` and `os/perm-int` give them.\n\
         * :size is in bytes, :blocks counts those allocated, and :blocksize is best for I/O.\n\
         * :accessed, :modified and :changed are in seconds since 1970.\n\
         * :dev, :inode, :nlink, :rdev, :uid and :gid are the system's numbers.",
        |args| stat(args, true),
    ),
    Native::new(
        "(os/lstat path &opt tab|key)",
        "Like `os/stat`, but describes a symbolic link itself rather than its target.",
        |args| stat(args, false),
    ),
    Native::new(
        "(os/perm-string int)",
        "Turns permissions such as 8r754 into text such as \"rwxr-xr--\".",
        |args| permissions_arg(args, 0).map(permissions_text),
    ),
    Native::new(
        "(os/perm-int bytes)",
        "Turns permissions such as \"rwxr-xr--\" into an integer such as 8r754.",
        |args| permissions_arg(args, 0).map(Value::from),
    ),
]);

const PERMISSION_LETTERS: &[u8; 9] = b"rwxrwxrwx";

/// Permissions given as an integer or as nine letters.
pub(super) fn permissions_arg(args: Args, slot: usize) -> Res<u32> {
    let given = args.value(slot);
    match given.as_i32() {
        Some(bits @ 0..=0o777) => return Ok(bits as u32),
        Some(_) => return Err(args.mismatch(slot, "integer in range [0, 8r777]")),
        None => {}
    }
    let text = args.bytes(slot)?;
    if text.len() != PERMISSION_LETTERS.len() {
        bail!("bad slot #{slot}: expected byte sequence of length 9, got {given}");
    }
    Ok(text.iter().zip(PERMISSION_LETTERS).fold(0, |bits, (a, b)| bits << 1 | u32::from(a == b)))
}

fn permissions_text(bits: u32) -> Value {
    let letter = |at: usize| if bits & 0o400 >> at == 0 { b'-' } else { PERMISSION_LETTERS[at] };
    Value::string(std::array::from_fn::<u8, 9, _>(letter))
}

fn kind(kind: FileKind) -> Value {
    Value::keyword(match kind {
        FileKind::File => "file",
        FileKind::Directory => "directory",
        FileKind::Link => "link",
        FileKind::Fifo => "fifo",
        FileKind::Socket => "socket",
        FileKind::BlockDevice => "block",
        FileKind::CharacterDevice => "character",
        FileKind::Other => "other",
    })
}

type Field = (&'static str, fn(&FileStatus) -> Value);

/// In stock's order, which decides the order of the table's keys.
const FIELDS: [Field; 15] = [
    ("dev", |file| (file.device as f64).into()),
    ("inode", |file| (file.inode as f64).into()),
    ("mode", |file| kind(file.kind)),
    ("int-permissions", |file| (file.permissions & 0o777).into()),
    ("permissions", |file| permissions_text(file.permissions)),
    ("uid", |file| file.user.into()),
    ("gid", |file| file.group.into()),
    ("nlink", |file| (file.links as f64).into()),
    ("rdev", |file| (file.special_device as f64).into()),
    ("size", |file| (file.size as f64).into()),
    ("blocks", |file| (file.blocks as f64).into()),
    ("blocksize", |file| (file.block_size as f64).into()),
    ("accessed", |file| (file.accessed as f64).into()),
    ("modified", |file| (file.modified as f64).into()),
    ("changed", |file| (file.changed as f64).into()),
];

fn stat(args: Args, follow_links: bool) -> Res {
    Sandbox::FS_READ.require()?;
    let (path, key) = (args.get::<CString>(0)?, args.value(1).to::<Keyword>());
    let table = (args.len() > 1 && key.is_none()).then(|| args.get::<Table>(1)).transpose()?;
    let Ok(file) = status(as_path(&path), follow_links) else { return Ok(Value::NIL) };
    if let Some(key) = key {
        let field = FIELDS.iter().find(|(name, _)| name.as_bytes() == key.as_bytes());
        return field
            .map(|(_, read)| read(&file))
            .ok_or_else(|| error!("unexpected keyword {}", args[1]));
    }
    let table = table.unwrap_or_else(|| Table::with_capacity(0));
    FIELDS.iter().for_each(|(name, read)| table.put(Value::keyword(name), read(&file)));
    Ok(table.into())
}
