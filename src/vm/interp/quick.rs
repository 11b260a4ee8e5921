//! The common cases of indexing, inlined into the interpreter, with the feedback they record.
//! Each gives `None` or `false` for anything else, and the general operation takes over.

use crate::bytecode::{Insn, Observed};
use crate::value::{
    Array, Bucket, Buckets, Buffer, Keyword, Str, Struct, Table, Tuple, Type, Value,
};

/// The bucket of a keyword, tried first where this instruction last found one.
#[inline(always)]
fn field<'a>(insn: &Insn, buckets: Buckets<'a>, name: Keyword) -> Option<&'a Bucket> {
    let (key, capacity) = (Value::from(name), buckets.len());
    if let Some(bucket) = insn.cached_bucket(capacity).and_then(|index| buckets.at(index))
        && bucket.key.get() == key
    {
        return Some(bucket);
    }
    let bucket = buckets.find_keyword(name);
    if bucket.is_occupied() {
        insn.cache_bucket(buckets.index_of(bucket), capacity);
        return Some(bucket);
    }
    insn.observe(Observed::MOVED_KEY);
    None
}

#[inline(always)]
fn element<T: Copy>(elements: &[T], key: Value) -> Option<T> {
    elements.get(key.as_i32()? as usize).copied()
}

/// Gives what both `get` and `in` would.
#[inline(always)]
pub(super) fn get(insn: &Insn, container: Value, key: Value) -> Option<Value> {
    if let Some(array) = container.to::<Array>() {
        insn.see(Type::Array);
        array.get(key.as_i32()? as usize)
    } else if let Some(table) = container.to::<Table>() {
        insn.see(Type::Table);
        let Some(name) = key.to() else { return Some(table.get(key)) };
        // SAFETY: no key is added while the bucket is in use.
        Some(match field(insn, unsafe { table.unguarded_buckets() }, name) {
            Some(bucket) => bucket.value.get(),
            None if table.proto.get().is_none() => Value::NIL,
            None => table.get(key),
        })
    } else if let Some(tuple) = container.to::<Tuple>() {
        insn.see(Type::Tuple);
        element(tuple.as_slice(), key)
    } else if let Some(record) = container.to::<Struct>() {
        insn.see(Type::Struct);
        let bucket = key.to().and_then(|name| field(insn, record.buckets(), name));
        Some(bucket.map_or_else(|| record.get(key), |bucket| bucket.value.get()))
    } else if let Some(buffer) = container.to::<Buffer>() {
        insn.see(Type::Buffer);
        buffer.get(key.as_i32()? as usize).map(Value::from)
    } else if let Some(text) = container.to::<Str>() {
        insn.see(Type::String);
        element(text.as_bytes(), key).map(Value::from)
    } else {
        None
    }
}

/// Calling a container indexes it, and calling a number indexes its argument.
#[inline(always)]
pub(super) fn call_data(insn: &Insn, callee: Value, argument: Value) -> Option<Value> {
    let (container, key) = container_and_key(insn, callee, argument);
    get(insn, container, key)
}

#[inline(always)]
pub(super) fn container_and_key(insn: &Insn, callee: Value, argument: Value) -> (Value, Value) {
    if callee.is_number() {
        insn.see(Type::Number);
        return (argument, callee);
    }
    (callee, argument)
}

#[inline(always)]
pub(super) fn put(insn: &Insn, container: Value, key: Value, value: Value) -> bool {
    if let Some(array) = container.to::<Array>() {
        insn.see(Type::Array);
        key.as_i32().is_some_and(|index| array.set(index as usize, value))
    } else if let Some(table) = container.to::<Table>() {
        insn.see(Type::Table);
        if value.is_nil() {
            insn.observe(Observed::MOVED_KEY | Observed::REMOVAL);
        }
        // SAFETY: no key is added while the bucket is in use.
        match key.to().and_then(|name| field(insn, unsafe { table.unguarded_buckets() }, name)) {
            Some(bucket) if !value.is_nil() => table.replace(bucket, value),
            Some(bucket) => table.vacate(bucket),
            None => return false,
        }
        true
    } else if let Some(buffer) = container.to::<Buffer>() {
        insn.see(Type::Buffer);
        let entry = key.as_i32().zip(value.as_i32());
        entry.is_some_and(|(index, byte)| buffer.set(index as usize, byte as u8))
    } else {
        false
    }
}

/// Notes why [`get`] or [`put`] declined.
pub(super) fn note_miss(insn: &Insn, container: Value, key: Value) {
    insn.see(container.ty());
    if container.is_in(crate::value::TypeSet::INDEXED.union(crate::value::TypeSet::BYTES)) {
        insn.observe(key.as_i32().map_or(Observed::NOT_NUMBER, |_| Observed::OUT_OF_BOUNDS));
    }
}

#[inline(always)]
pub(super) fn length(insn: &Insn, container: Value) -> Option<usize> {
    insn.see(container.ty());
    let indexed = container.to().map(Array::len).or_else(|| container.to().map(Tuple::len));
    indexed.or_else(|| container.as_text().map(Str::len))
}

#[inline(always)]
pub(super) fn next(insn: &Insn, container: Value, key: Value) -> Option<Value> {
    let length = length(insn, container)?;
    let index = if key.is_nil() { 0 } else { key.as_i32()?.wrapping_add(1) };
    Some(if (index as usize) < length { index.into() } else { Value::NIL })
}
