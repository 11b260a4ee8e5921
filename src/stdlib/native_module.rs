//! `native`: loading a shared library that was built against `janet.h`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CStr, OsString, c_void};
use std::mem::transmute;
use std::path::{self, Path, PathBuf};
use std::ptr::NonNull;
use std::sync::{PoisonError, RwLock};

use crate::sys::library::{SharedLibrary, library_base};
use crate::sys::{as_path, os_str};
use crate::value::{Res, Str, Table, Value};
use crate::vm::native::foreign::protect;
use crate::vm::native::sharing::distrust_views;
use crate::vm::{Args, Library, Native, Root, Sandbox, VmState, vm};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[Native::new(
    "(native path &opt env)",
    "Loads the native module in the shared library at `path`, has it define its bindings in \
     `env`, or in a new table, and returns that.",
    native,
)]);

/// `JanetModule`.
pub(crate) type Initializer = unsafe extern "C" fn(Table);

/// `JanetBuildConfig`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Config {
    major: u32,
    minor: u32,
    patch: u32,
    bits: u32,
}

impl Config {
    /// NaN-boxing with its pointer shift, and threads.
    const BITS: u32 = if Value::POINTER_SHIFT == 0 { 1 } else { 1 | 4 << Value::POINTER_SHIFT };
    const HOST: Self = Self { major: 1, minor: 42, patch: 0, bits: Self::BITS };
    /// Since this release, `janet.h` has only added fields to the ends of its structs.
    const OLDEST_MINOR: u32 = 32;
    /// The release that added `gcperthread` to `JanetAbstractType`.
    const FULL_TYPES_MINOR: u32 = 40;

    fn is_compatible(self) -> bool {
        (self.major, self.bits) == (Self::HOST.major, Self::HOST.bits)
            && (Self::OLDEST_MINOR..=Self::HOST.minor).contains(&self.minor)
    }
}

impl std::fmt::Display for Config {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}.{}.{}({:04x})", self.major, self.minor, self.patch, self.bits)
    }
}

/// The base addresses of the modules whose abstract types end before `gcperthread`.
static SHORT_TYPED: RwLock<Vec<usize>> = RwLock::new(Vec::new());

/// Whether `address` is inside a module whose abstract types end before `gcperthread`.
pub(crate) fn has_short_types(address: *const c_void) -> bool {
    let modules = SHORT_TYPED.read().unwrap_or_else(PoisonError::into_inner);
    !modules.is_empty() && library_base(address).is_some_and(|base| modules.contains(&base))
}

static OPENED: RwLock<BTreeMap<OsString, bool>> = RwLock::new(BTreeMap::new());

/// The file name of each module that this process has opened, and whether it was built with our header.
pub(crate) fn opened() -> BTreeMap<OsString, bool> {
    OPENED.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Opens the module at `path`, for good, or says why it cannot be used.
pub(crate) fn open(path: &CStr) -> Result<Initializer, String> {
    if !crate::arch::IS_SUPPORTED {
        return Err("native modules are not supported on this processor".into());
    }
    let name = as_path(path);
    // Without a slash, the system would search its library path.
    let name = if name.components().count() > 1 { name } else { &Path::new(".").join(name) };
    // SAFETY: a program that loads a module trusts its code, and `janet.h` gives both functions
    // these types.
    let (library, initializer, config) = unsafe {
        let library = SharedLibrary::open(Some(name))?;
        let find = |symbol: &CStr| {
            let missing = || format!("could not find the {} symbol", symbol.to_string_lossy());
            library.address_of(symbol).ok_or_else(missing)
        };
        let initializer = transmute::<NonNull<c_void>, Initializer>(find(c"_janet_init")?);
        let config =
            transmute::<NonNull<c_void>, extern "C" fn() -> Config>(find(c"_janet_mod_config")?);
        (library, initializer, config())
    };
    if !config.is_compatible() {
        let host = Config::HOST;
        return Err(format!(
            "config mismatch - host {host} vs. module {config} - native needs to be recompiled!"
        ));
    }
    if config.minor < Config::FULL_TYPES_MINOR && !has_short_types(initializer as *const c_void) {
        let base = library_base(initializer as *const c_void);
        SHORT_TYPED.write().unwrap_or_else(PoisonError::into_inner).extend(base);
    }
    let has_our_header = library.address_of(c"_jamjit_header").is_some();
    if !has_our_header {
        distrust_views();
    }
    let file_name = name.file_name().unwrap_or_default().into();
    OPENED.write().unwrap_or_else(PoisonError::into_inner).insert(file_name, has_our_header);
    std::mem::forget(library);
    Ok(initializer)
}

/// Defines a module's bindings in an environment.
type Definer = fn(Table) -> Res<()>;

/// The modules that higher layers keep in this program, and their names.
static BUILT_IN: RwLock<Vec<(&str, Definer)>> = RwLock::new(Vec::new());

pub(crate) fn provide_built_in(name: &'static str, define: Definer) {
    if built_in(name.as_bytes()).is_none() {
        BUILT_IN.write().unwrap_or_else(PoisonError::into_inner).push((name, define));
    }
}

fn built_in(wanted: &[u8]) -> Option<Definer> {
    let modules = BUILT_IN.read().unwrap_or_else(PoisonError::into_inner);
    modules.iter().find(|(name, _)| name.as_bytes() == wanted).map(|&(_, define)| define)
}

fn native(args: Args) -> Res {
    let path: Str = args.get(0)?;
    let env: Table = if args.len() > 1 { args.get(1)? } else { Table::with_capacity(0) };
    if let Some(define) = built_in(path.as_bytes()) {
        return define(env).map(|()| env.into());
    }
    Sandbox::DYNAMIC_MODULES.require()?;
    let initializer =
        open(&args.c_bytes(0)?).map_err(|cause| error!("could not load native {path}: {cause}"))?;
    let log = vm().existing_state::<LoadLog>().map(|log| (log, Root::new(env.duplicate())));
    initialize(initializer, env)?;
    if let Some((log, before)) = log {
        log.add(path, env, before.get().to().expect("the root is a table"));
    }
    env.put(keyword!("native"), path.into());
    Ok(env.into())
}

/// Has a module define its bindings in `env`.
pub(crate) fn initialize(initializer: Initializer, env: Table) -> Res<()> {
    vm().hooks.admit_foreign_code.get().inspect(|hook| hook());
    crate::ev::inbox::Inbox::open()?;
    // The module may run Janet code.
    let _alive = Root::new(env);
    env.unprotect();
    // SAFETY: this is the function's one argument.
    protect(move || unsafe { initializer(env) })
}

pub(crate) struct Loaded {
    pub path: PathBuf,
    /// Those that the module has defined.
    pub bindings: Table,
}

/// The modules that `native` has loaded since this state was first asked for.
#[derive(Default)]
pub(crate) struct LoadLog(RefCell<Vec<Loaded>>);

impl VmState for LoadLog {
    fn trace(&self) {
        self.0.borrow().iter().for_each(|module| Value::from(module.bindings).trace());
    }
}

impl LoadLog {
    fn add(&self, path: Str, env: Table, before: Table) {
        let bindings = Table::with_capacity(0);
        let added = env.entries().filter(|&(name, entry)| before.raw_get(name) != entry);
        added.for_each(|(name, entry)| bindings.put(name, entry));
        let path = Path::new(os_str(path.as_bytes()));
        let path = path::absolute(path).unwrap_or_else(|_| path.into());
        self.0.borrow_mut().push(Loaded { path, bindings });
    }

    /// The tables then last only until the next collection.
    pub fn take(&self) -> Vec<Loaded> {
        self.0.take()
    }
}
