//! Between streams and the C library's files.

use std::os::fd::{BorrowedFd, OwnedFd};

use super::stream::StreamFlags;
use crate::stdlib::io::File;
use crate::value::{Handle, Res, Value};

pub(crate) fn descriptor(file: &Handle<File>) -> Res<BorrowedFd<'_>> {
    // SAFETY: an open file keeps its descriptor, and callers run no Janet code that could close it.
    file.descriptor().map(|fd| unsafe { BorrowedFd::borrow_raw(fd) })
}

pub(crate) fn stream_flags(file: &Handle<File>) -> StreamFlags {
    StreamFlags::READABLE.when(file.has(File::READ))
        | StreamFlags::WRITABLE.when(file.has(File::WRITE))
}

pub(super) fn file_from(fd: OwnedFd, readable: bool, writable: bool) -> Option<Value> {
    let flags = if readable { File::READ } else { 0 } | if writable { File::WRITE } else { 0 };
    File::from_descriptor(fd, flags).ok().map(Value::from)
}
