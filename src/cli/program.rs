//! The files that commands read and write.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::failure::{Failure, message_of};
use super::options::Translation;
use crate::bytecode::Function;
use crate::image::{self, Flags};
use crate::value::{Table, Value};
use crate::{boot, sys, vm};

/// Permissions for a new file, less the umask.
pub(super) const PLAIN: u32 = 0o666;
pub(super) const EXECUTABLE: u32 = 0o777;

pub(super) fn read(file: &Path) -> Result<Vec<u8>, Failure> {
    fs::read(file).map_err(|error| Failure::from_io(file, &error))
}

/// In any letter case.
pub(super) fn has_extension(file: &Path, wanted: &str) -> bool {
    file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The bytes of `file` if it is an image. A pipe can be read only once, so it counts as source.
pub(super) fn read_if_image(file: &Path) -> Result<Option<Vec<u8>>, Failure> {
    let metadata = fs::metadata(file).map_err(|error| Failure::from_io(file, &error))?;
    if !metadata.is_file() && !metadata.is_dir() {
        return Ok(None);
    }
    let bytes = read(file)?;
    if image::is_image(&bytes) {
        return Ok(Some(bytes));
    }
    // An empty or garbled file would otherwise be run as source, in silence or with a parse error.
    match has_extension(file, "jbc") || has_extension(file, "jimage") {
        true if bytes.is_empty() => Err(Failure::in_file(file, "the image is empty")),
        true if std::str::from_utf8(&bytes).is_err() => {
            Err(Failure::in_file(file, "cannot load the image: it does not begin as one"))
        }
        _ => Ok(None),
    }
}

/// The running program's own file.
pub(super) fn own_file() -> Result<Vec<u8>, Failure> {
    read(own_path()?)
}

pub(super) fn own_path() -> Result<&'static Path, Failure> {
    sys::executable::own_path().ok_or_else(|| Failure::new("cannot find jamjit's own file"))
}

pub(super) fn load_image(file: &Path, bytes: &[u8], lookup: Table) -> Result<Value, Failure> {
    match vm::guarded(|| image::unmarshal(bytes, Some(lookup), Flags::STRICT)) {
        Ok((value, _)) => Ok(value),
        Err(raise) => Err(Failure::in_file(
            file,
            format_args!("cannot load the image: {}", message_of(raise)),
        )),
    }
}

/// The environment that an image of a program holds.
pub(super) fn load_environment(file: &Path, bytes: &[u8], lookup: Table) -> Result<Table, Failure> {
    let value = load_image(file, bytes, lookup)?;
    let kind = value.ty().name();
    value.to().ok_or_else(|| {
        Failure::in_file(file, format_args!("expected an image of an environment, found {kind}"))
    })
}

/// The environment of a program that is only this function.
pub(super) fn environment_with_main(main: Function) -> Table {
    let binding = Table::from_pairs(&[keyword!("value"), main.into()]);
    let env = Table::from_pairs(&[symbol!("main"), binding.into()]);
    env.set_proto(Some(boot::core_env()));
    env
}

impl Translation {
    /// The image to write, which may not be the input itself.
    pub fn destination(&self) -> Result<PathBuf, Failure> {
        let output = self.output.clone().unwrap_or_else(|| self.file.with_extension("jbc"));
        check_output(&self.file, &output).map(|()| output)
    }
}

pub(super) fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| {
        let file = sys::fs::status(path, true).ok()?;
        Some((file.device, file.inode))
    };
    identity(one).is_some_and(|one| identity(other) == Some(one))
}

/// Refuses an `output` that could not be written, or that is `input`.
pub(super) fn check_output(input: &Path, output: &Path) -> Result<(), Failure> {
    if is_same_file(input, output) {
        return Err(Failure::in_file(output, "the output would replace the input"));
    }
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
    if output.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
        return Err(Failure::in_file(output, "the output must be a file, in a folder that exists"));
    }
    Ok(())
}

pub(super) fn replace_file(file: &Path, bytes: &[u8]) -> Result<(), Failure> {
    replace(file, bytes, PLAIN).map_err(|error| Failure::from_io(file, &error))
}

/// Writes `file` so that it is either whole or as it was. One that exists keeps its permissions,
/// but becomes executable if `mode` is.
pub(super) fn replace(file: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let target = fs::canonicalize(file).unwrap_or_else(|_| file.into());
    let existing = sys::fs::status(&target, true).ok();
    if existing.as_ref().is_some_and(|existing| existing.kind != sys::fs::FileKind::File) {
        // A device or a pipe must be written to, not renamed over.
        return fs::write(&target, bytes);
    }
    let kept = existing.map(|existing| existing.permissions);
    let mode = kept.map_or(mode, |kept| kept | (kept >> 2 & mode & 0o111));
    stage(&target, bytes, mode)?.persist(&target).map_err(|failed| failed.error)
}

/// A temporary file beside `target`, ready to take its place.
pub(super) fn stage(target: &Path, bytes: &[u8], mode: u32) -> io::Result<TempPath> {
    let temporary = sys::fs::temporary_file(target.parent().unwrap_or(".".as_ref()), mode);
    // The library's message names the temporary file, which would only confuse.
    let mut temporary = temporary.map_err(|error| io::Error::from(error.kind()))?;
    temporary.as_file_mut().write_all(bytes)?;
    temporary.as_file().sync_all()?;
    Ok(temporary.into_temp_path())
}
