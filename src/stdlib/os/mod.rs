//! `os/*`: the operating system.

mod environment;
mod files;
mod open;
mod process;
mod signals;
mod spawn;
mod stat;
mod system;
mod time;

pub(crate) use system::at_exit;

use crate::vm::Library;

pub(super) static LIBRARIES: &[&Library] = &[
    &environment::LIBRARY,
    &files::LIBRARY,
    &open::LIBRARY,
    &process::LIBRARY,
    &signals::LIBRARY,
    &spawn::LIBRARY,
    &stat::LIBRARY,
    &system::LIBRARY,
    &time::LIBRARY,
];
