//! The core functions of the first release, for the frames that its images hold.
//!
//! That release wrote a frame inside `map`, say, as the name and a position. Later ones write the
//! function whole, so a frame that arrives with a core function is from that release, and gets
//! the instructions that it was suspended in.

use std::cell::Cell;

use super::{Flags, unmarshal};
use crate::bytecode::Function;
use crate::value::{Res, Str, Struct, Table, Value};
use crate::vm::{VmState, vm};

/// A struct from each function's name to an image of it, which names the other core bindings.
/// It was written by commit 8b3f664, and must never change.
static FUNCTIONS: &[u8] = include_bytes!("../prelude/released-1.image");

#[derive(Default)]
struct Released {
    /// `load-image-dict` and `make-image-dict`.
    dictionaries: Cell<Option<(Table, Table)>>,
    /// By name, a function that has been loaded or else its image.
    functions: Cell<Option<Table>>,
}

impl VmState for Released {
    fn trace(&self) {
        self.dictionaries.get().inspect(|&(values, names)| {
            [values, names].into_iter().for_each(|table| Value::from(table).trace());
        });
        Value::from(self.functions.get()).trace();
    }
}

/// Gives the tables from the core bindings' names to their values, and back.
pub(crate) fn set_core_names(values: Table, names: Table) {
    vm().state::<Released>().dictionaries.set(Some((values, names)));
}

/// What a frame that was saved with `function` is really running.
pub(super) fn function_of_frame(function: Function) -> Res<Function> {
    let released = vm().state::<Released>();
    let dictionaries = released.dictionaries.get().filter(|_| function.header.has(Function::CORE));
    let Some((values, names)) = dictionaries else { return Ok(function) };
    let functions = match released.functions.get() {
        Some(functions) => functions,
        None => all_images()?,
    };
    released.functions.set(Some(functions));
    let name = names.get(function.into());
    if let Some(image) = functions.get(name).to::<Str>() {
        functions.put(name, unmarshal(image.as_bytes(), Some(values), Flags::STRICT)?.0);
    }
    Ok(functions.get(name).to().unwrap_or(function))
}

fn all_images() -> Res<Table> {
    let (images, table) = (unmarshal(FUNCTIONS, None, Flags::STRICT)?.0, Table::with_capacity(0));
    for (name, image) in images.to().into_iter().flat_map(Struct::entries) {
        table.put(name, image);
    }
    Ok(table)
}
