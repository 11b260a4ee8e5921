//! The parts of the interface that Linux does in its own way.

pub(super) mod file_watch;
pub(super) mod interruption;
pub(super) mod library_bytes;
pub(super) mod machine;
pub(super) mod memory;
pub(super) mod program;
pub(super) mod stack;
pub(super) mod waker;
pub(super) mod write_watch;

pub(super) use super::unix::{code, elf_loaded as loaded};
