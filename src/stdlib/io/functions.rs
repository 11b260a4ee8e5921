//! `file/*`.

use std::ffi::CString;
use std::num::NonZero;

use super::reading::{append_bytes, append_line};
use super::{File, FileFlags, Stream};
use crate::stdlib::core::bad_flag;
use crate::sys;
use crate::sys::stdio::SeekOrigin;
use crate::value::{Buffer, Handle, Keyword, Res, Str, Value};
use crate::vm::{Args, Library, Native, Sandbox, with_descriptors};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(file/open path &opt mode buffer-size)",
        "Opens the file at `path`, or gives nil if it cannot. `mode` is a keyword that starts \
         with `r` to read, which is the default, `w` to write from empty, or `a` to append. These \
         may follow:\n\n\
         * `+` - both read and write\n\
         * `b` - binary, which makes no difference on Unix\n\
         * `n` - raise an error where the result would be nil\n\n\
         `buffer-size` is in bytes, and 0 turns buffering off. When it is given, the file is \
         opened for reading whatever `mode` says.",
        open,
    ),
    Native::new(
        "(file/temp)",
        "Opens a new file with no name, to read and write. It is gone once it is closed.",
        temporary,
    ),
]);

pub(super) static METHOD_LIBRARY: Library = Library::new(&[
    Native::new(
        "(file/close f)",
        "Writes out what is buffered for `f` and closes it, unless it is closed. Returns nil.",
        close,
    ),
    Native::new("(file/flush f)", "Writes out what is buffered for `f`. Returns `f`.", |args| {
        match file(args)?.writer()?.flush() {
            true => Ok(args[0]),
            false => Err(error!("could not flush file")),
        }
    }),
    Native::new(
        "(file/read f what &opt buf)",
        "Appends bytes from `f` to `buf`, or to a new buffer, and returns that. `what` is the \
         most to read, :line for up to and including a newline, or :all for the rest. Except for \
         :all, the result is nil if nothing was read.",
        read,
    ),
    Native::new(
        "(file/seek f whence &opt n)",
        "Moves the position in `f` to `n` bytes, or none, after `whence`: :set for the start, \
         :cur for where it is, or :end. Returns `f`.",
        seek,
    ),
    Native::new("(file/tell f)", "The position in `f`, in bytes from its start.", |args| {
        let position = file(args)?.stream()?.position();
        position.map(Value::from).ok_or_else(|| error!("error getting position in file"))
    }),
    Native::new("(file/write f & bytes)", "Writes each byte sequence to `f`. Returns `f`.", write),
]);

fn file(args: Args) -> Res<Handle<File>> {
    args.get(0)
}

/// The flags for a mode such as `:wb`, if the sandbox allows it.
fn parse_mode(mode: &[u8]) -> Res<FileFlags> {
    let (Some((&access, options)), ..=10) = (mode.split_first(), mode.len()) else {
        bail!("file mode must have a length between 1 and 10");
    };
    let (mut flags, needed) = match access {
        b'r' => (FileFlags::READ, Sandbox::FS_READ),
        b'w' => (FileFlags::WRITE, Sandbox::FS_WRITE),
        b'a' => {
            (FileFlags::APPEND, Sandbox::FS_WRITE.union(Sandbox::FS_READ).union(Sandbox::FS_TEMP))
        }
        _ => return Err(bad_flag(access, "w, a, or r")),
    };
    needed.require()?;
    for &option in options {
        let flag = match option {
            b'+' => Sandbox::FS_WRITE.require().map(|()| FileFlags::UPDATE)?,
            b'b' => FileFlags::BINARY,
            b'n' => FileFlags::NO_NIL,
            _ => return Err(bad_flag(option, "+, b, or n")),
        };
        if flags.contains(flag) {
            bail!("file mode repeats the flag {}", char::from(option));
        }
        flags |= flag;
    }
    Ok(flags)
}

fn open(args: Args) -> Res {
    // A zero byte ends the path, as on stock. One read from C or `find -print0` may have one.
    let path = args.text::<Str>(0)?.iter().map_while(|&byte| NonZero::new(byte));
    let path = CString::from(path.collect::<Vec<_>>());
    // Stock reads the mode only when it is the last argument.
    let mode = if args.len() == 2 { args.text::<Keyword>(1)? } else { b"r" };
    let flags = parse_mode(mode)?;
    let stream = match with_descriptors(|| Stream::open(&path, File::c_mode(flags))) {
        Ok(stream) => stream,
        Err(_) if !flags.contains(FileFlags::NO_NIL) => return Ok(Value::NIL),
        Err(cause) => {
            bail!("failed to open file {}: {}", path.to_string_lossy(), sys::cause(cause))
        }
    };
    let file = File::adopt(stream, flags);
    let prepared = match stream.is_directory() {
        true => Err(error!("cannot open directory: {}", path.to_string_lossy())),
        false => {
            args.opt(2).and_then(|size| size.map_or(Ok(()), |size| file.set_buffer_size(size)))
        }
    };
    if prepared.is_err() {
        file.close();
    }
    prepared.map(|()| file.into())
}

fn temporary(_: Args) -> Res {
    Sandbox::FS_TEMP.require()?;
    let flags = FileFlags::READ | FileFlags::WRITE | FileFlags::BINARY;
    let file =
        with_descriptors(sys::fs::open_temporary).and_then(|it| File::from_handle(it, flags));
    file.map(Value::from)
        .map_err(|cause| error!("unable to create temporary file - {}", sys::cause(cause)))
}

fn close(args: Args) -> Res {
    let file = file(args)?;
    if file.has(FileFlags::NOT_CLOSEABLE) && !file.has(FileFlags::CLOSED) {
        bail!("file not closable");
    }
    if file.close() { Ok(Value::NIL) } else { Err(error!("could not close file")) }
}

fn read(args: Args) -> Res {
    let file = file(args)?;
    let stream = file.stream()?;
    let buffer = args.given(2)?.unwrap_or_else(|| Buffer::with_capacity(0));
    let before = buffer.len();
    match args[1].text_of::<Keyword>() {
        Some(b"all") => {
            return append_bytes(file.reader()?, buffer, usize::MAX).map(|()| buffer.into());
        }
        Some(b"line") => append_line(stream, buffer)?,
        Some(_) => bail!("expected one of :all, :line, got {}", args[1]),
        None => {
            let count =
                args.get::<i32>(1)?.try_into().map_err(|_| error!("expected positive integer"))?;
            append_bytes(file.reader()?, buffer, count)?;
        }
    }
    Ok((buffer.len() > before).then_some(buffer).into())
}

fn seek(args: Args) -> Res {
    let stream = file(args)?.stream()?;
    let whence = match args.get::<Keyword>(1)?.as_bytes() {
        b"set" => SeekOrigin::Start,
        b"cur" => SeekOrigin::Current,
        b"end" => SeekOrigin::End,
        _ => bail!("expected one of :cur, :set, :end, got {}", args[1]),
    };
    if !stream.seek(args.given(2)?.unwrap_or(0), whence) {
        bail!("error seeking file");
    }
    Ok(args[0])
}

fn write(args: Args) -> Res {
    let stream = file(args)?.writer()?;
    // A bad argument must not leave the ones before it written.
    (1..args.len()).try_for_each(|slot| args.bytes(slot).map(drop))?;
    if !args.rest(1).iter().filter_map(|part| part.as_bytes()).all(|bytes| stream.write(&bytes)) {
        bail!("error writing to file");
    }
    Ok(args[0])
}
