//! Dynamic-link libraries.

use std::ffi::{CStr, OsString, c_void};
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::path::{self, Path, PathBuf};
use std::ptr::{self, NonNull};

use windows_sys::Win32::Foundation::{FreeLibrary, HMODULE};
use windows_sys::Win32::System::Diagnostics::Debug::{SEM_FAILCRITICALERRORS, SetThreadErrorMode};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT,
    GetModuleFileNameW, GetModuleHandleExW, GetProcAddress, LOAD_WITH_ALTERED_SEARCH_PATH,
    LoadLibraryExW,
};
use windows_sys::Win32::System::ProcessStatus::K32EnumProcessModules;
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::error::{check, system_words};
use super::path::wide;

pub(crate) const MODULE_EXTENSION: &str = ".dll";

/// `None` stands for every library that is loaded.
pub(crate) struct SharedLibrary(Option<HMODULE>);

impl SharedLibrary {
    /// # Safety
    /// The library's initialisers run now, and its finalisers when it is dropped.
    pub(in crate::sys) unsafe fn load(path: Option<&Path>) -> Result<Self, String> {
        let Some(path) = path else { return Ok(Self(None)) };
        super::address::start_winsock();
        let provided = super::forwarder::provide_janet_exe();
        // SAFETY: the caller trusts the library's code.
        unsafe { load(path) }.map(|module| Self(Some(module))).map_err(|error| match provided {
            Ok(()) => system_words(&error),
            Err(cause) => {
                format!("{} (nothing stands in for janet.exe: {cause})", system_words(&error))
            }
        })
    }

    pub fn address_of(&self, symbol: &CStr) -> Option<NonNull<c_void>> {
        // SAFETY: the module is loaded, and the name is a C string.
        let find = |module: HMODULE| unsafe { GetProcAddress(module, symbol.as_ptr().cast()) };
        let found = match self.0 {
            Some(module) => find(module),
            None => all_modules().into_iter().find_map(find),
        };
        NonNull::new(found? as *mut c_void)
    }
}

impl Drop for SharedLibrary {
    fn drop(&mut self) {
        // SAFETY: this gives up the one reference that loading took.
        self.0.map(|module| unsafe { FreeLibrary(module) });
    }
}

/// A bare name is searched for. Otherwise what the library needs may lie beside it.
///
/// # Safety
/// The library's initialisers run now.
pub(super) unsafe fn load(path: &Path) -> io::Result<HMODULE> {
    let (name, flags) = match path.components().count() {
        1 => (wide(path)?, 0),
        _ => (wide(path::absolute(path)?)?, LOAD_WITH_ALTERED_SEARCH_PATH),
    };
    let mut mode = 0;
    // SAFETY: as the caller promises. The error mode keeps a bad file from opening a dialog.
    unsafe {
        SetThreadErrorMode(SEM_FAILCRITICALERRORS, &mut mode);
        let module = LoadLibraryExW(name.as_ptr(), ptr::null_mut(), flags);
        let loaded = check((!module.is_null()).into()).map(|()| module);
        SetThreadErrorMode(mode, ptr::null_mut());
        loaded
    }
}

/// The program comes first.
pub(super) fn all_modules() -> Vec<HMODULE> {
    let (mut modules, mut needed) = (Vec::new(), 64 * size_of::<HMODULE>() as u32);
    while size_of_val(&modules[..]) < needed as usize {
        modules.resize(needed as usize / size_of::<HMODULE>(), ptr::null_mut());
        // SAFETY: the call is given the size of the list.
        unsafe {
            K32EnumProcessModules(GetCurrentProcess(), modules.as_mut_ptr(), needed, &mut needed)
        };
    }
    modules.truncate(needed as usize / size_of::<HMODULE>());
    modules.retain(|module| !module.is_null());
    modules
}

pub(super) fn path_of(module: HMODULE) -> PathBuf {
    const LONGEST_PATH: u32 = 1 << 15;
    let mut units = vec![0; LONGEST_PATH as usize];
    // SAFETY: the call is given the size of the room.
    let count = unsafe { GetModuleFileNameW(module, units.as_mut_ptr(), LONGEST_PATH) };
    OsString::from_wide(&units[..count as usize]).into()
}

/// The module that has `address` in it. With `keeps`, it stays loaded until it is freed.
pub(super) fn module_at(address: *const c_void, keeps: bool) -> Option<HMODULE> {
    let counting = if keeps { 0 } else { GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT };
    let (flags, mut module) = (GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | counting, ptr::null_mut());
    // SAFETY: the call takes any address, and writes to a local.
    check(unsafe { GetModuleHandleExW(flags, address.cast(), &mut module) }).ok().map(|()| module)
}

pub(crate) fn library_base(address: *const c_void) -> Option<usize> {
    module_at(address, false).map(|module| module as usize)
}

/// `janet.lib`, which has a module import the C API from `janet.exe`.
#[cfg(feature = "cli")]
pub(crate) fn import_library() -> io::Result<Vec<u8>> {
    use ar_archive_writer::{COFFShortExport, MachineTypes, write_import_library};
    // The first name is never imported. It only says whose file this is.
    let lines = include_str!(concat!(env!("OUT_DIR"), "/janet.def")).lines().skip(2);
    let export = |line: &str| COFFShortExport {
        name: line.trim_end_matches(" DATA").into(),
        ext_name: None,
        symbol_name: None,
        import_name: None,
        export_as: None,
        ordinal: 0,
        noname: false,
        data: line.ends_with(" DATA"),
        private: false,
        constant: false,
    };
    let exports: Vec<_> = ["jamjit_import_library"].into_iter().chain(lines).map(export).collect();
    let mut file = io::Cursor::new(Vec::new());
    write_import_library(&mut file, "janet.exe", &exports, MachineTypes::AMD64, true, false, &[])?;
    // GNU ld puts the pieces of the import table in order only if the members are named as a DLL's.
    let mut bytes = file.into_inner();
    for at in memchr::memmem::find_iter(&bytes, b"janet.exe/ ").collect::<Vec<_>>() {
        bytes[at..][..9].copy_from_slice(b"janet.dll");
    }
    Ok(bytes)
}
