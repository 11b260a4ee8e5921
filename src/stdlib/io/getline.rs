//! Reading a line from the user.

use std::sync::OnceLock;

use super::{File, Stream, append_line};
use crate::value::{Buffer, Res, Str, Table, Value};
use crate::vm::{Args, Library, Native, vm};

pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(getline &opt prompt buf env)",
    "Reads a line with its newline from `(dyn :in)` or standard input. The line replaces the \
     contents of `buf`, or goes in a new buffer, which is returned. That is empty at the end of \
     the input. The command shows `prompt` only on a terminal, where it completes names from the \
     environment `env`, and gives :cancel if the user drops the line.",
    getline,
)]);

/// Appends a line from `input` to the empty buffer. `getline` returns what this does.
type LineReader = fn(input: Stream, prompt: &[u8], buffer: Buffer, env: Option<Table>) -> Res;

static LINE_READER: OnceLock<LineReader> = OnceLock::new();

/// Has `getline` use `reader` on every thread, as the `janet` command replaces the library's.
pub(crate) fn set_line_reader(reader: LineReader) {
    LINE_READER.get_or_init(|| reader);
}

fn bound_stream(key: Value, default: Stream) -> Res<Stream> {
    vm().dynamic(key).downcast::<File>().map_or(Ok(default), |file| file.stream())
}

fn getline(args: Args) -> Res {
    let prompt = args.given::<Str>(0)?;
    let prompt = prompt.as_ref().map(Str::as_bytes);
    let buffer = args.given(1)?.unwrap_or_else(|| Buffer::with_capacity(0));
    let input = bound_stream(keyword!("in"), Stream::stdin())?;
    buffer.truncate(0);
    if let Some(reader) = LINE_READER.get() {
        return reader(input, prompt.unwrap_or_default(), buffer, args.value(2).to());
    }
    if let Some(prompt) = prompt {
        let output = bound_stream(keyword!("out"), Stream::stdout())?;
        output.write(prompt);
        output.flush();
    }
    append_line(input, buffer).map(|()| buffer.into())
}
