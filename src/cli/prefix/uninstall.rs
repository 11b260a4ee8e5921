//! `jamjit uninstall`.

use std::fs;
use std::path::Path;

use super::items::{Content, janet_names, own_names};
use super::{Prefix, RECORD, failed};
use crate::cli::failure::{Failure, print};
use crate::cli::options::PrefixOption;
use crate::sys::executable::make_way_for;

pub(in crate::cli) fn uninstall(place: &PrefixOption) -> Result<(), Failure> {
    let prefix = Prefix::chosen(place)?;
    let (record, folders, mut report) =
        (prefix.0.join(RECORD), prefix.made_folders(), String::new());
    if !record.exists() {
        return Err(Failure::in_file(&prefix.0, "jamjit is not installed here"));
    }
    // The command goes last, so that it can be run again after a failure.
    for item @ (name, content) in janet_names().into_iter().chain(own_names()) {
        let (path, spare) = (prefix.0.join(name), prefix.set_aside(name));
        let is_users_link = matches!(content, Content::Link(target)
            if fs::read_link(&path).is_ok_and(|found| found != Path::new(target)));
        match (is_users_link || prefix.is_taken(item), spare.symlink_metadata().is_ok()) {
            (true, true) => {
                report += &format!("Kept {}, and the older {}.\n", path.display(), spare.display());
            }
            (false, true) => {
                make_way_for(&path)
                    .and_then(|()| fs::rename(&spare, &path))
                    .map_err(failed(&path))?;
                report += &format!("Put back {}.\n", path.display());
            }
            (false, false) if path.symlink_metadata().is_ok() => {
                make_way_for(&path).map_err(failed(&path))?;
                if path.symlink_metadata().is_ok() {
                    fs::remove_file(&path).map_err(failed(&path))?;
                }
            }
            _ => {}
        }
    }
    fs::remove_file(&record).map_err(failed(&record))?;
    // Those that still hold something stay.
    folders.iter().rev().for_each(|folder| _ = fs::remove_dir(prefix.0.join(folder)));
    report += &format!("Removed jamjit from {}.\n", prefix.0.display());
    if prefix.modules().read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        report += &format!("The modules in {} are still there.\n", prefix.modules().display());
    }
    print(report)
}
