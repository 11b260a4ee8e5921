//! The `ev/*` functions on streams.

use super::scheduler::{Waiting, current_task};
use super::stream::{Stream, StreamFlags};
use super::timers::{self, Action};
use super::transfer::{Amount, Reader, Writer};
use crate::value::{Handle, MAX_LENGTH, Res};
use crate::vm::{Args, Library, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ev/close stream)",
        "Closes `stream` and returns it. A read in progress gets nil, and a write an error.",
        close,
    ),
    Native::new(
        "(ev/read stream n &opt buffer timeout)",
        "Waits for data on `stream`, and appends at most `n` bytes of it to `buffer`, or to a new \
         one. With :all for `n`, it keeps reading until the stream ends. Returns the buffer, or \
         nil if the stream had already ended. After `timeout` seconds it raises \"timeout\".",
        read,
    ),
    Native::new(
        "(ev/chunk stream n &opt buffer timeout)",
        "Like `ev/read`, but keeps waiting until it has all `n` bytes or the stream ends.",
        chunk,
    ),
    Native::new(
        "(ev/write stream data &opt timeout)",
        "Sends all the bytes of `data` down `stream`, letting other tasks run meanwhile. Returns \
         nil. After `timeout` seconds it raises \"timeout\".",
        write,
    ),
]);

pub(super) static METHODS: Library = Library::new(&[
    Native::new("(close stream)", "", close),
    Native::new("(read stream n &opt buffer timeout)", "", read),
    Native::new("(chunk stream n &opt buffer timeout)", "", chunk),
    Native::new("(write stream data &opt timeout)", "", write),
]);

/// Raises "timeout" in the running task, unless its next wait is over in time.
#[inline]
pub(crate) fn add_timeout(seconds: Option<f64>) {
    if let Some(seconds) = seconds.filter(|&seconds| seconds != f64::INFINITY) {
        timers::add(seconds, Action::TimeOut(Waiting::of(current_task())));
    }
}

pub(crate) fn close(args: Args) -> Res {
    args.get::<Handle<Stream>>(0)?.close();
    Ok(args[0])
}

pub(crate) fn read(args: Args) -> Res {
    read_requiring(args, StreamFlags::empty())
}

pub(crate) fn chunk(args: Args) -> Res {
    chunk_requiring(args, StreamFlags::empty())
}

pub(crate) fn write(args: Args) -> Res {
    write_requiring(args, StreamFlags::empty())
}

impl Args<'_> {
    /// The first argument, as an open stream with the `needed` flags.
    #[inline]
    pub fn stream(self, needed: StreamFlags) -> Res<Handle<Stream>> {
        let stream: Handle<Stream> = self.get(0)?;
        stream.require(needed).map(|()| stream)
    }
}

pub(crate) fn read_requiring(args: Args, kind: StreamFlags) -> Res {
    let stream = args.stream(StreamFlags::READABLE | kind)?;
    let (buffer, timeout) = (args.opt(2)?, args.opt(3)?);
    let amount = match args[1] == keyword!("all") {
        true => Amount::Exactly(MAX_LENGTH),
        false => Amount::AtMost(args.nat(1)?),
    };
    add_timeout(timeout);
    Reader::start(stream, buffer, amount)
}

pub(crate) fn chunk_requiring(args: Args, kind: StreamFlags) -> Res {
    let stream = args.stream(StreamFlags::READABLE | kind)?;
    let (count, buffer) = (args.nat(1)?, args.opt(2)?);
    add_timeout(args.opt(3)?);
    Reader::start(stream, buffer, Amount::Exactly(count))
}

pub(crate) fn write_requiring(args: Args, kind: StreamFlags) -> Res {
    let stream = args.stream(StreamFlags::WRITABLE | kind)?;
    let timeout = args.opt(2)?;
    args.bytes(1)?;
    add_timeout(timeout);
    Writer::start(stream, args[1], None)
}
