//! Files and pipes as streams.

use std::ffi::CString;
use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::{FdFlags, fcntl_setfd, ioctl_fionbio};

use super::stat::permissions_arg;
use crate::ev::{Stream, StreamFlags, sys};
use crate::value::{Keyword, Res, Value};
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
         * `N`: leave it blocking, for a subprocess. Tasks cannot read or write such a stream.",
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

const LETTERS: [(u8, OFlags); 6] = [
    (b'c', OFlags::CREATE),
    (b'e', OFlags::EXCL),
    (b't', OFlags::TRUNC),
    (b'a', OFlags::APPEND),
    (b'x', OFlags::SYNC),
    (b'C', OFlags::NOCTTY),
];

fn open(args: Args) -> Res {
    let path: CString = args.get(0)?;
    let letters = args.opt(1)?.map_or(&b"r"[..], Keyword::as_bytes);
    let mode = if args.len() > 2 { permissions_arg(args, 2)? } else { 0o666 };
    let [read, write, blocking] = [b'r', b'w', b'N'].map(|letter| letters.contains(&letter));
    let access = match (read, write) {
        (true, false) => OFlags::RDONLY,
        (false, true) => OFlags::WRONLY,
        _ => OFlags::RDWR,
    };
    let chosen = LETTERS.iter().filter(|(letter, _)| letters.contains(letter));
    let mut flags = chosen.fold(access | OFlags::CLOEXEC, |all, &(_, flag)| all | flag);
    flags.set(OFlags::NONBLOCK, !blocking);
    if access != OFlags::WRONLY {
        Sandbox::FS_READ.require()?;
    }
    if access != OFlags::RDONLY || flags.intersects(OFlags::CREATE | OFlags::TRUNC | OFlags::APPEND)
    {
        Sandbox::FS_WRITE.require()?;
    }
    let open = || Ok(rustix::fs::open(&path, flags, Mode::from_raw_mode(mode))?);
    let fd = with_descriptors(|| sys::retry(open));
    let usable = StreamFlags::READABLE.when(read) | StreamFlags::WRITABLE.when(write);
    Ok(Stream::create(fd.map_err(sys::raise)?, usable.when(!blocking)).into())
}

/// The reading and the writing end, each blocking or not. Neither survives an `exec`.
pub(super) fn make_pipe(blocking: [bool; 2]) -> io::Result<[OwnedFd; 2]> {
    let (reader, writer) = with_descriptors(io::pipe)?;
    let ends: [OwnedFd; 2] = [reader.into(), writer.into()];
    for (end, _) in ends.iter().zip(blocking).filter(|&(_, blocking)| !blocking) {
        ioctl_fionbio(end, true)?;
    }
    Ok(ends)
}

fn pipe(args: Args) -> Res {
    Sandbox::FS_WRITE.union(Sandbox::FS_TEMP).require()?;
    let flags = if args.value(0).is_nil() { 0 } else { args.flags(0, "WR")? };
    let (blocking_reader, blocking_writer) = (flags & 2 != 0, flags & 1 != 0);
    let [reader, writer] = make_pipe([blocking_reader, blocking_writer]).map_err(sys::raise)?;
    if blocking_reader != blocking_writer {
        // As on stock, a child inherits a lone blocking end, and can be told its number.
        let inherited = if blocking_reader { &reader } else { &writer };
        fcntl_setfd(inherited, FdFlags::empty()).map_err(sys::raise)?;
    }
    let reader = Stream::create(reader, StreamFlags::READABLE.when(!blocking_reader));
    let writer = Stream::create(writer, StreamFlags::WRITABLE.when(!blocking_writer));
    Ok(Value::tuple(&[reader.into(), writer.into()]))
}
