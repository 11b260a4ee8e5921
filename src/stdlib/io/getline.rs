//! Reading a line from the user.

use std::cell::Cell;

use super::{File, Stream};
use crate::value::{Buffer, Res, Str, Table, Value};
use crate::vm::{Args, Library, Native, VmState, vm};

pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(getline &opt prompt buf env)",
    "Shows `prompt`, and reads a line with its newline from `(dyn :in)` or standard input. The \
     line replaces the contents of `buf`, or goes in a new buffer, which is returned. That is \
     empty at the end of the input. A line editor completes names from the environment `env`.",
    getline,
)]);

/// Shows the prompt and appends a line to the empty buffer. `getline` returns what this does.
type LineReader = fn(prompt: &[u8], buffer: Buffer, env: Option<Table>) -> Res;

#[derive(Default)]
struct LineEditor(Cell<Option<LineReader>>);

impl VmState for LineEditor {}

/// Has this VM's `getline` use `reader` whenever `:in` does not name another file.
pub(crate) fn set_line_reader(reader: LineReader) {
    vm().state::<LineEditor>().0.set(Some(reader));
}

fn bound_stream(key: Value, default: Stream) -> Res<Stream> {
    vm().dynamic(key).downcast::<File>().map_or(Ok(default), |file| file.stream())
}

fn getline(args: Args) -> Res {
    let buffer = args.given(1)?.unwrap_or_else(|| Buffer::with_capacity(0));
    let prompt = args.given(0)?.map(Str::as_bytes);
    let input = bound_stream(keyword!("in"), Stream::stdin())?;
    buffer.truncate(0);
    if let Some(reader) = vm().state::<LineEditor>().0.get().filter(|_| input == Stream::stdin()) {
        Stream::stdout().flush();
        return reader(prompt.unwrap_or_default(), buffer, args.value(2).to());
    }
    if let Some(prompt) = prompt {
        let output = bound_stream(keyword!("out"), Stream::stdout())?;
        output.write(prompt);
        output.flush();
    }
    input.read_line(buffer).map(|()| buffer.into())
}
