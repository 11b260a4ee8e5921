//! Arrays, buffers, tuples, strings and symbols.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use super::abi::{Ptr, Text, items, size};
use super::c_names::{OpenString, OpenTuple};
use crate::heap::{Header, Kind, heap};
use crate::sys::malloc;
use crate::tuning::heap as tuning;
use crate::value::{
    Array, Buffer, BufferHead, MAX_LENGTH, Res, Str, Symbol, Symbols, Tuple, Type, Value,
};
use crate::vm::native::sharing::is_local;
use crate::vm::vm;

const LEAST_BUFFER: usize = 4;

/// The capacity that `janet_*_ensure` grows to.
fn grown(capacity: usize, growth: i32) -> usize {
    (capacity * size(growth).max(1)).min(MAX_LENGTH)
}

/// Blanks a head that C is initialising. Mostly it is C's own, and is marked as being outside the
/// heap. But C may also start one of the heap's containers afresh.
///
/// # Safety
/// `head` must be writable, and a `T` that starts with a header and may be all zeros.
pub(super) unsafe fn blank<T>(head: NonNull<T>, kind: Kind) -> NonNull<T> {
    let (header, is_object) = (head.cast::<Header>(), is_local(head.addr().get()));
    // SAFETY: as the caller promises.
    unsafe {
        let kept = if is_object { size_of::<Header>() } else { 0 };
        head.cast::<u8>().add(kept).write_bytes(0, size_of::<T>() - kept);
        if is_object {
            header.as_ref().clear(Header::STORAGE_CELL | Buffer::FOREIGN);
            heap().track(header.as_ref());
        } else {
            header.as_ref().set(kind as u32 | Header::UNMANAGED);
        }
        header.as_ref().set(Header::SHARED_WITH_C | Header::STORAGE_MALLOC);
    }
    head
}

#[inline(always)]
pub(super) fn new_buffer(capacity: i32) -> Buffer {
    Buffer::shared_with_c(size(capacity).max(LEAST_BUFFER) as u32)
}

#[inline(always)]
fn ensure_array(array: Array, capacity: usize, growth: i32) {
    if capacity > array.capacity.get() as usize {
        array.set_capacity(grown(capacity, growth));
    }
}

#[inline(always)]
fn ensure_buffer(buffer: Buffer, capacity: usize, growth: i32) -> Res<()> {
    match capacity > buffer.capacity.get() as usize {
        true => buffer.enlarge(grown(capacity, growth).max(capacity)),
        false => Ok(()),
    }
}

#[inline(always)]
fn push(buffer: Buffer, bytes: &[u8]) -> Res<()> {
    // Only the buffer itself can grow without losing bytes of its own.
    if bytes.len() > buffer.spare() && !buffer.as_bytes().as_ptr_range().contains(&bytes.as_ptr()) {
        ensure_buffer(buffer, buffer.len() + bytes.len(), 2)?;
    }
    buffer.extend_from_slice(bytes)
}

/// A name that a finaliser finds may be about to die, and so is not kept.
#[inline(never)]
fn intern_into(place: &Cell<Option<Symbol>>, text: Text) -> Symbol {
    let name = Symbol::new(text.bytes());
    place.set(
        Some(name).filter(|_| tuning::recent_c_names() && !crate::vm::vm().collector.running.get()),
    );
    name
}

fn is_text(value: Value, ty: Type, text: Text) -> c_int {
    (value.is(ty) && value.as_text().is_some_and(|own| text.spells(own.as_bytes()))).into()
}

c_api!(
    fn janet_array(capacity: i32) -> Array {
        Array::shared_with_c(size(capacity))
    }
    fn janet_array_weak(capacity: i32) -> Array {
        let array = Array::shared_with_c(size(capacity));
        array.header.set(Header::WEAK_VALUES);
        array
    }
    fn janet_array_n(values: *const Value, count: i32) -> Array {
        let array = Array::shared_with_c(size(count));
        array.extend_from_slice(items(values, count));
        array
    }
    fn janet_array_push(array: Array, value: Value) {
        ensure_array(array, array.len() + 1, 2);
        array.push(value)
    }
    fn janet_array_pop(array: Array) -> Value {
        array.pop().into()
    }
    fn janet_array_peek(array: Array) -> Value {
        array.as_slice().last().copied().into()
    }

    fn janet_array_ensure(array: Array, capacity: i32, growth: i32) {
        ensure_array(array, size(capacity), growth)
    }

    fn janet_array_setcount(array: Array, count: i32) {
        if count >= 0 {
            ensure_array(array, size(count), 1);
            array.resize(size(count), Value::NIL);
        }
    }

    fn janet_buffer(capacity: i32) -> Buffer {
        new_buffer(capacity)
    }

    fn janet_buffer_init(head: NonNull<BufferHead>, capacity: i32) -> Buffer {
        let buffer = Buffer::from_head(blank(head, Kind::Buffer));
        buffer.set_capacity(size(capacity).max(LEAST_BUFFER))?;
        buffer
    }

    fn janet_buffer_deinit(buffer: Buffer) {
        let is_from_malloc =
            buffer.header.has(Header::STORAGE_MALLOC) || !is_local(buffer.header.address());
        if is_from_malloc && !buffer.header.has(Buffer::FOREIGN) {
            malloc::free(buffer.data.replace(std::ptr::null_mut()).cast());
            buffer.count.replace(0);
            buffer.capacity.replace(0);
        }
    }

    fn janet_pointer_buffer_unsafe(memory: *mut c_void, capacity: i32, count: i32) -> Buffer {
        match () {
            () if count < 0 => bail!("count < 0"),
            () if capacity < count => bail!("capacity < count"),
            () => Buffer::foreign(memory.cast(), count as u32, capacity as u32),
        }
    }

    fn janet_buffer_ensure(buffer: Buffer, capacity: i32, growth: i32) {
        ensure_buffer(buffer, size(capacity), growth)?
    }

    fn janet_buffer_setcount(buffer: Buffer, count: i32) {
        if count >= 0 {
            ensure_buffer(buffer, size(count), 1)?;
            buffer.resize(size(count))?;
        }
    }

    fn janet_buffer_extra(buffer: Buffer, extra: i32) {
        ensure_buffer(buffer, buffer.len() + size(extra), 2)?
    }
    fn janet_buffer_push_bytes(buffer: Buffer, bytes: *const u8, count: i32) {
        push(buffer, items(bytes, count))?
    }
    fn janet_buffer_push_string(buffer: Buffer, string: Ptr<Str>) {
        push(buffer, string.get().as_bytes())?
    }
    fn janet_buffer_push_cstring(buffer: Buffer, text: Text) {
        push(buffer, text.bytes())?
    }
    fn janet_buffer_push_u8(buffer: Buffer, byte: u8) {
        push(buffer, &[byte])?
    }
    fn janet_buffer_push_u16(buffer: Buffer, word: u16) {
        push(buffer, &word.to_le_bytes())?
    }
    fn janet_buffer_push_u32(buffer: Buffer, word: u32) {
        push(buffer, &word.to_le_bytes())?
    }
    fn janet_buffer_push_u64(buffer: Buffer, word: u64) {
        push(buffer, &word.to_le_bytes())?
    }

    fn janet_tuple_begin(length: i32) -> *mut Value {
        let tuple = Tuple::from_fn(size(length), |_| Value::NIL);
        tuple.header.unprotect();
        tuple.data()
    }

    fn janet_tuple_end(tuple: OpenTuple) -> Ptr<Tuple> {
        vm().collector.protect(&tuple.get().header);
        tuple.get().hash.reset();
        Ptr::of(tuple.get())
    }

    fn janet_tuple_n(values: *const Value, count: i32) -> Ptr<Tuple> {
        Ptr::of(Tuple::new(items(values, count)))
    }

    fn janet_string_begin(length: i32) -> *mut u8 {
        Str::build(size(length), |_| {}).data()
    }

    fn janet_string_end(string: OpenString) -> Ptr<Str> {
        string.get().finish_from_c();
        Ptr::of(string.get())
    }

    fn janet_string(bytes: *const u8, count: i32) -> Ptr<Str> {
        Ptr::of(Str::hashed(items(bytes, count)))
    }
    fn janet_cstring(text: Text) -> Ptr<Str> {
        Ptr::of(Str::hashed(text.bytes()))
    }

    fn janet_string_compare(left: Ptr<Str>, right: Ptr<Str>) -> c_int {
        left.get().as_bytes().cmp(right.get().as_bytes()) as c_int
    }

    fn janet_string_equal(left: Ptr<Str>, right: Ptr<Str>) -> c_int {
        (left.get().as_bytes() == right.get().as_bytes()).into()
    }

    fn janet_string_equalconst(left: Ptr<Str>, right: *const u8, count: i32, hash: i32) -> c_int {
        (left.get().hash_code() == hash as u32 && left.get().as_bytes() == items(right, count))
            .into()
    }

    fn janet_cstrcmp(string: Ptr<Str>, text: Text) -> c_int {
        string.get().as_bytes().cmp(text.bytes()) as c_int
    }

    fn janet_streq(value: Value, text: Text) -> c_int {
        is_text(value, Type::String, text)
    }
    fn janet_symeq(value: Value, text: Text) -> c_int {
        is_text(value, Type::Symbol, text)
    }
    fn janet_keyeq(value: Value, text: Text) -> c_int {
        is_text(value, Type::Keyword, text)
    }

    fn janet_symbol(bytes: *const u8, count: i32) -> Ptr<Symbol> {
        Ptr::of(Symbol::new(items(bytes, count)))
    }
    fn janet_csymbol(text: Text) -> Ptr<Symbol> {
        let place = Symbols::current().recent_at(text.address());
        let known = place.get().filter(|name| text.spells(name.as_bytes()));
        Ptr::of(known.unwrap_or_else(|| intern_into(place, text)))
    }
    fn janet_symbol_gen() -> Ptr<Symbol> {
        Ptr::of(Symbol::generate())
    }
);
