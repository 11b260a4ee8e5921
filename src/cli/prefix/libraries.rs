//! The C libraries that were built or installed with the running command.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::items::{SHARED_LIBRARY, STATIC_LIBRARY};
use crate::cli::failure::Failure;
use crate::cli::program::read;
use crate::sys::executable::Format;

/// The folders that have them.
pub(super) struct Libraries([PathBuf; 2]);

impl Libraries {
    pub fn find() -> Option<Self> {
        let command = crate::sys::executable::own_path()?;
        // `cargo run` renews those in `deps`, but not the copies that `cargo build` makes.
        // In a prefix, Windows has its shared library beside the command.
        let places = [["deps"; 2], ["."; 2], ["../lib", "."]];
        let places = places.map(|folders| Self(folders.map(|it| command.with_file_name(it))));
        places
            .into_iter()
            .find(|it| [SHARED_LIBRARY, STATIC_LIBRARY].iter().all(|name| it.path(name).is_file()))
    }

    fn path(&self, name: &str) -> PathBuf {
        let [first, second] = self.0.each_ref().map(|folder| folder.join(name));
        if first.is_file() { first } else { second }
    }

    pub fn file(&self, name: &str) -> Result<Vec<u8>, Failure> {
        read(&self.path(name))
    }

    /// Cargo's archive has the command line in it, and jpm's link would keep all of that. This one
    /// is a single object with only what the C API reaches, and no other global symbol.
    /// The tools for that are ELF's.
    pub fn trimmed_archive(&self) -> Result<Vec<u8>, Failure> {
        let path = self.path(STATIC_LIBRARY);
        let whole = read(&path)?;
        if Format::OWN != Format::Elf {
            return Ok(whole);
        }
        Ok(trim(&path, &whole).unwrap_or_else(|cause| {
            eprintln!("jamjit: installing {STATIC_LIBRARY} untrimmed: {cause}");
            whole
        }))
    }
}

/// The names in an archive's index, which is its first member.
fn indexed_symbols(archive: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let (count, rest) = archive.strip_prefix(b"!<arch>\n/ ")?.get(58..)?.split_first_chunk()?;
    let count = u32::from_be_bytes(*count) as usize;
    Some(rest.get(4 * count..)?.split(|&byte| byte == 0).take(count))
}

fn trim(path: &Path, archive: &[u8]) -> io::Result<Vec<u8>> {
    let symbols = indexed_symbols(archive).ok_or_else(|| io::Error::other("it has no index"))?;
    let exports = symbols.filter(|name| name.starts_with(b"janet_"));
    let roots = exports.map(|name| format!("--undefined={}", name.escape_ascii()));
    let folder = tempfile::tempdir()?;
    let tool = |name: &str, options: &str| {
        let mut command = Command::new(name);
        command.current_dir(&folder).args(options.split(' '));
        command
    };
    run(tool("ld", "-r --gc-sections --force-group-allocation -S -o jamjit.o")
        .args(roots)
        .arg(path))?;
    run(&mut tool("objcopy", "-w -G janet_* --strip-unneeded -R .llvmbc -R .llvmcmd jamjit.o"))?;
    run(&mut tool("ar", "rcsD trimmed.a jamjit.o"))?;
    fs::read(folder.path().join("trimmed.a"))
}

fn run(command: &mut Command) -> io::Result<()> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|cause| io::Error::other(format!("{name}: {cause}")))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(()),
        false => Err(io::Error::other(format!(
            "{name} failed: {}",
            complaint.lines().next().unwrap_or("")
        ))),
    }
}
