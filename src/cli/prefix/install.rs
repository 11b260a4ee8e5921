//! `jamjit install`. Every file is written in full before any takes its place.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::items::{Content, Item, janet_names, needs_libraries, own_names};
use super::libraries::Libraries;
use super::{Prefix, RECORD, failed};
use crate::cli::failure::{Failure, print};
use crate::cli::manual;
use crate::cli::options::InstallOptions;
use crate::cli::program::{self, EXECUTABLE, PLAIN, stage};
use crate::sys::executable::{import_library, make_way_for};
use crate::sys::fs::link;

pub(in crate::cli) fn install(options: &InstallOptions) -> Result<(), Failure> {
    let (prefix, libraries) = (Prefix::chosen(&options.place)?, Libraries::find());
    let mut report = String::new();
    let items = plan(&prefix, options, libraries.is_some(), &mut report)?;
    let mut work = Work { prefix: &prefix, made: Vec::new() };
    work.carry_out(&items, libraries.as_ref()).inspect_err(|_| work.remove_empty_folders())?;

    let (root, modules, commands) = (prefix.0.display(), prefix.modules(), prefix.0.join("bin"));
    report += &format!("Installed jamjit in {root}. Modules go in {}.\n", modules.display());
    if libraries.is_none() {
        report += "This jamjit has no libraries beside it, so C hosts and jpm's executables cannot \
                   be linked. For those, run `cargo run --release -- install` in its source.\n";
    }
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    if !std::env::split_paths(&search_path).any(|folder| folder == commands) {
        report += &format!("Add {} to PATH.\n", commands.display());
    }
    print(report)
}

/// What to install. It fails if that would replace another Janet's file unasked.
fn plan(
    prefix: &Prefix,
    options: &InstallOptions,
    has_libraries: bool,
    report: &mut String,
) -> Result<Vec<Item>, Failure> {
    let mut items = Vec::new();
    // A link follows its target to a new version, but a copy must be made again.
    let is_stale =
        |item: Item| item.1.is_copy() && prefix.0.join(item.0).exists() && !prefix.is_taken(item);
    let aliases = janet_names().into_iter().filter(|&item| options.as_janet || is_stale(item));
    for item @ (name, _) in own_names().into_iter().chain(aliases) {
        let (path, spare) = (prefix.0.join(name), prefix.set_aside(name));
        if needs_libraries(item) && !has_libraries {
            continue;
        } else if !prefix.is_taken(item) {
            items.push(item);
        } else if options.force && spare.symlink_metadata().is_ok() {
            let cause = format_args!("cannot set this aside, since {} exists", spare.display());
            return Err(Failure::in_file(&path, cause));
        } else if options.force {
            *report += &format!("Moved {} to {}.\n", path.display(), spare.display());
            items.push(item);
        } else if options.as_janet {
            let cause =
                "this is not jamjit's. Choose another --prefix, or set it aside with --force";
            return Err(Failure::in_file(&path, cause));
        } else {
            *report += &format!("Kept {}, which is not jamjit's.\n", path.display());
        }
    }
    Ok(items)
}

struct Work<'a> {
    prefix: &'a Prefix,
    /// The folders that have been made, outermost first.
    made: Vec<PathBuf>,
}

impl Work<'_> {
    fn carry_out(&mut self, items: &[Item], libraries: Option<&Libraries>) -> Result<(), Failure> {
        let prefix = self.prefix;
        let (record, mut staged) = (prefix.0.join(RECORD), Vec::new());
        self.make_folder(&prefix.modules())?;
        self.make_folder_for(&record)?;
        for &item @ (name, content) in items {
            let path = prefix.0.join(name);
            self.make_folder_for(&path)?;
            if prefix.is_taken(item) {
                self.make_folder_for(&prefix.set_aside(name))?;
            }
            staged.push((item, prepare(&path, content, libraries)?));
        }
        // It comes first, so that `uninstall` can undo an installation that was cut short.
        program::replace_file(&record, self.record().as_bytes())?;
        for (item @ (name, _), temporary) in staged {
            let path = prefix.0.join(name);
            if prefix.is_taken(item) {
                fs::rename(&path, prefix.set_aside(name)).map_err(failed(&path))?;
            }
            make_way_for(&path).map_err(failed(&path))?;
            temporary.persist(&path).map_err(|refused| Failure::from_io(&path, &refused.error))?;
        }
        Ok(())
    }

    fn record(&self) -> String {
        let inside = self.made.iter().filter_map(|folder| folder.strip_prefix(&self.prefix.0).ok());
        let all = self.prefix.made_folders().into_iter().chain(inside.map(PathBuf::from));
        all.map(|folder| format!("{}\n", folder.display())).collect()
    }

    fn make_folder_for(&mut self, file: &Path) -> Result<(), Failure> {
        file.parent().map_or(Ok(()), |folder| self.make_folder(folder))
    }

    fn make_folder(&mut self, folder: &Path) -> Result<(), Failure> {
        if !folder.is_dir() {
            self.make_folder_for(folder)?;
            fs::create_dir(folder).map_err(failed(folder))?;
            self.made.push(folder.into());
        }
        Ok(())
    }

    fn remove_empty_folders(&self) {
        self.made.iter().rev().for_each(|folder| _ = fs::remove_dir(folder));
    }
}

/// A temporary file beside `path`, with that content.
fn prepare(
    path: &Path,
    content: Content,
    libraries: Option<&Libraries>,
) -> Result<TempPath, Failure> {
    let libraries = || libraries.expect("libraries are planned only if there are any");
    let (bytes, mode) = match content {
        Content::Command => (program::own_file()?, EXECUTABLE),
        Content::Header => (manual::HEADER.into(), PLAIN),
        Content::Library(name) => (libraries().file(name)?, EXECUTABLE),
        Content::ImportLibrary => (import_library().map_err(failed(path))?, PLAIN),
        Content::StaticLibrary => (libraries().trimmed_archive()?, PLAIN),
        Content::PkgConfig(library, version) => (pkg_config(library, version).into(), PLAIN),
        Content::ManPage => (manual::man_page()?, PLAIN),
        Content::Completions(shell) => (manual::completions(shell), PLAIN),
        Content::Link(target) => return stage_link(path, target).map_err(failed(path)),
    };
    stage(path, &bytes, mode).map_err(failed(path))
}

fn stage_link(path: &Path, target: &str) -> io::Result<TempPath> {
    let folder = path.parent().unwrap_or(path);
    let made =
        tempfile::Builder::new().make_in(folder, |name| link(target.as_ref(), name, true))?;
    Ok(made.into_temp_path())
}

/// The run path spares a host `LD_LIBRARY_PATH`, since the loader searches few prefixes by itself.
fn pkg_config(library: &str, version: &str) -> String {
    format!(
        "# jamjit's C library\n\
         prefix=${{pcfiledir}}/../..\n\
         includedir=${{prefix}}/include/janet\n\
         libdir=${{prefix}}/lib\n\n\
         Name: {library}\n\
         Description: {}\n\
         Version: {version}\n\
         Cflags: -I${{includedir}}\n\
         Libs: -L${{libdir}} -Wl,-rpath,${{libdir}} -l{library}\n\
         Libs.private: -lm -ldl -lpthread\n",
        env!("CARGO_PKG_DESCRIPTION")
    )
}
