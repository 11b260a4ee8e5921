//! What the event loop needs from the layers above it.

use std::sync::OnceLock;

use crate::jit;
use crate::value::Value;
use crate::vm::Fiber;

pub(crate) struct Services {
    /// Gives a new thread its VM.
    pub start_vm: fn(jit::Options),
    pub stop_vm: unsafe fn(),
    pub write_stderr: fn(&[u8]),
    pub print_stack_trace: fn(Fiber, Value, Option<&str>),
}

static SERVICES: OnceLock<Services> = OnceLock::new();

impl Services {
    pub fn install(self) {
        SERVICES.get_or_init(|| self);
    }

    pub(super) fn get() -> &'static Self {
        SERVICES.get().expect("starting a VM installs the services")
    }
}

pub(crate) fn write_stderr(text: &[u8]) {
    (Services::get().write_stderr)(text);
}
