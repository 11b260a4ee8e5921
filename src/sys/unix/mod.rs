//! The parts of the interface that POSIX systems share.

pub(super) mod address;
pub(super) mod arguments;
pub(super) mod c_library;
#[cfg(not(target_vendor = "apple"))]
pub(super) mod code;
#[cfg(not(target_vendor = "apple"))]
pub(super) mod elf_loaded;
pub(super) mod environ;
pub(super) mod error;
pub(super) mod fs;
pub(super) mod handle;
pub(super) mod keyboard_signals;
pub(super) mod library;
pub(super) mod limits;
pub(super) mod lock;
pub(super) mod memory;
pub(super) mod message_pipe;
pub(super) mod operation;
pub(super) mod overlapped;
pub(super) mod path;
pub(super) mod poll;
#[cfg(any(test, not(target_os = "linux")))]
pub(super) mod portable;
pub(super) mod process;
pub(super) mod sampling;
pub(super) mod signal;
pub(super) mod socket;
pub(super) mod spawn;
pub(super) mod stdio;
#[cfg(feature = "cli")]
pub(super) mod terminal;
pub(super) mod thread;
pub(super) mod time;
