//! The copy of jamjit that a built executable is made from: this one, or another system's.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::program;
use crate::sys::executable::Format;

/// Every copy of one version has this in it, if only to look for it. Another may not open its images.
const VERSION_MARK: &str = concat!("\0runtime of jamjit ", env!("CARGO_PKG_VERSION"), "\0");
const COMMANDS: [&str; 2] = ["bin/jamjit", "bin/jamjit.exe"];
const GZIP_MAGIC: &[u8] = b"\x1F\x8B";

pub(super) struct Runtime {
    source: PathBuf,
    bytes: Vec<u8>,
    pub format: Format,
}

impl Runtime {
    pub fn own() -> Result<Self, Failure> {
        Ok(Self {
            source: program::own_path()?.into(),
            bytes: program::own_file()?,
            format: Format::OWN,
        })
    }

    /// `source` is an archive, a prefix or a command.
    pub fn at(source: &Path) -> Result<Self, Failure> {
        let inside = COMMANDS.iter().map(|name| source.join(name)).find(|path| path.is_file());
        let mut bytes = match inside {
            None if source.is_dir() => Vec::new(),
            _ => program::read(inside.as_deref().unwrap_or(source))?,
        };
        if bytes.starts_with(GZIP_MAGIC) {
            bytes = command_in(&bytes).map_err(|error| Failure::from_io(source, &error))?;
        }
        let is_ours =
            memchr::memmem::find(&bytes, std::hint::black_box(VERSION_MARK.as_bytes())).is_some();
        let format = Format::of(&bytes).filter(|_| is_ours).ok_or_else(|| {
            let version = env!("CARGO_PKG_VERSION");
            Failure::in_file(
                source,
                format_args!("expected jamjit {version}'s archive, folder or command"),
            )
        })?;
        Ok(Self { source: source.into(), bytes, format })
    }

    pub fn with_payload(self, payload: &[u8]) -> Result<Vec<u8>, Failure> {
        self.format.attach_payload(self.bytes, payload).ok_or_else(|| {
            Failure::in_file(
                &self.source,
                "this copy of jamjit is damaged, or has no room for a program",
            )
        })
    }
}

/// It is empty if the archive has none.
fn command_in(archive: &[u8]) -> io::Result<Vec<u8>> {
    let (mut archive, mut bytes) =
        (tar::Archive::new(flate2::read::GzDecoder::new(archive)), Vec::new());
    for entry in archive.entries()? {
        let mut entry = entry?;
        if entry.path().is_ok_and(|path| COMMANDS.iter().any(|name| path.ends_with(name))) {
            bytes.clear();
            entry.read_to_end(&mut bytes)?;
        }
    }
    // The checksum comes at the very end.
    io::copy(&mut archive.into_inner(), &mut io::sink()).map(|_| bytes)
}
