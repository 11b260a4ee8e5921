//! The native functions that have no namespace.

mod arguments;
mod construct;
mod gensym;
mod inspect;
mod methods;
mod module_path;
mod runtime;

pub(super) use arguments::{bad_flag, part_of};
pub(super) use construct::append_to_buffer;
pub(crate) use inspect::type_keyword;
pub(super) use methods::Methods;

use super::{io, math};
use crate::image::register_type;
use crate::value::{Table, Userdata, Value};
use crate::vm::{Library, vm};

pub(super) static LIBRARIES: &[&Library] =
    &[&construct::LIBRARY, &inspect::LIBRARY, &module_path::LIBRARY, &runtime::LIBRARY];

/// Prepares this thread's new VM for the core library.
pub(crate) fn install() {
    vm().hooks.trace_call.set(Some(runtime::print_traced_call));
    math::reset_default_rng();
    register_type(std::cell::Cell::<crate::random::Rng>::abstract_type());
    register_type(io::File::abstract_type());
}

/// Binds `name` in `env` to a value that is not a function.
#[track_caller]
pub(crate) fn define_constant(env: Table, name: &str, value: impl Into<Value>, doc: &str) {
    let place = std::panic::Location::caller();
    let source_map = Value::tuple(&[Value::string(place.file()), place.line().into(), 1.into()]);
    let entry = Table::with_capacity(2);
    entry.put(keyword!("value"), value.into());
    entry.put(keyword!("doc"), Value::string(doc));
    entry.put(keyword!("source-map"), source_map);
    env.put(Value::symbol(name), entry.into());
}
