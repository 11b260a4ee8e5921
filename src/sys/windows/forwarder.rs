//! Native modules import the C API from `janet.exe`, by that name. Under any other, this program first
//! loads a library of that name, whose every export forwards to its own.

use std::ffi::OsStr;
use std::ptr;
use std::sync::OnceLock;

use windows_sys::Win32::Globalization::{
    CP_ACP, CP_UTF8, GetACP, WC_NO_BEST_FIT_CHARS, WideCharToMultiByte,
};
use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;
use windows_sys::core::w;

use super::error::cause;
use super::loaded::{Module, own_start};
use super::path::wide;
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
    let host = path.file_name().and_then(in_code_page);
    let host = host.ok_or("the system's code page cannot spell the name of this program")?;
    // The loader would add `.dll`.
    path.extension().ok_or("the name of this program does not end in .exe")?;
    // SAFETY: this code's own binary stays loaded.
    let mut names = unsafe { Module::at(own_start()) }.exported_names();
    names.retain(|name| name.starts_with(b"janet_"));
    if names.is_empty() {
        return Err("this program does not export the C API".into());
    }
    let file = library_bytes::cached_file("janet.exe", &pe::forwarder("janet.exe", &host, &names));
    // SAFETY: the library has no code.
    file.and_then(|file| unsafe { library::load(&file) }).map(drop).map_err(cause)
}

/// The loader reads the name in a forwarded export in the system's code page.
fn in_code_page(name: &OsStr) -> Option<Vec<u8>> {
    let units = wide(name).ok()?;
    let mut bytes = vec![0; 3 * units.len()];
    let (room, size) = (bytes.as_mut_ptr(), bytes.len() as i32);
    // SAFETY: the name ends in a zero, and the call is given the size of the room.
    let count = unsafe {
        // A look-alike would name another file. UTF-8 needs none, and refuses the flag.
        let flags = if GetACP() == CP_UTF8 { 0 } else { WC_NO_BEST_FIT_CHARS };
        WideCharToMultiByte(
            CP_ACP,
            flags,
            units.as_ptr(),
            -1,
            room,
            size,
            ptr::null(),
            ptr::null_mut(),
        )
    };
    bytes.truncate(usize::try_from(count - 1).ok()?);
    // This stands for what has no spelling, and no file's name has it.
    (!bytes.contains(&b'?')).then_some(bytes)
}
