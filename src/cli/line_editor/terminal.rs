//! The terminal on standard input and output, while a line is being edited.

use crate::stdlib::io::Stream;
pub(super) use crate::sys::terminal::Terminal;

const DEFAULT_COLUMNS: usize = 80;

pub(super) fn write(bytes: &[u8]) {
    Stream::stdout().write(bytes);
    Stream::stdout().flush();
}

pub(super) fn columns() -> usize {
    crate::sys::terminal::columns().unwrap_or(DEFAULT_COLUMNS)
}
