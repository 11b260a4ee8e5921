//! Names for compiled code, in the file where Linux `perf` looks for them.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::Label;
use crate::jit::observer::Observer;
use crate::jit::unit::Unit;

struct PerfMap(File);

impl Observer for PerfMap {
    fn installed(&self, unit: &Unit) {
        let (code, label) = (unit.code(), Label::of(unit.def));
        let line = format!("{:x} {:x} janet:{label}\n", code.start, code.size);
        let _perf_shows_the_address_instead = (&self.0).write_all(line.as_bytes());
    }
}

/// Appends a line to `file` for everything that this VM compiles from now on.
pub(crate) fn start_perf_map(file: &Path) -> io::Result<()> {
    // The folder is shared, so the name may be somebody else's link.
    let file =
        OpenOptions::new().append(true).create(true).custom_flags(libc::O_NOFOLLOW).open(file)?;
    super::observe(PerfMap(file));
    Ok(())
}
