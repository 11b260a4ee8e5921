//! Starts a VM and builds its core environment.

mod builtins;
mod prelude;

use std::cell::Cell;

use crate::compiler::Binding;
use crate::value::{Symbol, Table, Type, Value};
use crate::vm::{GcLock, Vm, VmState, vm};
use crate::{ev, int64, jit, stdlib};

/// Gives this thread a VM.
pub(crate) fn start(options: jit::Options) {
    Vm::install();
    jit::install(options);
    stdlib::core::install();
    int64::register_types();
    ev::register_types();
    stdlib::ffi::register_types();
    stdlib::peg::register_types();
}

/// Frees this thread's VM.
///
/// # Safety
/// No Janet code may be running, and no value of this VM may be used afterwards.
pub(crate) unsafe fn stop() {
    // SAFETY: the caller's promise is the one that this needs.
    unsafe { Vm::uninstall() };
}

#[derive(Clone, Copy)]
struct Core {
    env: Table,
    lookup: Table,
}

#[derive(Default)]
struct LoadedCore(Cell<Option<Core>>);

impl VmState for LoadedCore {
    fn trace(&self) {
        if let Some(Core { env, lookup }) = self.0.get() {
            Value::from(env).trace();
            Value::from(lookup).trace();
        }
    }
}

/// This VM's `root-env`, which is built on first use.
pub(crate) fn core_env() -> Table {
    core().env
}

/// This VM's `load-image-dict`: the value of each core binding that an image may name.
pub(crate) fn core_lookup() -> Table {
    core().lookup
}

fn core() -> Core {
    let loaded = &vm().state::<LoadedCore>().0;
    loaded.get().unwrap_or_else(|| {
        let _no_collection = GcLock::new();
        let env = builtins::environment();
        prelude::load(env);
        let core = Core { env, lookup: fill_image_dictionaries(env) };
        loaded.set(Some(core));
        core
    })
}

/// The names and values in `env` that images refer to. Numbers and text are written out instead.
fn named_objects(env: Table) -> impl Iterator<Item = (Value, Value)> {
    env.entries().filter_map(|(name, entry)| {
        let value = entry.to::<Table>()?.raw_get(keyword!("value")).non_nil()?;
        let is_literal = value.is_number() || value.as_text().is_some();
        (name.is(Type::Symbol) && !is_literal).then_some((name, value))
    })
}

/// The table that the prelude binds to `name`.
fn prelude_table(env: Table, name: &str) -> Table {
    let table = Binding::look_up(env, Symbol::new(name)).and_then(|binding| binding.value().to());
    table.unwrap_or_else(|| Table::with_capacity(0))
}

/// Returns `load-image-dict`.
fn fill_image_dictionaries(env: Table) -> Table {
    let [values, names] = ["load-image-dict", "make-image-dict"].map(|n| prelude_table(env, n));
    for (name, value) in named_objects(env) {
        values.put(name, value);
        names.put(value, name);
    }
    values
}
