//! The Janet language's virtual machine, with a Cranelift JIT.

#![allow(dead_code, unused_imports, unused_macros)]

mod heap;
#[macro_use]
mod value;

mod assembler;
mod boot;
mod bytecode;
mod capi;
mod compiler;
mod ev;
mod format;
mod image;
mod int64;
mod jit;
#[cfg(feature = "cli")]
mod profile;
mod reader;
mod stdlib;
mod vm;

/// The `jamjit` command. It is public only for the binary's sake, and is not part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
