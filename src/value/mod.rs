//! Janet's values and data structures, laid out as in `janet.h`.
//!
//! A [`Value`] or a handle (`Array`, `Table`, `Str` and so on) is a copyable pointer into this
//! thread's heap.
//!
//! # What the types enforce
//!
//! - Values and handles are neither `Send` nor `Sync`, and making one from an address is `unsafe`.
//!   No float becomes a pointer, since [`Value::number`] drops a NaN's payload.
//! - A reference into an object borrows the handle or value that it came through. No safe function
//!   lets its caller choose the lifetime, which `tests/soundness.rs` checks.
//! - A reference goes into an existing object only through [`Traced::store`] or a container's own
//!   methods, which tell the collector. An abstract value's payload is shared: what changes in it
//!   is in a `Cell`, or in a [`Traced`] or [`Mutable`] if it holds values.
//!
//! # What debug builds check
//!
//! The contents of an array or buffer come behind a [`Borrowed`] guard, and a table's buckets from
//! [`Dictionary::with_buckets`]. The container must not change meanwhile, so drop a guard before
//! calling Janet code. A debug build panics if Rust code changes it. A release build does not look,
//! and neither sees what C or compiled code writes. To append a container to itself, give the guard
//! to its `append`.
//!
//! # What is left to the programmer
//!
//! **Rooting.** A handle is valid until the next safepoint, and after it only if the object is
//! reachable from a fiber, a `Root` or a traced VM state. No type says so: `JAMJIT_STRESS=gc`
//! collects at safepoints to expose mistakes, and `api` roots all that the host holds. Allocation is
//! not a safepoint. Resuming a fiber is, and so are `vm::call_collecting`, `vm::collect_ahead_of`
//! and the instructions that call a method. `vm::call` holds collections off instead, as C expects.
//!
//! **Stacks.** A fiber's frames, and slices of its stack, are valid until it runs on or grows. They
//! have no guard, since the interpreter writes slots directly. A native function's arguments last
//! through its callbacks. Only `vm` can move a stack or its bounds.

#[macro_use]
mod handle;
#[macro_use]
mod raise;
#[macro_use]
mod symbol;

mod accelerators;
mod array;
mod barrier;
mod borrow;
mod buckets;
mod buffer;
mod compare;
mod hash;
mod invariants;
mod keyword_filter;
mod lazy_hash;
mod letters;
mod message;
mod nanbox;
mod rehash;
mod store;
mod string;
mod structs;
mod table;
mod text_hash;
mod trust;
mod tuple;
mod types;
mod userdata;
mod views;

pub(crate) use accelerators::TableChange;
pub(crate) use array::{Array, ArrayHead};
pub(crate) use borrow::{Borrowed, unbind};
pub(crate) use buckets::{Bucket, Buckets, MAX_PROTO_DEPTH, for_each_entry};
pub(crate) use buffer::{Buffer, BufferHead};
pub(crate) use hash::hash_word;
pub(crate) use keyword_filter::KeywordFilter;
use lazy_hash::LazyHash;
pub(crate) use message::{RawText, message_bytes};
pub(crate) use nanbox::{Value, Variant};
pub(crate) use raise::{Raise, Res, Signal};
pub(crate) use store::{Mutable, Reference, Traced, Trusted};
pub(crate) use string::{Str, StrHead, same_bytes};
pub(crate) use structs::{Struct, StructBuilder, StructHead};
pub(crate) use symbol::{Keyword, Symbol, Symbols};
pub(crate) use table::{Table, TableHead};
pub(crate) use text_hash::hash_bytes;
pub(crate) use trust::Trust;
pub(crate) use tuple::{Tuple, TupleHead};
pub(crate) use types::{Type, TypeSet};
pub(crate) use userdata::{
    Abstract, AbstractHead, AbstractPointer, AbstractType, Handle, MarshalSink, UnmarshalSource,
    Userdata,
};
pub(crate) use views::{Bytes, Dictionary, Indexed};

/// The most elements or bytes that one object holds.
pub(crate) const MAX_LENGTH: usize = i32::MAX as usize;
