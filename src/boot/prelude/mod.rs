//! The part of the core library that is written in Janet, loaded from a ready-made image.
//!
//! Start-up reads only the bindings. Each function is read, verified and linked when it is first
//! needed. After changing `src/prelude` or the compiler, run `tools/build-prelude`.
//!
//! ```text
//! n | n + 1 ends | the bindings | function 0 | ... | function n - 1
//! ```
//!
//! The numbers are 32 bits, and each part is a Janet image. All parts know the `n` functions by
//! number. The bindings' part holds two arrays: the other objects that functions refer to, which
//! they know by the next numbers, and the keys and values to add to the environment. It alone
//! refers to built-in functions, by name.

#[cfg(test)]
mod build;

use std::cell::OnceCell;

use super::builtins::Core;
use crate::bytecode::{FuncDef, Function};
use crate::image::{Flags, unmarshal_after};
use crate::value::{Table, Tuple, Value};
use crate::vm::{Vm, VmState, vm};

static IMAGE: &[u8] = include_bytes!("../../prelude/core.image");

/// The prelude's functions, then the objects that they share.
#[derive(Default)]
struct Known(OnceCell<Tuple>);

impl VmState for Known {
    fn trace(&self) {
        Value::from(self.0.get().copied()).trace();
    }
}

fn number(index: usize) -> usize {
    u32::from_le_bytes(IMAGE.as_chunks().0[index]) as usize
}

fn read_part(index: usize, known: &[Value], lookup: Option<Table>) -> Value {
    let start = if index == 0 { 4 * (number(0) + 2) } else { number(index) };
    match unmarshal_after(known, &IMAGE[start..number(index + 1)], lookup, Flags::STRICT) {
        Ok((value, _)) => value,
        Err(raise) => {
            panic!("the prelude's image is stale ({}): run tools/build-prelude", raise.value)
        }
    }
}

/// Adds the prelude's bindings to the built-in ones.
pub(super) fn load(core: Core) {
    let stand_in = FuncDef::placeholder();
    let deferred = |number| Value::from(Function::deferred(stand_in, load_function, number));
    let mut known: Vec<Value> = (0..number(0)).map(deferred).collect();
    let parts = read_part(0, &known, Some(core.values));
    let Some([shared, additions]) = parts.as_tuple() else { unreachable!("it is a pair") };
    known.extend_from_slice(&shared.as_indexed().unwrap_or_default());
    vm().state::<Known>().0.get_or_init(|| Tuple::new(&known));
    for pair in additions.as_indexed().unwrap_or_default().chunks_exact(2) {
        core.env.put(pair[0], pair[1]);
        core.name_in_images(pair[0], pair[1]);
    }
}

fn known(vm: &Vm) -> &[Value] {
    vm.state::<Known>().0.get().map_or(&[], Tuple::as_slice)
}

fn load_function(number: usize) -> FuncDef {
    read_part(1 + number, known(vm()), None)
        .to::<Function>()
        .expect("the part is a function")
        .own_def()
}

/// Loads every function, for C code, which reads a function's definition directly.
pub(super) fn load_all_functions() {
    for function in known(vm()).iter().filter_map(|object| object.to::<Function>()) {
        function.def();
    }
}
