//! Loading a library that has no file.
//!
//! Windows loads only from a file, and deletes none that is loaded. So the file stays in the user's
//! temporary folder under a name that its bytes decide, and every later run uses it again.

use std::fs;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub(super) fn cached_file(name: &str, bytes: &[u8]) -> io::Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    let folder = std::env::temp_dir().join(format!("jamjit-{:016x}", hasher.finish()));
    let path = folder.join(name);
    let is_there = || fs::read(&path).is_ok_and(|found| found == bytes);
    if !is_there() {
        fs::create_dir_all(&folder)?;
        let mut file = tempfile::NamedTempFile::new_in(&folder)?;
        file.write_all(bytes)?;
        // Another process may have come first, and have it loaded.
        file.persist(&path).map(drop).or_else(|it| is_there().then_some(()).ok_or(it.error))?;
    }
    Ok(path)
}

pub(crate) fn load_from_bytes<T>(
    library: &[u8],
    load: fn(&Path) -> Result<T, String>,
) -> Result<T, String> {
    load(&cached_file("native.dll", library).map_err(super::error::cause)?)
}
