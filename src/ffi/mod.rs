//! `ffi/*`: calling C functions, and laying values out as C does.
//!
//! A program that passes a wrong pointer or signature here can corrupt the process, exactly as
//! C code could. Every `unsafe` block that follows such a pointer relies on the program, which
//! `sandbox` can forbid.

mod call;
mod data;
mod library;
mod memory;

use crate::value::Userdata;
use crate::vm::Library;

pub(crate) static LIBRARIES: &[&Library] =
    &[&call::LIBRARY, &data::LIBRARY, &library::LIBRARY, &memory::LIBRARY];

/// Lets machine code pass between threads.
pub(crate) fn register_types() {
    crate::image::register_type(memory::MachineCode::abstract_type());
}
