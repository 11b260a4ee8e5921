//! Starts a VM and builds its core environment.

mod builtins;
mod prelude;

use std::cell::Cell;

use crate::value::{Table, Value};
use crate::vm::{Vm, VmState, vm};
use crate::{ev, ffi, image, int64, jit, stdlib};
use builtins::Core;

/// Gives this thread a VM.
pub(crate) fn start(options: jit::Options) {
    Vm::install();
    vm().hooks.admit_foreign_code.set(Some(prelude::load_all_functions));
    jit::install(options);
    stdlib::core::install();
    int64::register_types();
    ev::register_types();
    ev::Services {
        start_vm: start,
        stop_vm: stop,
        write_stderr: stdlib::io::write_stderr,
        print_stack_trace: stdlib::debug::print_stack_trace,
    }
    .install();
    ffi::register_types();
    stdlib::peg::register_types();
}

/// Frees this thread's VM.
///
/// # Safety
/// No Janet code may be running, and no value of this VM may be used afterwards.
#[allow(unsafe_code, reason = "frees the VM")]
pub(crate) unsafe fn stop() {
    // SAFETY: the caller's promise is the one that this needs.
    unsafe { Vm::uninstall() };
}

#[derive(Default)]
struct LoadedCore(Cell<Option<Core>>);

impl VmState for LoadedCore {
    fn trace(&self) {
        if let Some(Core { env, values, names }) = self.0.get() {
            [env, values, names].into_iter().for_each(|table| Value::from(table).trace());
        }
    }
}

/// This VM's `root-env`, which is built on first use.
pub(crate) fn core_env() -> Table {
    core(None).env
}

/// As [`core_env`], for C. If this call builds it, `replacements` stand in for native functions by name.
pub(crate) fn core_env_replacing(replacements: Option<Table>) -> Table {
    let env = core(replacements).env;
    prelude::load_all_functions();
    env
}

/// This VM's `load-image-dict`: the value of each core binding that an image may name.
pub(crate) fn core_lookup() -> Table {
    core(None).values
}

fn core(replacements: Option<Table>) -> Core {
    let loaded = &vm().state::<LoadedCore>().0;
    loaded.get().unwrap_or_else(|| {
        let core = Core::new();
        for (name, value) in replacements.into_iter().flat_map(Table::entries) {
            if let Some(entry) = core.env.get(name).to::<Table>() {
                entry.put(keyword!("value"), value);
                core.name_in_images(name, entry.into());
            }
        }
        prelude::load(core);
        stdlib::hide_private_natives(core.env);
        image::set_core_names(core.values, core.names);
        loaded.set(Some(core));
        core
    })
}
