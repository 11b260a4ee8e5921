//! Steps through native frames by the unwind tables of their libraries.
//!
//! It reads only the stack that it is given and allocates nothing, so it is safe in a signal handler,
//! even where the tables are wrong. Code that has none is taken to keep a frame pointer.

#[cfg(not(windows))]
mod dwarf;
#[cfg(windows)]
mod windows;

#[cfg(not(windows))]
pub(crate) use dwarf::{Sections, UnwindCache, UnwindTables};
#[cfg(windows)]
pub(crate) use windows::{FrameRule, Sections, UnwindCache, UnwindTables};

#[derive(Clone, Copy)]
pub(crate) struct NativeFrame {
    /// Of the instruction that is running, or else the return address.
    pub address: usize,
    pub stack: usize,
    pub frame: usize,
}
