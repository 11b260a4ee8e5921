//! The Rust API. `lib.rs` re-exports it.
//!
//! Three rules make it sound:
//!
//! - The VM is touched only through a [`machine::Machine`], which keeps it in existence,
//!   and whose `enter` leaves it as it found it.
//! - A raw value that outlives one such operation is in a [`Value`], which roots it.
//! - The host's code, its destructors included, never runs while raw values are held.

mod arguments;
mod callback;
mod convert;
mod error;
mod function;
mod inspect;
mod interrupt;
#[allow(unsafe_code, reason = "frees the VM")]
mod machine;
mod options;
mod run;
#[allow(unsafe_code, reason = "puts the host's types in the heap")]
mod user_data;
mod value;
mod vm;

pub use arguments::{FromArgs, IntoArgs, Variadic};
pub use convert::{Bytes, FromJanet, IntoJanet, Keyword};
pub use error::{Error, ErrorKind, Result};
pub use function::{Fiber, Function};
pub use inspect::{HeapReport, Stats};
pub use interrupt::Interrupter;
pub use options::{JitMode, Options};
pub use user_data::{Methods, UserData, UserType};
pub use value::Value;
pub use vm::Vm;
