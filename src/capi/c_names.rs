//! Names for types that are alike in Rust, but that the prototypes in `janet.h` tell apart.

use std::ffi::c_int;

use super::abi::Ptr;
use crate::value::{Abstract, Str, Struct, Tuple};

/// The result of a function that only ever raises.
pub(super) type Never = ();

pub(super) type Address = usize;
pub(super) type ConstAddress = usize;

pub(super) type ChannelPtr = Ptr<Abstract>;
pub(super) type ConstPayload = Ptr<Abstract>;
pub(super) type FilePtr = Ptr<Abstract>;
pub(super) type StreamPtr = Ptr<Abstract>;

// C is still filling these in.
pub(super) type OpenString = Ptr<Str>;
pub(super) type OpenStruct = Ptr<Struct>;
pub(super) type OpenTuple = Ptr<Tuple>;

pub(super) type JanetAsyncMode = c_int;
pub(super) type JanetAtomicInt = i32;
pub(super) type JanetBindingType = c_int;
pub(super) type JanetFiberStatus = c_int;
pub(super) type JanetIntType = c_int;
pub(super) type JanetSignal = c_int;
pub(super) type JanetType = c_int;
pub(super) type ParserState = c_int;
