//! The core library's native functions, one module per Janet namespace.

pub(crate) mod array;
pub(crate) mod assembler;
pub(crate) mod buffer;
pub(crate) mod compile;
pub(crate) mod core;
pub(crate) mod debug;
pub(crate) mod fiber;
pub(crate) mod filewatch;
pub(crate) mod int;
#[allow(unsafe_code, reason = "uses C's streams")]
pub(crate) mod io;
pub(crate) mod marshal;
pub(crate) mod math;
#[allow(unsafe_code, reason = "loads machine code")]
pub(crate) mod native_module;
#[allow(unsafe_code, reason = "keeps addresses as bare bytes")]
pub(crate) mod net;
#[allow(unsafe_code, reason = "forks, and handles signals")]
pub(crate) mod os;
pub(crate) mod parser;
pub(crate) mod peg;
mod sorting;
#[allow(unsafe_code, reason = "borrows the descriptors of C's streams")]
mod stream_files;
pub(crate) mod string;
pub(crate) mod structs;
pub(crate) mod table;
pub(crate) mod tuple;

use crate::value::{Str, Table, Value};
use crate::vm::Library;

/// Every namespace. A library that is not listed here is an abstract type's methods.
static NAMESPACES: &[&[&Library]] = &[
    array::LIBRARIES,
    assembler::LIBRARIES,
    buffer::LIBRARIES,
    compile::LIBRARIES,
    core::LIBRARIES,
    debug::LIBRARIES,
    crate::ffi::LIBRARIES,
    fiber::LIBRARIES,
    filewatch::LIBRARIES,
    int::LIBRARIES,
    io::LIBRARIES,
    marshal::LIBRARIES,
    math::LIBRARIES,
    native_module::LIBRARIES,
    net::LIBRARIES,
    os::LIBRARIES,
    parser::LIBRARIES,
    peg::LIBRARIES,
    stream_files::LIBRARIES,
    string::LIBRARIES,
    structs::LIBRARIES,
    table::LIBRARIES,
    tuple::LIBRARIES,
    crate::ev::LIBRARIES,
    FOR_THE_PRELUDE,
];

/// These are bound only while the prelude is compiled and loaded.
const FOR_THE_PRELUDE: &[&Library] = &[&sorting::LIBRARY, &crate::ev::keyboard::LIBRARY];

/// Binds every native function in `env`.
pub(crate) fn define_natives(env: Table) {
    for library in NAMESPACES.iter().copied().flatten() {
        let mut file = None;
        for (native, function) in library.iter() {
            let place = native.location;
            let name = file.filter(|name: &Str| name.as_bytes() == place.file().as_bytes());
            let name = *file.insert(name.unwrap_or_else(|| Str::new(place.file())));
            let source_map = Value::tuple(&[name.into(), place.line().into(), 1.into()]);
            let entry = Table::with_capacity(4);
            entry.put(keyword!("value"), function.into());
            entry.put(keyword!("doc"), docstring(native.usage, native.doc));
            entry.put(keyword!("source-map"), source_map);
            env.put(Value::symbol(native.name), entry.into());
        }
    }
}

/// Unbinds the native functions that only the prelude may call.
pub(crate) fn hide_private_natives(env: Table) {
    for (native, _) in FOR_THE_PRELUDE.iter().flat_map(|library| library.iter()) {
        env.remove(Value::symbol(native.name));
    }
}

/// The usage, a blank line and the description.
pub(crate) fn docstring(usage: &str, description: &str) -> Value {
    let text = Str::build(usage.len() + 2 + description.len(), |text| {
        let (head, rest) = text.split_at_mut(usage.len());
        head.copy_from_slice(usage.as_bytes());
        rest[..2].fill(b'\n');
        rest[2..].copy_from_slice(description.as_bytes());
    });
    text.into()
}
