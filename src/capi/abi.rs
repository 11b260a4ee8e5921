//! The pointer types and small structs that `janet.h` passes values in.

use std::ffi::{CStr, c_char, c_int};
use std::marker::PhantomData;

use super::{core_types, definitions, frames};
use crate::bytecode::Function;
use crate::value::{
    Abstract, Bucket, Dictionary, Handle, Raise, RawText, Res, Signal, Type, TypeSet, Userdata,
    Value, Variant,
};
use crate::vm::Fiber;
use crate::vm::native::foreign;
pub(super) use crate::vm::native::foreign::items;
use crate::vm::native::sharing::{is_local, share, share_view};

const MUTABLE: TypeSet = TypeSet::of(&[Type::Array, Type::Buffer, Type::Table]);

/// A value of type `T` as C holds it: the address in its payload. For a string, tuple, struct or
/// abstract, that is just past the head. It may be null only where `janet.h` allows.
#[repr(transparent)]
pub(super) struct Ptr<T>(usize, PhantomData<T>);

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ptr<T> {}

impl<T> Ptr<T> {
    pub const NULL: Self = Self(0, PhantomData);

    /// # Safety
    /// If Rust follows it, `address` must be that of the payload of a live `T`.
    pub unsafe fn at(address: usize) -> Self {
        Self(address, PhantomData)
    }

    pub fn address(self) -> usize {
        self.0
    }
}

impl<T: Variant + Into<Value>> Ptr<T> {
    #[inline(always)]
    pub fn of(object: T) -> Self {
        Self(expose(object.into()), PhantomData)
    }

    pub fn or_null(object: Option<T>) -> Self {
        object.map_or(Self::NULL, Self::of)
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        // SAFETY: C passes a live object of the type that the function declares.
        unsafe { Value::from_address(Type::from_tag(T::TYPES.0.trailing_zeros() as u8), self.0) }
    }

    #[inline(always)]
    pub fn get(self) -> T {
        let object = (self.0 != 0).then(|| self.value().to()).flatten();
        object.expect("janet.h allows no null pointer here")
    }

    pub fn non_null(self) -> Option<T> {
        (self.0 != 0).then(|| self.get())
    }
}

impl Ptr<Abstract> {
    pub fn of_handle<T: Userdata>(handle: Handle<T>) -> Self {
        Self::of(handle.erase())
    }

    pub fn handle<T: Userdata>(self) -> Res<Handle<T>> {
        let wrong_type = || error!("expected {}, got {}", T::abstract_type().name(), self.value());
        self.get().downcast().ok_or_else(wrong_type)
    }
}

/// The address of `value`, after filling in whatever C reads from its head and we leave for later.
/// On a thread that the value does not belong to, what needs its VM is left as it is.
#[inline(always)]
pub(super) fn expose(value: Value) -> usize {
    if value.address() == 0 {
        // C may wrap a null pointer of any type, and unwrap it again.
    } else if value.is_in(TypeSet::of(&[Type::String, Type::Tuple, Type::Struct])) {
        value.hash_code();
    } else if value.is_in(MUTABLE) {
        share(value);
    } else if let Some(object) = value.to::<Abstract>() {
        core_types::show(object);
    } else if let Some(function) = value.to::<Function>() {
        definitions::show_function(function);
    } else if let Some(fiber) = value.to::<Fiber>().filter(|_| is_local(value.address())) {
        frames::show(fiber);
    }
    value.address()
}

/// `value`, ready for C to be given a view of its elements. The view must stay right if C goes on to
/// unwrap the value.
#[inline(always)]
pub(super) fn viewed(value: Value) -> Value {
    if value.is_in(MUTABLE) {
        share_view(value);
    }
    value
}

/// `value`, ready for C to be given a pointer to it, if it is an array, buffer or table.
#[inline(always)]
pub(super) fn shared(value: Value) -> Value {
    if value.is_in(MUTABLE) {
        share(value);
    }
    value
}

/// A `const char *` from C, or null.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(super) struct Text(*const c_char);

impl Text {
    pub const NULL: Self = Self(std::ptr::null());

    /// # Safety
    /// `start` must be null, or a C string that outlives the result.
    pub unsafe fn at(start: *const c_char) -> Self {
        Self(start)
    }

    pub fn address(self) -> usize {
        self.0.addr()
    }

    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    pub fn c_str(&self) -> Option<&CStr> {
        // SAFETY: C passes a string that ends in a zero.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }

    pub fn non_null(&self) -> Option<&[u8]> {
        self.c_str().map(CStr::to_bytes)
    }

    /// As `bytes() == text`.
    #[inline(always)]
    pub fn spells(self, text: &[u8]) -> bool {
        // SAFETY: C passes a string that ends in a zero.
        if self.is_null() { text.is_empty() } else { unsafe { foreign::spells(self.0, text) } }
    }

    pub fn bytes(&self) -> &[u8] {
        self.non_null().unwrap_or_default()
    }
}

impl std::fmt::Display for Text {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}", RawText(self.bytes()))
    }
}

/// `JanetView` and `JanetByteView`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct View<T> {
    pub start: *const T,
    pub length: i32,
}

impl<T> From<&[T]> for View<T> {
    fn from(slice: &[T]) -> Self {
        Self { start: slice.as_ptr(), length: slice.len() as i32 }
    }
}

impl View<u8> {
    /// An empty buffer still shows its own storage, which C may go on to fill.
    pub fn of_bytes(value: Value) -> Option<Self> {
        match viewed(value).to::<crate::value::Buffer>() {
            Some(buffer) => Some(Self { start: buffer.data.get(), length: buffer.len() as i32 }),
            None => value.as_bytes().as_deref().map(Self::from),
        }
    }
}

/// `JanetDictView`.
#[repr(C)]
pub(super) struct DictionaryView {
    pub buckets: *const Bucket,
    pub count: i32,
    pub capacity: i32,
}

impl From<Dictionary> for DictionaryView {
    fn from(dictionary: Dictionary) -> Self {
        let count = dictionary.len() as i32;
        dictionary.with_buckets(|all| Self {
            buckets: all.as_ptr(),
            count,
            capacity: all.len() as i32,
        })
    }
}

/// A count from C, where a negative one means none.
#[inline(always)]
pub(super) fn size(count: i32) -> usize {
    count.max(0) as usize
}

/// What a fiber is resumed with, from a `JanetSignal` and a value.
pub(super) fn input(signal: c_int, value: Value) -> Res {
    match Signal::from_code(signal as u32) {
        Signal::Ok => Ok(value),
        signal => Err(Raise::new(signal, value)),
    }
}

/// Stores what was `found`, and tells C whether there was anything.
pub(super) fn store<T>(out: &mut std::mem::MaybeUninit<T>, found: Option<T>) -> c_int {
    found.map(|item| out.write(item)).is_some().into()
}

/// A pointer through which C receives a result.
pub(super) type Out<'a, T> = &'a mut std::mem::MaybeUninit<T>;
