//! Indexing, length and iteration, for every type.

use super::arith::call_method;
use super::resume::resume_child;
use super::{Fiber, GcLock, vm};
use crate::value::{
    Abstract, Array, Buckets, Buffer, Bytes, Dictionary, Indexed, MAX_LENGTH, Raise, Res, Signal,
    Struct, Table, Type, TypeSet, Value,
};

const MUTABLE: TypeSet = TypeSet::of(&[Type::Array, Type::Table, Type::Buffer]);

/// The elements of a type that is indexed by position.
enum Sequence {
    Values(Indexed),
    Bytes(Bytes),
}

impl Sequence {
    #[inline(always)]
    fn of(value: Value) -> Option<Self> {
        if let Some(values) = value.as_indexed() {
            Some(Self::Values(values))
        } else if let Some(text) = value.as_text() {
            Some(Self::Bytes(text.into()))
        } else {
            value.to::<Buffer>().map(|buffer| Self::Bytes(buffer.as_bytes()))
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        match self {
            Self::Values(values) => values.len(),
            Self::Bytes(bytes) => bytes.len(),
        }
    }

    #[inline(always)]
    fn get(&self, key: Value) -> Option<Value> {
        let index = key.as_i32()? as usize;
        match self {
            Self::Values(values) => values.get(index).copied(),
            Self::Bytes(bytes) => bytes.get(index).map(|&byte| byte.into()),
        }
    }
}

#[cold]
pub(crate) fn type_error(expected: TypeSet, got: Value) -> Raise {
    error!("expected {expected}, got {got}")
}

#[cold]
fn index_error(container: Value, key: Value, bound: usize) -> Raise {
    let name = container.ty().name();
    error!("expected integer key for {name} in range [0, {bound}), got {key}")
}

/// The error of `in`, for an abstract value whose hook has found nothing.
#[cold]
pub(crate) fn key_not_found(container: Value, key: Value) -> Raise {
    error!("key {key} not found in {container} ")
}

/// Iterating over a fiber reads its last value at key 0.
fn fiber_value(container: Value, key: Value) -> Option<Value> {
    let fiber = container.to::<Fiber>().filter(|_| key.to_f64() == 0.0)?;
    Some(fiber.last_value.get())
}

#[inline(always)]
fn get_in_dictionary(container: Value, key: Value) -> Option<Value> {
    match container.to::<Table>() {
        Some(table) => Some(table.get(key)),
        None => container.to::<Struct>().map(|record| record.get(key)),
    }
}

fn get_in_abstract(object: Abstract, key: Value) -> Res<Option<Value>> {
    let hook = object.ty().get.ok_or_else(|| error!("no getter for {}", Value::from(object)))?;
    hook(object, key)
}

/// Janet's `get`: nil for whatever is not there. Only an abstract type's hook can fail.
#[inline]
pub(crate) fn get(container: Value, key: Value) -> Res {
    if let Some(value) = get_in_dictionary(container, key) {
        Ok(value)
    } else if let Some(sequence) = Sequence::of(container) {
        Ok(sequence.get(key).into())
    } else if let Some(object) = container.to::<Abstract>().filter(|o| o.ty().get.is_some()) {
        get_in_abstract(object, key).map(Value::from)
    } else {
        Ok(fiber_value(container, key).into())
    }
}

/// Janet's `in`.
#[inline]
pub(crate) fn get_strict(container: Value, key: Value) -> Res {
    if let Some(value) = get_in_dictionary(container, key) {
        Ok(value)
    } else if let Some(sequence) = Sequence::of(container) {
        sequence.get(key).ok_or_else(|| index_error(container, key, sequence.len()))
    } else if container.is(Type::Fiber) {
        fiber_value(container, key).ok_or_else(|| error!("expected key 0, got {key}"))
    } else if let Some(object) = container.to::<Abstract>() {
        get_in_abstract(object, key)?.ok_or_else(|| key_not_found(container, key))
    } else {
        Err(type_error(TypeSet::LENGTHABLE, container))
    }
}

/// What destructuring does: nil past the end, but an error for what is not a container.
pub(crate) fn get_index(container: Value, index: usize) -> Res {
    if let Some(object) = container.to::<Abstract>() {
        get_in_abstract(object, index.into()).map(Value::from)
    } else if container.is_in(TypeSet::LENGTHABLE.union(Type::Fiber.set())) {
        get(container, index.into())
    } else {
        Err(type_error(TypeSet::LENGTHABLE, container))
    }
}

#[inline]
pub(crate) fn put(container: Value, key: Value, value: Value) -> Res<()> {
    match container.to::<Table>() {
        Some(table) => {
            table.put(key, value);
            Ok(())
        }
        None => put_in_other(container, key, value),
    }
}

fn put_in_other(container: Value, key: Value, value: Value) -> Res<()> {
    let index = || {
        let index = key.as_i32().map(|index| index as usize).filter(|&i| i < MAX_LENGTH - 1);
        index.ok_or_else(|| index_error(container, key, MAX_LENGTH - 1))
    };
    if let Some(array) = container.to::<Array>() {
        array.put(index()?, value);
    } else if let Some(buffer) = container.to::<Buffer>() {
        let index = index()?;
        let Some(byte) = value.as_i32() else {
            bail!("can only put integers in buffers, got {value}");
        };
        buffer.resize(buffer.len().max(index + 1))?;
        buffer.set(index, byte as u8);
    } else if let Some(object) = container.to::<Abstract>() {
        object.ty().put.ok_or_else(|| error!("no setter for {container} "))?(object, key, value)?;
    } else {
        return Err(type_error(MUTABLE, container));
    }
    Ok(())
}

pub(crate) fn put_index(container: Value, index: usize, value: Value) -> Res<()> {
    put(container, index.into(), value)
}

/// Janet's `length`, which an abstract type's method may answer with any value. It is a safepoint.
#[inline]
pub(crate) fn length_value(container: Value) -> Res {
    if let Some(sequence) = Sequence::of(container) {
        Ok(sequence.len().into())
    } else if let Some(dictionary) = container.to::<Dictionary>() {
        Ok(dictionary.len().into())
    } else if let Some(object) = container.to::<Abstract>() {
        match object.ty().length {
            Some(hook) => hook(object).map(Value::from),
            None => call_method(keyword!("length"), &[container]),
        }
    } else {
        Err(type_error(TypeSet::LENGTHABLE, container))
    }
}

pub(crate) fn length(container: Value) -> Res<usize> {
    let _lock = GcLock::new();
    as_length(length_value(container)?)
}

/// Checks what a `length` method has answered.
pub(crate) fn as_length(length: Value) -> Res<usize> {
    let count = length.as_i32().and_then(|count| count.try_into().ok());
    count.ok_or_else(|| error!("invalid integer length {length}"))
}

/// Janet's `next`, for native code: a signal that escapes from a fiber becomes an error.
pub(crate) fn next(container: Value, key: Value) -> Res {
    match container.to::<Fiber>() {
        Some(fiber) if fiber.is_resumable_by_next() => match fiber.resume(Value::NIL) {
            Err(raise) if !fiber.catches(raise.signal) => Err(Raise::error(raise.value)),
            result => Ok(key_after(result.err().map_or(Signal::Ok, |raise| raise.signal))),
        },
        _ => next_in_frame(container, key),
    }
}

/// The `next` instruction, which lets a signal pass up through the running fiber.
#[inline]
pub(crate) fn next_in_frame(container: Value, key: Value) -> Res {
    if let Some(fiber) = container.to::<Fiber>() {
        next_of_fiber(fiber)
    } else if let Some(dictionary) = container.to::<Dictionary>() {
        Ok(dictionary.with_buckets(|buckets| next_key(buckets, key)))
    } else if let Some(sequence) = Sequence::of(container) {
        let index = if key.is_nil() { Some(0) } else { key.as_i32().map(|i| i.wrapping_add(1)) };
        Ok(index.filter(|&index| (index as usize) < sequence.len()).into())
    } else if let Some(object) = container.to::<Abstract>() {
        object.ty().next.map_or(Ok(Value::NIL), |hook| hook(object, key))
    } else {
        Err(error!("expected iterable type, got {container}"))
    }
}

#[inline(always)]
pub(crate) fn next_of_fiber(fiber: Fiber) -> Res {
    if !fiber.is_resumable_by_next() {
        return Ok(Value::NIL);
    }
    resume_child(fiber, Ok(Value::NIL))?;
    Ok(if fiber.can_resume() { 0.into() } else { Value::NIL })
}

/// What `next` gives for a fiber that stopped with `signal`.
pub(super) fn key_after(signal: Signal) -> Value {
    if signal.is_final() { Value::NIL } else { 0.into() }
}

#[inline]
fn next_key(buckets: Buckets, key: Value) -> Value {
    let last = &vm().last_bucket;
    let start = if key.is_nil() {
        0
    } else if buckets.get(last.get()).is_some_and(|bucket| bucket.key.get() == key) {
        last.get() + 1
    } else {
        buckets.position_after(key)
    };
    let Some(index) = buckets.next_occupied(start) else { return Value::NIL };
    last.set(index);
    buckets[index].key.get()
}
