//! Installing, from a repository and into a prefix. `tools/check-install` goes on to build C
//! against a prefix.

// `tests/cli/windows.rs` has the layout there.
#![cfg(all(feature = "cli", unix))]

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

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

/// Everything under `folder`, in order.
fn listing(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        found.push(entry.path());
        if entry.file_type().unwrap().is_dir() {
            found.extend(listing(&entry.path()));
        }
    }
    found.sort();
    found
}

#[track_caller]
fn output(command: &mut Command) -> String {
    let run = common::finish(command);
    assert!(run.status.success(), "{command:?}: {}", run.stderr);
    String::from_utf8(run.stdout).unwrap()
}

/// A home folder with a copy of the command and no libraries, as `cargo install` leaves it.
struct Home(TempDir);

impl Home {
    fn new() -> Self {
        let home = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        fs::create_dir_all(home.path(".cargo/bin")).unwrap();
        fs::hard_link(common::JAMJIT, home.path(Self::BARE)).unwrap();
        home
    }

    const BARE: &str = ".cargo/bin/jamjit";

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    fn command(&self, program: &str, words: &str) -> Command {
        let mut command = common::program(&self.path(program));
        command.args(words.split(' ')).current_dir(self.path("")).env("HOME", self.path(""));
        command
    }

    #[track_caller]
    fn run(&self, program: &str, words: &str) -> String {
        output(&mut self.command(program, words))
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

const SYSPATH: &str = "-e (prin(dyn(keyword`syspath`)))";

#[test]
fn an_installed_command_finds_its_modules_wherever_the_prefix_is() {
    let home = Home::new();
    assert_eq!(output(common::jamjit().args(SYSPATH.split(' '))), "/usr/local/lib/janet");
    assert_eq!(home.run(Home::BARE, SYSPATH), "/usr/local/lib/janet");
    assert!(home.run(Home::BARE, "install --as-janet").contains("has no libraries"));
    for header in [".local/include/janet.h", ".local/include/janet/janet.h"] {
        assert_eq!(home.read(header), home.run(Home::BARE, "header"));
    }
    fs::rename(home.path(".local"), home.path("moved")).unwrap();
    home.write("moved/lib/janet/greeting.janet", "(prin :found)");
    assert_eq!(home.run("moved/bin/janet", "-l greeting -e 0"), "found");
    assert_eq!(
        home.run("moved/bin/jamjit", SYSPATH),
        home.path("moved/lib/janet").to_str().unwrap()
    );
    assert_eq!(home.run("moved/bin/jamjit", &format!("-m flag {SYSPATH}")), "flag");
    assert_eq!(output(home.command("moved/bin/jamjit", SYSPATH).env("JANET_PATH", "set")), "set");

    assert!(home.run("moved/bin/jamjit", "uninstall").contains("are still there"));
    let left = ["moved/lib", "moved/lib/janet", "moved/lib/janet/greeting.janet"];
    assert_eq!(listing(&home.path("moved")), left.map(|name| home.path(name)));
}

#[test]
fn another_janet_is_replaced_only_when_asked_and_comes_back() {
    let home = Home::new();
    let others = [".local/bin/janet", ".local/include/janet/janet.h"];
    others.iter().for_each(|name| home.write(name, "stock"));
    fs::create_dir(home.path(".local/share")).unwrap();
    let before = listing(&home.path(""));

    let refused = common::finish(&mut home.command(Home::BARE, "install --as-janet"));
    assert_eq!((refused.status.code(), refused.stderr.lines().count()), (Some(1), 1));
    assert!(refused.stderr.contains("janet.h: this is not jamjit's"), "{}", refused.stderr);
    assert_eq!(listing(&home.path("")), before);

    assert!(home.run(Home::BARE, "install").starts_with("Kept "));
    assert_eq!(others.map(|name| home.read(name)), ["stock"; 2]);
    for _ in 0..2 {
        home.run(Home::BARE, "install --as-janet --force");
        assert_eq!(home.run(".local/bin/janet", "-e (prin(+(*)(*)))"), "2");
    }
    home.run(".local/bin/jamjit", "uninstall");
    assert_eq!(listing(&home.path("")), before);
    assert_eq!(others.map(|name| home.read(name)), ["stock"; 2]);
}

#[test]
fn a_failed_installation_leaves_nothing() {
    let home = Home::new();
    home.write("prefix/bin", "not a folder");
    let before = listing(&home.path(""));
    for words in ["install --prefix prefix", "uninstall --prefix prefix"] {
        let run = common::finish(&mut home.command(Home::BARE, words));
        assert_eq!((run.status.code(), run.stderr.lines().count()), (Some(1), 1), "{}", run.stderr);
        assert_eq!(listing(&home.path("")), before);
    }
}

#[test]
fn uninstalling_keeps_a_link_that_the_user_made() {
    let home = Home::new();
    home.run(Home::BARE, "install");
    std::os::unix::fs::symlink(home.path(Home::BARE), home.path(".local/bin/janet")).unwrap();
    home.run(Home::BARE, "uninstall");
    assert_eq!(listing(&home.path(".local/bin")), [home.path(".local/bin/janet")]);
}
