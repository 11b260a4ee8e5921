//! What macOS does in its own way.

pub(in crate::sys) mod code;
pub(in crate::sys) mod interruption;
pub(in crate::sys) mod loaded;
pub(in crate::sys) mod thread;
