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
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "some of the internals serve only the command")
)]

mod heap;
#[macro_use]
mod value;

mod api;
mod assembler;
mod boot;
mod byte_set;
mod bytecode;
mod capi;
mod compiler;
mod ev;
mod format;
mod image;
mod int64;
mod jit;
mod peg;
#[cfg(feature = "cli")]
mod profile;
mod random;
mod reader;
mod stdlib;
mod vm;

pub use api::{
    Bytes, Error, ErrorKind, Fiber, FromArgs, FromJanet, Function, Interrupter, IntoArgs,
    IntoJanet, JitMode, Keyword, Methods, Options, Result, UserData, UserType, Value, Variadic, Vm,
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
