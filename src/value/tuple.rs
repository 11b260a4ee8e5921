//! Immutable sequences.

use std::cell::Cell;
use std::slice;

use super::{LazyHash, MAX_LENGTH, Value};
use crate::heap::{Header, Kind, heap, out_of_memory};

/// Followed by the elements.
#[repr(C)]
pub(crate) struct TupleHead {
    pub header: Header,
    _next: usize,
    pub length: u32,
    pub hash: LazyHash,
    /// Where the reader found the tuple, or -1.
    pub line: Cell<i32>,
    pub column: Cell<i32>,
}
assert_layout!(TupleHead, 32, length: 16, hash: 20, line: 24, column: 28);

handle!(Tuple -> TupleHead as Tuple + size_of::<TupleHead>());

impl Tuple {
    /// `JANET_TUPLE_FLAG_BRACKETCTOR`.
    pub const BRACKETS: u32 = 0x10000;

    #[inline]
    pub fn new(values: &[Value]) -> Self {
        Self::concatenate([values])
    }

    /// `element` must not fail. Use [`Tuple::try_build`] if it can.
    #[inline(always)]
    pub fn from_fn(length: usize, mut element: impl FnMut(usize) -> Value) -> Self {
        let tuple = Self::allocate(length);
        // SAFETY: the allocation covers `length` elements. The length is zero until they are all
        // there, in case `element` unwinds.
        unsafe {
            (0..length).for_each(|index| tuple.data().add(index).write(element(index)));
            (*tuple.0.as_ptr()).length = length as u32;
        }
        tuple
    }

    /// An empty tuple with `room` for elements.
    #[inline(always)]
    fn allocate(room: usize) -> Self {
        if room > MAX_LENGTH {
            out_of_memory();
        }
        let tuple = Self(heap().allocate(Kind::Tuple, size_of::<TupleHead>() + room * 8));
        tuple.hash.reset();
        tuple.line.set(-1);
        tuple.column.set(-1);
        // SAFETY: the allocation covers the head, and nothing else refers to it.
        unsafe { (*tuple.0.as_ptr()).length = 0 };
        tuple
    }

    /// A tuple of the elements of `parts`, in order.
    #[inline(always)]
    pub fn concatenate<const N: usize>(parts: [&[Value]; N]) -> Self {
        let tuple = Self::allocate(parts.iter().map(|part| part.len()).sum());
        let mut filled = 0;
        for part in parts {
            // SAFETY: the allocation has room for every part.
            unsafe { copy_values(part, tuple.data().add(filled)) };
            filled += part.len();
        }
        // SAFETY: that many elements have been written, and nothing else refers to the tuple.
        unsafe { (*tuple.0.as_ptr()).length = filled as u32 };
        tuple
    }

    /// A tuple of `length` elements, which start as nil and are set by `fill`.
    pub fn try_build<E>(
        length: usize,
        fill: impl FnOnce(&mut [Value]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let tuple = Self::from_fn(length, |_| Value::NIL);
        // SAFETY: the elements are initialised, and nothing else refers to the tuple yet.
        fill(unsafe { slice::from_raw_parts_mut(tuple.data(), length) })?;
        Ok(tuple)
    }

    /// Makes a tuple that was just created a bracketed one.
    #[inline]
    pub fn bracketed(self) -> Self {
        self.header.set(Self::BRACKETS);
        self
    }

    #[inline(always)]
    pub fn is_bracketed(self) -> bool {
        self.header.has(Self::BRACKETS)
    }

    #[inline(always)]
    pub fn data(self) -> *mut Value {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.length as usize
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[Value] {
        // SAFETY: `length` initialised elements follow the head, and never change.
        unsafe { slice::from_raw_parts(self.data(), self.len()) }
    }
}

/// Most runs of values are so short that a call to `memcpy` would be all overhead.
///
/// # Safety
/// `target` must have room for the values, apart from where they are.
#[inline(always)]
pub(super) unsafe fn copy_values(values: &[Value], target: *mut Value) {
    let length = values.len();
    if length > 6 {
        // SAFETY: as the caller promises.
        return unsafe { target.copy_from_nonoverlapping(values.as_ptr(), length) };
    }
    for (index, &value) in values.iter().enumerate() {
        // SAFETY: likewise. A volatile write is not widened, which would stall on values just stored.
        unsafe { target.add(index).write_volatile(value) };
    }
}

impl Value {
    pub fn tuple(values: &[Value]) -> Self {
        Tuple::new(values).into()
    }
}
