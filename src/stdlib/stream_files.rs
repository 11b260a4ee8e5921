//! Between streams and the C library's files.

use super::io::{File, FileFlags};
use crate::ev::{Stream, StreamFlags};
use crate::sys::handle::{BorrowedHandle, OwnedHandle};
use crate::value::{Handle, Res, Value};
use crate::vm::{Args, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[Native::new(
    "(ev/to-file stream)",
    "Makes a blocking-style `core/file` from a duplicate of the descriptor of `stream`. Each \
         of the two is closed on its own.",
    to_file,
)]);

pub(super) fn handle_of(file: &Handle<File>) -> Res<BorrowedHandle<'_>> {
    // SAFETY: an open file keeps its descriptor, and callers run no Janet code that could close it.
    file.raw_handle().map(|handle| unsafe { handle.borrow() })
}

pub(super) fn stream_flags(file: &Handle<File>) -> StreamFlags {
    StreamFlags::READABLE.when(file.has(FileFlags::READ))
        | StreamFlags::WRITABLE.when(file.has(FileFlags::WRITE))
}

fn file_from(handle: OwnedHandle, readable: bool, writable: bool) -> Option<Value> {
    let mut flags = FileFlags::empty();
    flags.set(FileFlags::READ, readable);
    flags.set(FileFlags::WRITE, writable);
    File::from_handle(handle, flags).ok().map(Value::from)
}

fn to_file(args: Args) -> Res {
    let stream: Handle<Stream> = args.get(0)?;
    let (readable, writable) =
        (stream.has(StreamFlags::READABLE), stream.has(StreamFlags::WRITABLE));
    if readable {
        Sandbox::FS_READ.require()?;
    }
    if writable {
        Sandbox::FS_WRITE.require()?;
    }
    let handle = stream.handle_to_share().ok().filter(|_| readable || writable);
    let duplicate = handle.and_then(|handle| with_descriptors(|| handle.duplicate()).ok());
    let file = duplicate.and_then(|handle| file_from(handle, readable, writable));
    file.ok_or_else(|| error!("cannot make file from stream"))
}
