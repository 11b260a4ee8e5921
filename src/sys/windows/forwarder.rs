//! Native modules import the C API from `janet.exe`, by that name. Under any other, this program first
//! loads a library of that name, whose every export forwards to its own.

use std::sync::OnceLock;

use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;
use windows_sys::core::w;

use super::error::cause;
use super::loaded::{Module, own_start};
use super::{library, library_bytes};
use crate::sys::formats::pe;

/// Says why, if a module's imports will not be found.
pub(super) fn provide_janet_exe() -> Result<(), &'static str> {
    static OUTCOME: OnceLock<Result<(), String>> = OnceLock::new();
    OUTCOME.get_or_init(load_forwarder).as_ref().map_err(String::as_str).copied()
}

fn load_forwarder() -> Result<(), String> {
    // SAFETY: the name ends in a zero.
    if !unsafe { GetModuleHandleW(w!("janet.exe")) }.is_null() {
        return Ok(());
    }
    let path = library::path_of(own_start() as _);
    let host = path.file_name().and_then(|name| name.to_str()).filter(|name| name.is_ascii());
    let host = host.ok_or("the name of this program is not ASCII")?;
    // SAFETY: this code's own binary stays loaded.
    let mut names = unsafe { Module::at(own_start()) }.exported_names();
    names.retain(|name| name.starts_with(b"janet_"));
    if names.is_empty() {
        return Err("this program does not export the C API".into());
    }
    let file = library_bytes::cached_file("janet.exe", &pe::forwarder("janet.exe", host, &names));
    // SAFETY: the library has no code.
    file.and_then(|file| unsafe { library::load(&file) }).map(drop).map_err(cause)
}
