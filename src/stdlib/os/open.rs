//! Files and pipes as streams.

use std::ffi::CString;
use std::io;

use super::stat::permissions_arg;
use crate::ev::{Stream, StreamFlags};
use crate::sys::fs::{self, OpenFlags};
use crate::sys::handle::OwnedHandle;
use crate::value::{Keyword, Raise, Res, Value};
use crate::vm::{Args, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(os/open path &opt flags mode)",
        "Opens the file at `path` as a stream. `mode` is the permissions of a file that it creates, \
         8r666 by default. `flags` is a keyword of these letters, :r by default:\n\n\
         * `r` and `w`: for reading, and for writing.\n\
         * `c`: create the file if it is missing. With `e`, fail if it is not.\n\
         * `t`: empty the file first.\n\
         * `a`: write at the end.\n\
         * `x`: let each write reach the disk before it returns.\n\
         * `C`: do not make it the controlling terminal.\n\
         * `N`: leave it blocking, for a subprocess. Tasks cannot read or write such a stream.\n\n\
         Windows has `V` in place of `N`, and no `x` or `C`. There `R`, `W` and `D` let others read, \
         write and delete the file meanwhile, `I` lets children inherit it, `d` deletes it when it \
         is closed, and `b` bypasses the cache. `H`, `O`, `F` and `T` make a new file hidden, \
         read-only, offline and temporary.",
        open,
    ),
    Native::new(
        "(os/pipe &opt flags)",
        "Makes a pipe, and returns its two ends as streams: `[reader writer]`. In the keyword \
         `flags`, `R` leaves the reader blocking and `W` the writer. Such an end is for a \
         subprocess, and tasks cannot use it.",
        pipe,
    ),
]);

fn open(args: Args) -> Res {
    let path: CString = args.get(0)?;
    let letters = if args.value(1).is_nil() { b"r" } else { args.text::<Keyword>(1)? };
    let mode = if args.len() > 2 { permissions_arg(args, 2)? } else { 0o666 };
    let chosen = fs::OPEN_LETTERS.iter().filter(|(letter, _)| letters.contains(letter));
    let mut flags: OpenFlags = chosen.map(|&(_, flag)| flag).collect();
    let [read, write, blocking] =
        [OpenFlags::READ, OpenFlags::WRITE, OpenFlags::BLOCKING].map(|flag| flags.contains(flag));
    if !read && !write {
        flags |= OpenFlags::READ | OpenFlags::WRITE;
    }
    if flags.contains(OpenFlags::READ) {
        Sandbox::FS_READ.require()?;
    }
    let changes = OpenFlags::CREATE | OpenFlags::TRUNCATE | OpenFlags::DELETE_ON_CLOSE;
    if flags.intersects(OpenFlags::WRITE | OpenFlags::APPEND | changes) {
        Sandbox::FS_WRITE.require()?;
    }
    let handle = with_descriptors(|| fs::open(&path, flags, mode));
    let usable = StreamFlags::READABLE.when(read) | StreamFlags::WRITABLE.when(write);
    Ok(Stream::create(handle.map_err(Raise::from_io)?, usable.when(!blocking)).into())
}

/// The reading and the writing end, each blocking or not. Neither survives an `exec`.
pub(super) fn make_pipe(blocking: [bool; 2]) -> io::Result<[OwnedHandle; 2]> {
    with_descriptors(|| fs::pipe(blocking))
}

fn pipe(args: Args) -> Res {
    Sandbox::FS_WRITE.union(Sandbox::FS_TEMP).require()?;
    let flags = if args.value(0).is_nil() { 0 } else { args.flags(0, "WR")? };
    let (blocking_reader, blocking_writer) = (flags & 2 != 0, flags & 1 != 0);
    let [reader, writer] = make_pipe([blocking_reader, blocking_writer]).map_err(Raise::from_io)?;
    if blocking_reader != blocking_writer {
        // As on stock, a child inherits a lone blocking end, and can be told its number.
        let inherited = if blocking_reader { &reader } else { &writer };
        inherited.borrow().make_inheritable().map_err(Raise::from_io)?;
    }
    let reader = Stream::create(reader, StreamFlags::READABLE.when(!blocking_reader));
    let writer = Stream::create(writer, StreamFlags::WRITABLE.when(!blocking_writer));
    Ok(Value::tuple(&[reader.into(), writer.into()]))
}
