//! Boxing and unboxing. In C most of these are macros, which call only the `janet_nanbox_*` ones.

use std::ffi::{CStr, c_char, c_int};

use super::abi::{Ptr, expose};
use super::c_names::{Address, ConstAddress, ConstPayload, JanetType};
use crate::bytecode::Function;
use crate::ev::Channel;
use crate::heap::heap;
use crate::value::{Abstract, AbstractHead, Str, StrHead, Struct, StructHead, Tuple, TupleHead};
use crate::value::{Array, Buffer, Handle, Keyword, Symbol, Table, Type, Value};
use crate::vm::{CFunction, Fiber, Vm};

macro_rules! pointer_types {
    ($($ty:ident as $target:ty: $wrap:ident $unwrap:ident),+ $(,)?) => {$(
        c_api! {
            #![through(directly)]
            fn $wrap(object: Ptr<$target>) -> Value { boxed(object.address(), Value::tag(Type::$ty)) }
        }
        c_api! {
            #![through(without_vm)]
            fn $unwrap(value: Value) -> Ptr<$target> { Ptr::at(expose(value)) }
        }
    )+};
}

pointer_types! {
    Abstract as Abstract: janet_wrap_abstract janet_unwrap_abstract,
    Array as Array: janet_wrap_array janet_unwrap_array,
    Buffer as Buffer: janet_wrap_buffer janet_unwrap_buffer,
    CFunction as CFunction: janet_wrap_cfunction janet_unwrap_cfunction,
    Fiber as Fiber: janet_wrap_fiber janet_unwrap_fiber,
    Function as Function: janet_wrap_function janet_unwrap_function,
    Keyword as Keyword: janet_wrap_keyword janet_unwrap_keyword,
    Pointer as Address: janet_wrap_pointer janet_unwrap_pointer,
    String as Str: janet_wrap_string janet_unwrap_string,
    Struct as Struct: janet_wrap_struct janet_unwrap_struct,
    Symbol as Symbol: janet_wrap_symbol janet_unwrap_symbol,
    Table as Table: janet_wrap_table janet_unwrap_table,
    Tuple as Tuple: janet_wrap_tuple janet_unwrap_tuple,
}

#[inline(always)]
fn boxed(address: usize, tag: u64) -> Value {
    // SAFETY: C passes a live object with the tag of its type.
    let value = unsafe {
        Value::from_bits(tag | (address as u64 >> Value::POINTER_SHIFT) & Value::PAYLOAD_MASK)
    };
    let is_abstract = tag == Value::tag(Type::Abstract) && address != 0;
    is_abstract.then(|| value.downcast()).flatten().map_or(value, channel_for_this_vm)
}

/// On stock a threaded channel is one object, but here each VM needs its own handle to it.
#[cold]
fn channel_for_this_vm(channel: Handle<Channel>) -> Value {
    let is_foreign = Vm::exists() && !heap().contains(channel.erase().header.address());
    let local = is_foreign.then(|| heap().overdrawing(|| channel.local_handle()));
    local.flatten().unwrap_or(channel).into()
}

c_api!(
    #![through(without_vm)]

    fn janet_nanbox_to_pointer(value: Value) -> Address {
        expose(value)
    }
);

c_api!(
    #![through(directly)]

    fn janet_nanbox_from_pointer(address: Address, tag: u64) -> Value {
        boxed(address, tag)
    }
    fn janet_nanbox_from_cpointer(address: ConstAddress, tag: u64) -> Value {
        boxed(address, tag)
    }
    fn janet_nanbox_from_double(number: f64) -> Value {
        Value::number(number)
    }
    fn janet_nanbox_from_bits(bits: u64) -> Value {
        Value::from_bits(bits)
    }

    fn janet_wrap_nil() -> Value {
        Value::NIL
    }
    fn janet_wrap_true() -> Value {
        Value::TRUE
    }
    fn janet_wrap_false() -> Value {
        Value::FALSE
    }
    fn janet_wrap_boolean(flag: c_int) -> Value {
        Value::from(flag != 0)
    }
    fn janet_wrap_integer(number: i32) -> Value {
        Value::from(number)
    }
    fn janet_wrap_number(number: f64) -> Value {
        Value::number(number)
    }
    fn janet_wrap_number_safe(number: f64) -> Value {
        Value::number(number)
    }
    fn janet_unwrap_boolean(value: Value) -> c_int {
        (value.bits() & 1) as c_int
    }
    fn janet_unwrap_integer(value: Value) -> i32 {
        value.to_f64() as i32
    }
    fn janet_unwrap_number(value: Value) -> f64 {
        value.to_f64()
    }

    fn janet_type(value: Value) -> JanetType {
        value.ty() as c_int
    }
    fn janet_checktype(value: Value, ty: JanetType) -> c_int {
        (value.ty() as c_int == ty).into()
    }
    fn janet_checktypes(value: Value, types: c_int) -> c_int {
        c_int::from(value.ty().set().0) & types
    }
    fn janet_truthy(value: Value) -> c_int {
        value.is_truthy().into()
    }

    fn janet_string_head(string: Ptr<Str>) -> *mut StrHead {
        string.get().as_ptr()
    }
    fn janet_tuple_head(tuple: Ptr<Tuple>) -> *mut TupleHead {
        tuple.get().as_ptr()
    }
    fn janet_struct_head(record: Ptr<Struct>) -> *mut StructHead {
        record.get().as_ptr()
    }
    fn janet_abstract_head(object: ConstPayload) -> *mut AbstractHead {
        object.get().as_ptr()
    }
);

#[repr(transparent)]
#[derive(Clone, Copy)]
struct Name(*const c_char);

// SAFETY: it points to a string literal.
unsafe impl Sync for Name {}

const fn names<const N: usize>(texts: [&'static CStr; N]) -> [Name; N] {
    let (mut names, mut index) = ([Name(std::ptr::null()); N], 0);
    while index < N {
        names[index] = Name(texts[index].as_ptr());
        index += 1;
    }
    names
}

#[unsafe(export_name = "janet_type_names")]
#[rustfmt::skip]
static TYPE_NAMES: [Name; 16] = names([
    c"number", c"nil", c"boolean", c"fiber", c"string", c"symbol", c"keyword", c"array", c"tuple",
    c"table", c"struct", c"buffer", c"function", c"cfunction", c"abstract", c"pointer",
]);

#[unsafe(export_name = "janet_signal_names")]
#[rustfmt::skip]
static SIGNAL_NAMES: [Name; 14] = names([
    c"ok", c"error", c"debug", c"yield", c"user0", c"user1", c"user2", c"user3", c"user4",
    c"user5", c"user6", c"user7", c"interrupt", c"await",
]);

#[unsafe(export_name = "janet_status_names")]
#[rustfmt::skip]
static STATUS_NAMES: [Name; 16] = names([
    c"dead", c"error", c"debug", c"pending", c"user0", c"user1", c"user2", c"user3", c"user4",
    c"user5", c"user6", c"user7", c"interrupted", c"suspended", c"new", c"alive",
]);
