//! Files, which wrap C's streams.

use std::ffi::c_int;
use std::ptr::{self};

use super::abi::{Ptr, Text};
use super::arguments::Argv;
use super::c_names::FilePtr;
use crate::bytecode::Function;
use crate::stdlib::io::{File, FileFlags, Stream};
use crate::sys::stdio::CFile as FILE;
use crate::value::{Abstract, Buffer, Handle, Value};
use crate::vm::native::foreign::without_handler;
use crate::vm::{call, vm};

/// What `fclose` gives when it fails.
const EOF: c_int = -1;

/// # Safety
/// `stream` must be null, or open for as long as the file is.
unsafe fn adopt(stream: *mut FILE, flags: FileFlags) -> crate::value::Res<Handle<File>> {
    // SAFETY: as the caller promises.
    let stream = unsafe { Stream::from_ptr(stream) };
    let stream = stream.ok_or_else(|| error!("cannot make a file from a null stream"))?;
    if !flags.contains(FileFlags::NOT_CLOSEABLE) {
        // A child that inherited a pipe's writing end would keep it open for good.
        stream.hide_from_children();
    }
    Ok(File::adopt(stream, flags))
}

/// The stream, which is null once the file is closed.
fn open_up(file: Handle<File>, flags: Option<&mut FileFlags>) -> *mut FILE {
    if let Some(flags) = flags {
        *flags = file.flags.get();
    }
    file.stream().map_or(ptr::null_mut(), Stream::as_ptr)
}

fn dynamic(name: Text) -> Value {
    if name.bytes().is_empty() { Value::NIL } else { vm().dynamic(Value::keyword(name.bytes())) }
}

c_api!(
    fn janet_makefile(stream: *mut FILE, flags: FileFlags) -> Value {
        adopt(stream, flags)?.into()
    }
    fn janet_makejfile(stream: *mut FILE, flags: FileFlags) -> FilePtr {
        Ptr::of_handle(adopt(stream, flags)?)
    }
    fn janet_getjfile(argv: Argv, slot: i32) -> FilePtr {
        Ptr::of_handle::<File>(argv.get(slot)?)
    }
    fn janet_getfile(argv: Argv, slot: i32, flags: Option<&mut FileFlags>) -> *mut FILE {
        open_up(argv.get(slot)?, flags)
    }
    fn janet_checkfile(value: Value) -> Ptr<Abstract> {
        value.downcast::<File>().map_or(Ptr::NULL, Ptr::of_handle)
    }
    fn janet_unwrapfile(value: Value, flags: Option<&mut FileFlags>) -> *mut FILE {
        open_up(Ptr::<Abstract>::at(value.address()).handle()?, flags)
    }
    fn janet_file_close(file: &mut File) -> c_int {
        if file.close() { 0 } else { EOF }
    }

    fn janet_dynfile(name: Text, fallback: *mut FILE) -> *mut FILE {
        dynamic(name).downcast().map_or(fallback, |file| open_up(file, None))
    }

    /// The second half of the shim's `janet_dynprintf`.
    fn jamjit_write_to_dyn(name: Text, fallback: *mut FILE, text: Buffer) {
        let target = dynamic(name);
        if let Some(buffer) = target.to::<Buffer>() {
            buffer.extend_from_slice(&text.as_bytes())?;
        } else if let Some(function) = target.to::<Function>() {
            let copy = Buffer::from_bytes(&*text.as_bytes());
            without_handler(|| call(function, &[copy.into()]))?;
        } else if let Some(file) = target.downcast::<File>() {
            file.writer()?.write(&text.as_bytes());
        } else if let Some(stream) = Stream::from_ptr(fallback).filter(|_| target.is_nil()) {
            stream.write(&text.as_bytes());
        }
    }
);
