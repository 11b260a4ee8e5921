//! Janet's values and data structures, laid out as in `janet.h`.
//!
//! The handles here (`Array`, `Table`, `Str` and so on) are plain copyable pointers. Two rules
//! keep them sound, and the crate's public API does not expose them:
//!
//! - A handle is valid until the next collection, or for as long as it is reachable. Nothing
//!   collects during a native function, unless it resumes a fiber.
//! - A slice of a mutable container is valid until that container grows or shrinks. Do not
//!   hold one across a push, a put, or a call into Janet code.

#[macro_use]
mod handle;
#[macro_use]
mod raise;
#[macro_use]
mod symbol;

mod array;
mod buckets;
mod buffer;
mod compare;
mod hash;
mod hashed;
mod nanbox;
mod string;
mod structs;
mod table;
mod tuple;
mod types;
mod userdata;
mod views;

pub(crate) use array::{Array, ArrayHead};
pub(crate) use buckets::{Bucket, Buckets, MAX_PROTO_DEPTH};
pub(crate) use buffer::{Buffer, BufferHead};
pub(crate) use hash::{hash_bytes, hash_word};
pub(crate) use nanbox::{Value, Variant};
pub(crate) use raise::{Raise, Res, Signal};
pub(crate) use string::{Str, StrHead};
pub(crate) use structs::{Struct, StructBuilder, StructHead};
pub(crate) use symbol::{Keyword, Symbol, Symbols};
pub(crate) use table::{Table, TableHead};
pub(crate) use tuple::{Tuple, TupleHead};
pub(crate) use types::{Type, TypeSet};
pub(crate) use userdata::{
    Abstract, AbstractHead, AbstractType, Handle, MarshalSink, UnmarshalSource, Userdata,
};
pub(crate) use views::{Bytes, Dictionary, Indexed};

/// The most elements or bytes that one object holds.
pub(crate) const MAX_LENGTH: usize = i32::MAX as usize;
