//! Growable arrays.

use std::cell::Cell;
use std::slice;

use super::{MAX_LENGTH, Value};
use crate::heap::{Header, Kind, heap, out_of_memory};

#[repr(C)]
pub(crate) struct ArrayHead {
    pub header: Header,
    _next: usize,
    pub count: Cell<u32>,
    pub capacity: Cell<u32>,
    pub data: Cell<*mut Value>,
}
assert_layout!(ArrayHead, 32, count: 16, capacity: 20, data: 24);

handle!(Array -> ArrayHead as Array + 0);

impl Array {
    /// Up to this many elements share the array's own cell.
    pub const MAX_INLINE: usize = 12;

    /// The room that a new array gets, so that the first few pushes need no more.
    pub fn initial_capacity(wanted: usize) -> usize {
        if wanted == 0 { 4 } else { wanted.next_multiple_of(2) }
    }

    #[inline]
    pub fn with_capacity(capacity: usize) -> Self {
        if capacity >= MAX_LENGTH {
            out_of_memory();
        }
        let capacity = Self::initial_capacity(capacity);
        let inline = if capacity <= Self::MAX_INLINE { capacity } else { 0 };
        let array = Self(heap().allocate(Kind::Array, size_of::<ArrayHead>() + inline * 8));
        array.count.set(0);
        array.capacity.set(inline as u32);
        array.data.set(array.0.as_ptr().wrapping_add(1).cast());
        if inline == 0 {
            array.data.set(heap().allocate_storage(&array.header, capacity * 8).cast());
            array.capacity.set(capacity as u32);
        }
        array
    }

    /// An array that does not keep its elements alive.
    pub fn weak(capacity: usize) -> Self {
        let array = Self::with_capacity(capacity);
        array.header.set(Header::WEAK_VALUES);
        array
    }

    pub fn is_weak(self) -> bool {
        self.header.has(Header::WEAK_VALUES)
    }

    #[inline]
    pub fn from_slice(values: &[Value]) -> Self {
        let array = Self::with_capacity(values.len());
        array.extend_from_slice(values);
        array
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.count.get() as usize
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Valid until the array grows or shrinks.
    #[inline(always)]
    pub fn as_slice<'a>(self) -> &'a [Value] {
        // SAFETY: the first `count` elements are initialised.
        unsafe { slice::from_raw_parts(self.data.get(), self.len()) }
    }

    /// Valid until the array is next used.
    #[inline(always)]
    pub fn as_mut_slice<'a>(self) -> &'a mut [Value] {
        // SAFETY: as `as_slice`; callers hold no other view meanwhile.
        unsafe { slice::from_raw_parts_mut(self.data.get(), self.len()) }
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value> {
        self.as_slice().get(index).copied()
    }

    /// Stores at `index`, padding with nil if that is past the end.
    #[inline]
    pub fn put(self, index: usize, value: Value) {
        if index >= self.len() {
            self.resize(index + 1, Value::NIL);
        }
        self.as_mut_slice()[index] = value;
    }

    #[inline(always)]
    pub fn push(self, value: Value) {
        self.reserve(1);
        // SAFETY: there is room for one more element.
        unsafe { self.data.get().add(self.len()).write(value) };
        self.count.set(self.count.get() + 1);
    }

    #[inline]
    pub fn pop(self) -> Option<Value> {
        let last = self.as_slice().last().copied()?;
        self.count.set(self.count.get() - 1);
        Some(last)
    }

    /// To append an array to itself, `reserve` before taking the slice.
    #[inline]
    pub fn extend_from_slice(self, values: &[Value]) {
        self.reserve(values.len());
        // SAFETY: there is room past the last element, where `values` cannot lie.
        unsafe {
            self.data.get().add(self.len()).copy_from_nonoverlapping(values.as_ptr(), values.len());
        }
        self.count.set((self.len() + values.len()) as u32);
    }

    pub fn resize(self, length: usize, filler: Value) {
        self.reserve(length.saturating_sub(self.len()));
        for index in self.len()..length {
            // SAFETY: the capacity is at least `length`.
            unsafe { self.data.get().add(index).write(filler) };
        }
        self.count.set(length as u32);
    }

    /// Makes room for `extra` more elements.
    #[inline(always)]
    pub fn reserve(self, extra: usize) {
        if extra > (self.capacity.get() - self.count.get()) as usize {
            self.grow(extra);
        }
    }

    #[cold]
    fn grow(self, extra: usize) {
        let doubled = (2 * self.capacity.get() as usize).clamp(16, MAX_LENGTH);
        self.set_capacity(self.len().saturating_add(extra).max(doubled));
    }

    /// Reallocates for `capacity` elements, or for those it holds if they are more.
    pub fn set_capacity(self, capacity: usize) {
        let capacity = capacity.max(self.len());
        if capacity > MAX_LENGTH {
            out_of_memory();
        }
        let (old, old_size) = (self.data.get().cast(), self.capacity.get() as usize * 8);
        // SAFETY: `old` is this array's storage, and is replaced at once.
        let data = unsafe { heap().resize_storage(&self.header, old, old_size, capacity * 8) };
        self.data.set(data.cast());
        self.capacity.set(capacity as u32);
    }
}

impl FromIterator<Value> for Array {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let values = values.into_iter();
        let array = Self::with_capacity(values.size_hint().0);
        values.for_each(|value| array.push(value));
        array
    }
}
