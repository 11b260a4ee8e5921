//! Raw memory, and machine code.

use std::ffi::CString;
use std::sync::Arc;

use super::data::optional_nat;
use crate::ev::message::{Shared, read_shared, write_shared};
use crate::sys::malloc;
use crate::sys::memory::CodePages;
use crate::value::{AbstractType, Buffer, Bytes, Handle, Res, Type, Userdata, Value};
use crate::vm::{Args, CFunction, Library, Native, NativeName, Sandbox, vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ffi/malloc size)",
        "Returns a pointer to `size` uninitialised bytes from C's `malloc`, or nil for a size of 0. \
         Only `ffi/free` gives them back.",
        malloc,
    ),
    Native::new("(ffi/free pointer)", "Passes `pointer` to C's `free`. Nil is ignored.", free),
    Native::new(
        "(ffi/pointer-buffer pointer capacity &opt count offset)",
        "Makes a buffer out of the `capacity` bytes that start `offset` bytes after `pointer`, the \
         first `count` of which are its contents. It cannot grow, and never frees the memory.",
        pointer_buffer,
    ),
    Native::new(
        "(ffi/pointer-cfunction pointer &opt name source-file source-line)",
        "Makes a callable value from a pointer to a `JanetCFunction`. The other arguments are for \
         stack traces.",
        pointer_cfunction,
    ),
    Native::new(
        "(ffi/jitfn bytes)",
        "Copies the machine code `bytes` into executable memory, and returns an object that \
         `ffi/call` takes in place of a pointer.",
        jitfn,
    ),
]);

fn pointer_arg(args: Args) -> Res<*mut u8> {
    Sandbox::FFI_USE.require()?;
    let pointer = args[0].is(Type::Pointer).then(|| args[0].address() as *mut u8);
    pointer.ok_or_else(|| args.mismatch(0, Type::Pointer.set()))
}

fn malloc(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    let size @ 1.. = args.get::<usize>(0)? else { return Ok(Value::NIL) };
    match malloc::allocate(size) as usize {
        0 => Err(crate::vm::out_of_memory_error()),
        address => Ok(Value::pointer(address)),
    }
}

fn free(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    if !args[0].is_nil() {
        // SAFETY: the program says that the pointer came from `malloc`.
        unsafe { malloc::free(pointer_arg(args)?.cast()) };
    }
    Ok(Value::NIL)
}

fn pointer_buffer(args: Args) -> Res {
    let (pointer, capacity) = (pointer_arg(args)?, args.nat(1)?);
    let (count, offset) = (optional_nat(args, 2)?.unwrap_or(0), args.opt::<i64>(3)?.unwrap_or(0));
    if capacity < count {
        bail!("capacity < count");
    }
    let data = pointer.wrapping_offset(offset as isize);
    // SAFETY: the program says that the memory is there.
    Ok(unsafe { Buffer::foreign(data, count as u32, capacity as u32) }.into())
}

fn pointer_cfunction(args: Args) -> Res {
    let address = pointer_arg(args)? as usize;
    let text = |slot: usize| {
        Ok(args.opt::<CString>(slot)?.map(|text| text.to_string_lossy().into_owned()))
    };
    let (name, file, line) = (text(1)?, text(2)?, args.opt::<i32>(3)?.unwrap_or(0).max(0) as u32);
    if let Some(name) = name {
        vm().foreign_names.borrow_mut().insert(address, NativeName { name, file, line });
    }
    // SAFETY: the program says that such a function is there.
    Ok(unsafe { CFunction::at(address) }.into())
}

pub(super) struct MachineCode {
    pages: Arc<CodePages>,
}

static MACHINE_CODE: AbstractType = AbstractType {
    length: Some(|object| Ok(object.expect::<MachineCode>().pages.size())),
    bytes: Some(|object| {
        let code = object.expect::<MachineCode>();
        // SAFETY: the pages are readable, and stay mapped for as long as the object lives.
        unsafe {
            Bytes::of_immutable(std::slice::from_raw_parts(
                code.address() as *const u8,
                code.pages.size(),
            ))
        }
    }),
    compare: Some(<MachineCode as Shared>::compare),
    hash: Some(<MachineCode as Shared>::hash),
    marshal: Some(|object, sink| write_shared(sink, object, &object.expect::<MachineCode>().pages)),
    unmarshal: Some(|source| read_shared(source, |pages| MachineCode { pages })),
    ..AbstractType::of::<MachineCode>(c"ffi/jitfn")
};

impl Userdata for MachineCode {
    fn abstract_type() -> &'static AbstractType {
        &MACHINE_CODE
    }
}

impl Shared for MachineCode {
    fn identity(&self) -> usize {
        self.address()
    }
}

impl MachineCode {
    pub fn address(&self) -> usize {
        self.pages.address()
    }
}

fn jitfn(args: Args) -> Res {
    Sandbox::FFI_JIT.require()?;
    let code = args.bytes(0)?;
    let mut pages = CodePages::writable(code.len(), false)
        .map_err(|_| error!("failed to memory map writable memory"))?;
    // SAFETY: the pages are new, and large enough.
    unsafe { (pages.address() as *mut u8).copy_from_nonoverlapping(code.as_ptr(), code.len()) };
    pages.make_executable().map_err(|_| error!("failed to make mapped memory executable"))?;
    Ok(Handle::new(MachineCode { pages: Arc::new(pages) }).into())
}
