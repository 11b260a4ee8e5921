//! Windows 10 and later on x86-64, with MinGW's C library. It is both a family and a system.

pub(super) mod address;
pub(super) mod arguments;
pub(super) mod c_library;
pub(super) mod code;
mod completion;
pub(super) mod environ;
pub(super) mod error;
pub(super) mod file_watch;
mod forwarder;
pub(super) mod fs;
pub(super) mod handle;
pub(super) mod library;
pub(super) mod library_bytes;
pub(super) mod loaded;
pub(super) mod lock;
pub(super) mod machine;
pub(super) mod memory;
pub(super) mod message_pipe;
pub(super) mod operation;
pub(super) mod overlapped;
pub(super) mod path;
pub(super) mod poll;
pub(super) mod process;
pub(super) mod sampling;
pub(super) mod signal;
pub(super) mod socket;
pub(super) mod spawn;
pub(super) mod stack;
mod stdio;
#[cfg(feature = "cli")]
pub(super) mod terminal;
pub(super) mod thread;
pub(super) mod time;
pub(super) mod waker;

pub(super) use super::fallback::program;
