//! Janet's values and data structures, laid out as in `janet.h`.
//!
//! A [`Value`] or a handle (`Array`, `Table`, `Str` and so on) is a plain copyable pointer, and the
//! slices that they give out have whatever lifetime the caller wants. Rust cannot tell how long
//! either stays valid, so all code in the crate keeps the rules below, and `api` enforces them for
//! the host. Making a handle from raw bits is `unsafe`, and no `&mut` into an object is ever given
//! out by a safe function.
//!
//! **Rooting.** A handle, and a slice of an immutable object, is valid until the next safepoint, and
//! after it if the object is reachable from a fiber, a `Root` or a traced VM state. Allocation is
//! not a safepoint. Resuming a fiber is, and so are `vm::call_collecting`, `vm::collect_ahead_of` and the
//! instructions that call a method. `vm::call` holds collections off instead, as C code expects.
//!
//! **Borrowing.** A slice of an array, buffer or table, or of a fiber's stack, is valid only until
//! that container is next changed. Take it again after a push, a put, or a call into Janet code. A
//! method that may be given a slice of its own container says so.
//!
//! **Storing.** A reference goes into an existing object only through `store`, which tells the
//! collector. An abstract value's payload is shared: what changes in it is in a `Cell`, or in a
//! [`Traced`] or [`Mutable`] if it holds values.
//!
//! **Numbers.** A float from outside the VM goes through [`Value::foreign_number`], since some NaNs
//! have the bits of a pointer.

#[macro_use]
mod handle;
#[macro_use]
mod raise;
#[macro_use]
mod symbol;

mod array;
mod atlas;
mod barrier;
mod buckets;
mod buffer;
mod compare;
mod coordinates;
mod hash;
mod hashed;
mod invariants;
mod keyword_filter;
mod lazy_hash;
mod letters;
mod method_cache;
mod nanbox;
mod rehash;
mod store;
mod string;
mod structs;
mod table;
mod text_hash;
mod tombstones;
mod trust;
mod tuple;
mod types;
mod userdata;
mod views;

pub(crate) use array::{Array, ArrayHead};
pub(crate) use buckets::{Bucket, Buckets, MAX_PROTO_DEPTH, for_each_entry};
pub(crate) use buffer::{Buffer, BufferHead};
pub(crate) use hash::hash_word;
pub(crate) use keyword_filter::KeywordFilter;
use lazy_hash::LazyHash;
pub(crate) use method_cache::CachedMethod;
pub(crate) use nanbox::{Value, Variant};
pub(crate) use raise::{Raise, Res, Signal};
pub(crate) use store::{Mutable, Reference, Traced, Trusted};
pub(crate) use string::{Str, StrHead};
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
