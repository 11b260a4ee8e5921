//! Names for compiled code, in the file where Linux `perf` looks for them.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use super::Label;
use crate::jit::observer::Observer;
use crate::jit::unit::Unit;

static FILE: OnceLock<File> = OnceLock::new();

struct PerfMap(&'static File);

impl Observer for PerfMap {
    fn installed(&self, unit: &Unit) {
        let (code, label) = (unit.code(), Label::of(unit.def));
        let line = format!("{:x} {:x} janet:{label}\n", code.start, code.size);
        // One write, so that the lines of several threads stay whole.
        let _perf_shows_the_address_instead = { self.0 }.write_all(line.as_bytes());
    }
}

/// Appends a line to `file` for everything that this VM, or a later one, compiles.
pub(crate) fn start_perf_map(file: &Path) -> io::Result<()> {
    // The folder is shared, so the name may be somebody else's link.
    let file = crate::sys::fs::append_unless_link(file)?;
    FILE.get_or_init(|| file);
    join_perf_map();
    Ok(())
}

/// Has this thread's new VM add to the file, if there is one.
pub(in crate::jit) fn join_perf_map() {
    FILE.get().inspect(|&file| super::observe(PerfMap(file)));
}
