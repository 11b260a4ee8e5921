//! The objects in the collector's lists, which are known only by their headers.

use std::ptr::NonNull;

use crate::bytecode::FuncDef;
use crate::heap::{Header, Kind};
use crate::value::{Abstract, Array, Buffer, Str, Struct, Table, Tuple, Value, unbind};
use crate::vm::Fiber;

/// An old object that has changed since the last collection.
#[derive(Clone, Copy)]
pub(super) struct Changed {
    pub object: NonNull<Header>,
    /// For a fiber, the base of the lowest frame that may have changed.
    pub floor: usize,
}

impl Changed {
    pub fn whole(object: NonNull<Header>) -> Self {
        Self { object, floor: 0 }
    }
}

pub(super) fn header(object: &NonNull<Header>) -> &Header {
    // SAFETY: the collector lists only objects that no sweep has freed.
    unsafe { object.as_ref() }
}

pub(super) fn fiber_at(object: NonNull<Header>) -> Option<Fiber> {
    // SAFETY: the kind says what the object is.
    (header(&object).kind() == Kind::Fiber).then(|| unsafe { Fiber::from_head(object.cast()) })
}

pub(super) fn abstract_at(object: NonNull<Header>) -> Option<Abstract> {
    // SAFETY: the kind says what the object is.
    (header(&object).kind() == Kind::Abstract)
        .then(|| unsafe { Abstract::from_head(object.cast()) })
}

/// The object as a value, if it is a container or a string.
pub(super) fn container_at(object: NonNull<Header>) -> Option<Value> {
    // SAFETY: the kind says what the object is.
    unsafe {
        Some(match header(&object).kind() {
            Kind::Array => Array::from_head(object.cast()).into(),
            Kind::Tuple => Tuple::from_head(object.cast()).into(),
            Kind::Table => Table::from_head(object.cast()).into(),
            Kind::Struct => Struct::from_head(object.cast()).into(),
            Kind::String => Str::from_head(object.cast()).into(),
            _ => return None,
        })
    }
}

/// The elements of a container, or its keys and values by turns. An empty bucket refers to nothing.
///
/// # Safety
/// They may be used only until the container changes.
#[inline(always)]
pub(super) unsafe fn values_of<'a>(object: NonNull<Header>) -> &'a [Value] {
    // SAFETY: the kind says what the object is, and the caller vouches for the lifetime.
    unsafe {
        match header(&object).kind() {
            Kind::Array => Array::from_head(object.cast()).as_slice().release(),
            Kind::Tuple => unbind(Tuple::from_head(object.cast()).as_slice()),
            Kind::Table => unbind(Table::from_head(object.cast()).unguarded_buckets().as_values()),
            Kind::Struct => unbind(Struct::from_head(object.cast()).as_values()),
            _ => &[],
        }
    }
}

/// The block that a container or a fiber has from `malloc`, and about its size.
pub(super) fn block_of(object: NonNull<Header>) -> Option<(*mut u8, usize)> {
    fn block<T>((data, capacity): (*mut T, usize)) -> (*mut u8, usize) {
        (data.cast(), capacity * size_of::<T>())
    }
    // SAFETY: the kind says what the object is.
    unsafe {
        Some(match header(&object).kind() {
            _ if !header(&object).has(Header::STORAGE_MALLOC) => return None,
            Kind::Array => block(Array::from_head(object.cast()).storage()),
            Kind::Buffer if !header(&object).has(Buffer::FOREIGN) => {
                let buffer = Buffer::from_head(object.cast());
                block((buffer.data.get(), buffer.capacity.get() as usize))
            }
            Kind::Table => {
                let table = Table::from_head(object.cast());
                block((table.data.get(), table.capacity.get() as usize))
            }
            Kind::Fiber => {
                let fiber = Fiber::from_head(object.cast());
                block((fiber.data.get(), fiber.capacity.get() as usize))
            }
            _ => return None,
        })
    }
}

/// About what `object` holds from `malloc`.
pub(super) fn size_outside_pages(object: NonNull<Header>) -> usize {
    match header(&object).kind() {
        // SAFETY: the kind says what the object is.
        Kind::FuncDef => unsafe { FuncDef::from_head(object.cast()) }.parts.footprint(),
        _ => block_of(object).map_or(0, |(_, size)| size),
    }
}

/// The length of [`values_of`].
pub(super) fn value_count(object: NonNull<Header>) -> usize {
    // SAFETY: the values are not used.
    unsafe { values_of(object) }.len()
}
