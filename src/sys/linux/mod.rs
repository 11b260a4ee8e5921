//! The parts of the interface that Linux does in its own way.

pub(super) mod elf;
pub(super) mod file_watch;
pub(super) mod library_bytes;
pub(super) mod loaded;
pub(super) mod machine;
pub(super) mod memory;
pub(super) mod program;
pub(super) mod sampling;
pub(super) mod stack;
pub(super) mod waker;
pub(super) mod write_watch;
