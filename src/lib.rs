//! The Janet language's virtual machine, with a Cranelift JIT.
//!
//! Start with [`Vm`]:
//!
//! ```
//! use jamjit::{Function, Vm};
//!
//! let vm = Vm::new()?;
//! vm.define_function("shout", |_, (text,): (String,)| Ok(text.to_uppercase()))?;
//! let greet: Function = vm.eval(r#"(fn [name] (shout (string "hello, " name)))"#)?;
//! assert_eq!(greet.call::<String>(("world",))?, "HELLO, WORLD");
//! # Ok::<(), jamjit::Error>(())
//! ```
//!
//! Values cross over through [`IntoJanet`] and [`FromJanet`], or stay in Janet behind a
//! [`Value`], [`Function`] or [`Fiber`]. A [`UserType`] goes the other way. [`Options`] caps
//! memory, and an [`Interrupter`] stops a script from another thread.
//!
//! The default feature `cli` is only for the `jamjit` command.

#![warn(missing_docs)]
#![deny(unsafe_code)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "some of the internals serve only the command")
)]

// Each allowance says what the module does that Rust cannot check.
#[allow(unsafe_code, reason = "allocates from raw pages")]
mod heap;
#[macro_use]
#[allow(unsafe_code, reason = "lays objects out as C does")]
mod value;

mod api;
#[allow(unsafe_code, reason = "is partly assembly")]
mod arch;
mod assembler;
mod boot;
mod byte_set;
#[allow(unsafe_code, reason = "lays functions out in the heap")]
mod bytecode;
#[allow(unsafe_code, reason = "reads the strings that C points to")]
mod c_types;
#[allow(unsafe_code, reason = "follows C's pointers")]
mod capi;
mod compiler;
#[allow(unsafe_code, reason = "owns descriptors, and shares its state with C")]
mod ev;
#[cfg(feature = "cli")]
mod executable;
#[allow(unsafe_code, reason = "calls whatever the program names")]
mod ffi;
mod format;
mod image;
mod int64;
#[allow(unsafe_code, reason = "makes machine code, and is called by it")]
mod jit;
mod lexicon;
mod peg;
#[allow(unsafe_code, reason = "walks the stack in a signal handler")]
mod profile;
mod random;
mod reader;
mod slvm;
mod stdlib;
#[allow(unsafe_code, reason = "calls the system and the C library")]
mod sys;
mod tuning;
#[allow(unsafe_code, reason = "runs verified code without checks, and traces the heap")]
mod vm;

pub use api::{
    Bytes, Error, ErrorKind, Fiber, FromArgs, FromJanet, Function, HeapReport, Interrupter,
    IntoArgs, IntoJanet, JitMode, Keyword, Methods, Options, Result, Stats, UserData, UserType,
    Value, Variadic, Vm,
};

/// The `jamjit` command. It is public only for the binary's sake, and is not part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
