//! Earlier lines. The file that `JANET_HISTFILE` names can be shared with stock Janet: it holds one
//! quoted string on each line, newest first.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::format;
use crate::reader::Parser;
use crate::value::{Str, Value};

const MAX_LINES: usize = 1000;
/// Opens the files of jamjit 0.1.0, whose lines are oldest first and escape only backslashes.
const PLAIN_FORMAT_HEADER: &str = "#V2\n";

type Lines = Vec<Vec<u8>>;

#[derive(Default)]
pub(super) struct History {
    /// Newest first.
    lines: Lines,
    file: Option<PathBuf>,
}

/// How far back the user has gone, and the line that they were writing before that.
pub(super) struct HistoryCursor {
    steps_back: usize,
    draft: Vec<u8>,
}

impl History {
    pub fn load() -> Self {
        let name = std::env::var_os("JANET_HISTFILE").filter(|name| !name.is_empty());
        let file = name.map(PathBuf::from);
        Self { lines: file.as_deref().and_then(|file| read(file).ok()).unwrap_or_default(), file }
    }

    pub fn add(&mut self, line: &[u8]) {
        if !push(&mut self.lines, line) {
            return;
        }
        // Another REPL may have added lines to the file meanwhile.
        let Some(file) = &self.file else { return };
        let saved = read(file).and_then(|mut lines| {
            push(&mut lines, line);
            write(file, &lines)
        });
        if let Err(cause) = saved {
            let _nowhere_to_complain =
                writeln!(io::stderr(), "cannot keep history in {}: {cause}", file.display());
            self.file = None;
        }
    }

    pub fn start_browsing(&self) -> HistoryCursor {
        HistoryCursor { steps_back: 0, draft: Vec::new() }
    }

    /// Goes `steps` further back from `place`, where the text is now `current`, and gives the line there.
    pub fn step(&self, place: &mut HistoryCursor, steps: isize, current: &[u8]) -> Vec<u8> {
        if place.steps_back == 0 {
            place.draft = current.to_vec();
        }
        place.steps_back = place.steps_back.saturating_add_signed(steps).min(self.lines.len());
        place.steps_back.checked_sub(1).map_or(&place.draft, |index| &self.lines[index]).clone()
    }

    pub fn containing<'a>(&'a self, text: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.lines
            .iter()
            .map(Vec::as_slice)
            .filter(|line| memchr::memmem::find(line, text).is_some())
    }
}

/// Says whether `line` was worth keeping.
fn push(lines: &mut Lines, line: &[u8]) -> bool {
    let is_new = !line.is_empty() && lines.first().is_none_or(|newest| newest != line);
    if is_new {
        lines.insert(0, line.to_vec());
        lines.truncate(MAX_LINES);
    }
    is_new
}

fn read(file: &Path) -> io::Result<Lines> {
    let text = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        result => result?,
    };
    if let Some(plain) =
        str::from_utf8(&text).ok().and_then(|text| text.strip_prefix(PLAIN_FORMAT_HEADER))
    {
        return Ok(plain
            .lines()
            .rev()
            .map(|line| line.replace(r"\\", r"\").into_bytes())
            .collect());
    }
    parse(&text).ok_or_else(|| io::Error::other("it holds something other than quoted lines"))
}

fn parse(text: &[u8]) -> Option<Lines> {
    let mut parser = Parser::default();
    parser.consume(text).and_then(|_| parser.finish()).ok()?;
    if parser.take_error().is_some() {
        return None;
    }
    let values = std::iter::from_fn(|| parser.produce());
    values.map(|(value, _)| Some(value.to::<Str>()?.as_bytes().to_vec())).collect()
}

fn write(file: &Path, lines: &Lines) -> io::Result<()> {
    let mut text = Vec::new();
    for line in lines {
        format::describe(&mut text, Value::string(line)).map_err(|_| io::ErrorKind::OutOfMemory)?;
        text.push(b'\n');
    }
    let file = fs::canonicalize(file).or_else(|_| std::path::absolute(file))?;
    // A device, such as /dev/null, must not be replaced.
    if file.exists() && !file.is_file() {
        return fs::write(file, text);
    }
    let mut draft = tempfile::NamedTempFile::new_in(file.parent().unwrap_or(&file))?;
    draft.write_all(&text)?;
    draft.persist(file).map(drop).map_err(|failure| failure.error)
}
