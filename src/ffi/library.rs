//! Shared libraries.

use std::cell::RefCell;
use std::ffi::CString;
use std::mem::ManuallyDrop;

use crate::ev::inbox::Inbox;
use crate::sys::as_path;
use crate::sys::library::SharedLibrary;
use crate::value::{AbstractType, Handle, Raise, Res, Userdata, Value};
use crate::vm::{Args, Library, Native, Sandbox, name_c_function};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ffi/native &opt path)",
        "Loads the shared library at `path` for `ffi/lookup`. With no path, it stands for this \
         program and the libraries that it is linked with, such as the C library.",
        native,
    ),
    Native::new(
        "(ffi/lookup native symbol-name)",
        "Returns a pointer to what `native` exports as `symbol-name`, or nil.",
        lookup,
    ),
    Native::new(
        "(ffi/close native)",
        "Unloads a library from `ffi/native`. Pointers into it must not be used afterwards.",
        close,
    ),
]);

struct Loaded {
    /// Pointers into it may outlive this object, so only `ffi/close` unloads it.
    object: RefCell<Option<ManuallyDrop<SharedLibrary>>>,
    is_this_program: bool,
}

static LOADED: AbstractType = AbstractType::of::<Loaded>(c"core/ffi-native");

impl Userdata for Loaded {
    fn abstract_type() -> &'static AbstractType {
        &LOADED
    }
}

fn already_closed() -> Raise {
    error!("native object already closed")
}

fn native(args: Args) -> Res {
    Sandbox::FFI_DEFINE.require()?;
    let path = args.opt::<CString>(0)?;
    // The library may post an event from a signal handler.
    Inbox::open()?;
    // SAFETY: the program asks for the library's initialisers to run.
    let object = unsafe { SharedLibrary::open(path.as_deref().map(as_path)) };
    let object = Some(ManuallyDrop::new(object.map_err(|cause| error!("{cause}"))?));
    Ok(Handle::new(Loaded { object: object.into(), is_this_program: path.is_none() }).into())
}

fn lookup(args: Args) -> Res {
    Sandbox::FFI_DEFINE.require()?;
    let (loaded, name) = (args.get::<Handle<Loaded>>(0)?, args.get::<CString>(1)?);
    let object = loaded.object.borrow();
    let object = object.as_ref().ok_or_else(already_closed)?;
    let address = object.address_of(&name).map(|address| address.as_ptr() as usize);
    address.inspect(|&address| name_c_function(address, name.to_string_lossy().into_owned()));
    Ok(address.map(Value::pointer).into())
}

fn close(args: Args) -> Res {
    Sandbox::FFI_DEFINE.require()?;
    let loaded: Handle<Loaded> = args.get(0)?;
    if loaded.is_this_program {
        bail!("cannot close self");
    }
    drop(ManuallyDrop::into_inner(loaded.object.take().ok_or_else(already_closed)?));
    Ok(Value::NIL)
}
