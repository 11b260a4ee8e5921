//! What installing from a repository depends on.

use std::path::{Path, PathBuf};

/// The manifests that `cargo install --git` finds. It skips hidden folders and build output.
fn visible_manifests(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name == "Cargo.toml" {
            found.push(entry.path());
        } else if entry.file_type().unwrap().is_dir() && !name.starts_with('.') && name != "target"
        {
            found.extend(visible_manifests(&entry.path()));
        }
    }
    found
}

#[test]
fn the_repository_offers_one_package_to_install() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    assert_eq!(visible_manifests(root), [root.join("Cargo.toml")]);
}
