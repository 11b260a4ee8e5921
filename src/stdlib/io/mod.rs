//! Files and printing. Both go through C's streams, which native modules share.

mod file;
mod functions;
mod getline;
mod print;
mod reading;

pub(crate) use file::{File, FileFlags};
pub(crate) use getline::set_line_reader;
pub(crate) use print::{try_write_stderr, write_stderr};
pub(crate) use reading::append_line;

use super::core::define_constant;
pub(crate) use crate::sys::stdio::Stream;
use crate::value::Table;
use crate::vm::Library;

pub(super) static LIBRARIES: &[&Library] =
    &[&functions::LIBRARY, &functions::METHOD_LIBRARY, &getline::LIBRARY, &print::LIBRARY];

pub(crate) fn define_constants(env: Table) {
    for (name, stream, access, doc) in [
        (
            "stdin",
            Stream::stdin(),
            FileFlags::READ,
            "The file that the process reads its input from.",
        ),
        ("stdout", Stream::stdout(), FileFlags::APPEND, "The file that the process prints to."),
        (
            "stderr",
            Stream::stderr(),
            FileFlags::APPEND,
            "The file that the process reports errors to.",
        ),
    ] {
        let file = File::adopt(stream, access | FileFlags::NOT_CLOSEABLE | FileFlags::SERIALIZABLE);
        define_constant(env, name, file, doc);
    }
}
