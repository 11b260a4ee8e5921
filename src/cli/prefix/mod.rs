//! An installation: where it is, and what it holds. No file in it names the prefix, so it can move.

mod install;
mod items;
mod libraries;
mod uninstall;

use std::fs;
use std::path::{self, Path, PathBuf};

pub(super) use install::install;
pub(super) use uninstall::uninstall;

use self::items::Item;
use super::failure::Failure;
use super::options::PrefixOption;

const MODULES: &str = "lib/janet";
/// It lists the folders that were made for the installation, and marks the prefix as one.
const RECORD: &str = "share/jamjit/folders";

pub(super) struct Prefix(PathBuf);

impl Prefix {
    /// The one that this program is installed in.
    pub fn own() -> Option<Self> {
        let command = crate::sys::executable::own_path()?;
        let root = command.parent().filter(|folder| folder.ends_with("bin"))?.parent()?;
        root.join(RECORD).exists().then(|| Self(root.into()))
    }

    fn chosen(place: &PrefixOption) -> Result<Self, Failure> {
        let usual = || Self::own().map(|own| own.0).or(Some(std::env::home_dir()?.join(".local")));
        let root = place.prefix.clone().or_else(usual);
        let root = root.ok_or_else(|| Failure::new("there is no home folder, so give --prefix"))?;
        path::absolute(&root).map(Self).map_err(|error| Failure::from_io(&root, &error))
    }

    pub fn modules(&self) -> PathBuf {
        self.0.join(MODULES).components().collect()
    }

    /// Where another Janet's file is kept while ours stands in for it. Beside its old place,
    /// `ldconfig` would link to it again.
    fn set_aside(&self, name: &str) -> PathBuf {
        self.0.join("share/jamjit/replaced").join(name)
    }

    /// Whether a file that jamjit did not write has the item's place.
    fn is_taken(&self, (name, content): Item) -> bool {
        let path = self.0.join(name);
        let is_ours = || match fs::read_link(&path) {
            Ok(target) => {
                target.file_name().is_some_and(|it| it.to_string_lossy().contains("jamjit"))
            }
            // The header and the pkg-config files open with a comment that says so.
            Err(_) => fs::read(&path).is_ok_and(|bytes| match str::from_utf8(&bytes) {
                Ok(text) => text.trim_start_matches(['#', '/', '*', ' ']).starts_with("jamjit's"),
                Err(_) => content.is_copy() && memchr::memmem::find(&bytes, b"jamjit").is_some(),
            }),
        };
        !name.contains("jamjit") && path.symlink_metadata().is_ok() && !is_ours()
    }

    /// The folders that earlier installations made here.
    fn made_folders(&self) -> Vec<PathBuf> {
        let record = fs::read_to_string(self.0.join(RECORD)).unwrap_or_default();
        record.lines().map(PathBuf::from).collect()
    }
}

fn failed(path: &Path) -> impl FnOnce(std::io::Error) -> Failure {
    |error| Failure::from_io(path, &error)
}
