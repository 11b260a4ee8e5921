//! Why a command could not do its work.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use crate::sys::signal::without_sigpipe;
use crate::value::Raise;

/// One line for standard error.
pub(super) struct Failure(String);

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    pub fn in_file(file: &Path, cause: impl Display) -> Self {
        Self(format!("{}: {cause}", file.display()))
    }

    pub fn from_io(file: &Path, error: &io::Error) -> Self {
        let numbered = error.raw_os_error().map(io::Error::from_raw_os_error);
        Self::in_file(file, numbered.map_or_else(|| error.to_string(), crate::sys::cause))
    }

    pub fn from_raise(file: &Path, raise: Raise) -> Self {
        Self::in_file(file, message_of(raise))
    }

    /// Prints the line, and gives the exit status.
    pub fn report(self) -> i32 {
        // A message may quote a damaged file, which must not get to drive the terminal.
        let printable = |c: char| match c.is_control() {
            true => c.escape_default().to_string(),
            false => c.to_string(),
        };
        let line: String = self.0.chars().map(printable).collect();
        let _nowhere_to_complain = writeln!(io::stderr(), "jamjit: {line}");
        1
    }
}

pub(super) fn message_of(raise: Raise) -> String {
    raise.value.as_text().map_or_else(|| raise.value.to_string(), |text| text.to_string())
}

/// Writes a command's result. A reader that has gone away is no failure.
pub(super) fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match without_sigpipe(|| out.write_all(text.as_ref()).and_then(|()| out.flush()), || false) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::from_io(Path::new("standard output"), &error))
        }
        _ => Ok(()),
    }
}
