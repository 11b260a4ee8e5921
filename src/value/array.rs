//! Growable arrays.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::slice;

use super::borrow::Loan;
use super::tuple::copy_values;
use super::{Borrowed, Indexed, MAX_LENGTH, Trusted, Value};
use crate::heap::{Header, Kind, heap, out_of_memory};
use crate::tuning::heap as tuning;

#[repr(C)]
pub(crate) struct ArrayHead {
    pub header: Header,
    /// With [`Array::SHIFTED`], how many elements `data` is past the start of the storage.
    skipped: Cell<usize>,
    pub count: Trusted<u32>,
    pub capacity: Trusted<u32>,
    pub data: Trusted<*mut Value>,
}
assert_layout!(ArrayHead, 32, count: 16, capacity: 20, data: 24);

handle!(Array -> ArrayHead as Array + 0);

impl Array {
    /// Up to this many elements share the array's own cell.
    pub const MAX_INLINE: usize = 12;
    /// A header flag: elements have been removed by moving `data` past them.
    const SHIFTED: u32 = 0x1_0000;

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

    /// An array for C, with stock's capacity.
    pub fn shared_with_c(capacity: usize) -> Self {
        let array = Self(heap().allocate(Kind::Array, size_of::<ArrayHead>()));
        array.header.set(Header::SHARED_WITH_C | Header::STORAGE_MALLOC | Header::UNPROTECTED);
        array.count.set(0);
        array.capacity.set(0);
        array.data.set(ptr::null_mut());
        heap().track(&array.header);
        if capacity > 0 {
            array.set_capacity(capacity);
        }
        array
    }

    /// Moves the elements to storage from `malloc`, for good. That counts as a change.
    pub fn share_with_c(self) {
        Loan::assert_none(&self.header);
        self.unshift();
        let (old, size) = (self.data.get().cast(), self.capacity.get() as usize * 8);
        // SAFETY: `old` is this array's storage, and is replaced at once.
        self.data.set(unsafe { heap().share_storage(&self.header, old, size) }.cast());
    }

    /// Where the elements start. C may leave `data` null in an array that has none.
    #[inline(always)]
    fn start(self) -> *mut Value {
        NonNull::new(self.data.get()).unwrap_or(NonNull::dangling()).as_ptr()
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
        // SAFETY: the new array has room for these values.
        unsafe { copy_values(values, array.data.get()) };
        array.count.set(values.len() as u32);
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

    #[inline(always)]
    pub fn as_slice(self) -> Indexed {
        Borrowed::new(&self.header, self.items())
    }

    #[inline(always)]
    fn items(&self) -> &[Value] {
        // SAFETY: the first `count` elements are initialised.
        unsafe { slice::from_raw_parts(self.start(), self.len()) }
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value> {
        // SAFETY: the first `count` elements are initialised.
        (index < self.len()).then(|| unsafe { self.data.get().add(index).read() })
    }

    /// # Safety
    /// `index` must be below the capacity.
    #[inline(always)]
    unsafe fn store(self, index: usize, value: Value) {
        // SAFETY: as the caller promises.
        let slot = unsafe { self.data.get().add(index) };
        // SAFETY: likewise.
        unsafe { slot.write(value) };
        self.header.note_store(value);
    }

    #[inline(always)]
    fn note_range(self, range: Range<usize>) {
        if self.header.has(Header::WATCHED) {
            self.header.note_stores(&self.items()[range]);
        }
    }

    /// Replaces the element at `index`, and says whether there is one.
    #[inline(always)]
    pub fn set(self, index: usize, value: Value) -> bool {
        Loan::assert_none(&self.header);
        let exists = index < self.len();
        if exists {
            // SAFETY: the length is within the capacity.
            unsafe { self.store(index, value) };
        }
        exists
    }

    /// Stores at `index`, padding with nil if that is past the end.
    #[inline]
    pub fn put(self, index: usize, value: Value) {
        if index >= self.len() {
            self.resize(index + 1, Value::NIL);
        }
        self.set(index, value);
    }

    #[inline(always)]
    pub fn push(self, value: Value) {
        self.reserve(1);
        let index = self.len();
        self.count.set(index as u32 + 1);
        // SAFETY: there is room for one more element.
        unsafe { self.store(index, value) };
    }

    #[inline]
    pub fn pop(self) -> Option<Value> {
        let last = self.items().last().copied()?;
        Loan::assert_none(&self.header);
        self.count.set(self.count.get() - 1);
        Some(last)
    }

    #[inline(always)]
    pub fn truncate(self, length: usize) {
        Loan::assert_none(&self.header);
        self.count.set(length.min(self.len()) as u32);
    }

    /// Appends `values`, which may be this array's own.
    #[inline]
    pub fn append(self, values: Indexed) {
        // SAFETY: `extend_from_slice` has done with them before they move.
        self.extend_from_slice(unsafe { values.release() });
    }

    /// Whether `values` are among this array's own.
    fn holds(self, values: &[Value]) -> bool {
        self.items().as_ptr_range().contains(&values.as_ptr())
    }

    #[inline]
    pub fn extend_from_slice(self, values: &[Value]) {
        if self.len() + values.len() > self.capacity.get() as usize && self.holds(values) {
            return self.insert(self.len(), values);
        }
        self.reserve(values.len());
        let start = self.len();
        // SAFETY: there is room past the last element, where `values` cannot lie.
        unsafe { copy_values(values, self.data.get().add(start)) };
        self.count.set((start + values.len()) as u32);
        self.note_range(start..self.len());
    }

    /// Appends `element(0)`, `element(1)` and so on, which must leave the array alone.
    #[inline(always)]
    pub fn extend_with(self, count: usize, mut element: impl FnMut(usize) -> Value) {
        self.reserve(count);
        let (data, start, _loan) = (self.data.get(), self.len(), Loan::of(&self.header));
        for offset in 0..count {
            // SAFETY: there is room for `count` more elements.
            unsafe { data.add(start + offset).write(element(offset)) };
        }
        self.count.set((start + count) as u32);
        self.note_range(start..start + count);
    }

    pub fn resize(self, length: usize, filler: Value) {
        match length.checked_sub(self.len()) {
            Some(extra) => self.extend_with(extra, |_| filler),
            None => self.truncate(length),
        }
    }

    /// Makes `filler` every element.
    pub fn fill(self, filler: Value) {
        let length = self.len();
        self.truncate(0);
        self.resize(length, filler);
    }

    /// Sorts by `compare`, or in the opposite order. Ties end up anywhere, and `compare` must not
    /// use this array.
    pub fn sort_by(self, compare: impl Fn(Value, Value) -> Ordering, is_descending: bool) {
        Loan::assert_none(&self.header);
        let _loan = Loan::of(&self.header);
        // SAFETY: the elements are initialised, and by the rule for borrowing nothing else uses them.
        let items = unsafe { slice::from_raw_parts_mut(self.start(), self.len()) };
        items.sort_unstable_by(|&left, &right| compare(left, right));
        if is_descending {
            items.reverse();
        }
        self.header.note_reordering(items);
    }

    /// Puts `values` before the element at `at`, which may be the length.
    pub fn insert(self, at: usize, values: &[Value]) {
        if self.holds(values) {
            let copy = values.to_vec();
            return self.insert(at, &copy);
        }
        let moved = self.items()[at..].len();
        self.reserve(values.len());
        // SAFETY: there is room for the elements from `at` on to move up by that many.
        unsafe {
            let gap = self.data.get().add(at);
            gap.copy_to(gap.add(values.len()), moved);
            gap.copy_from(values.as_ptr(), values.len());
        }
        self.count.set((self.len() + values.len()) as u32);
        self.note_range(at..at + values.len());
    }

    pub fn remove(self, range: Range<usize>) {
        Loan::assert_none(&self.header);
        let removed = self.items()[range.clone()].len();
        let (data, moved) = (self.data.get(), self.len() - range.end);
        if range.start < moved && self.may_shift() {
            // SAFETY: the range lies among the elements, as slicing has just checked.
            unsafe { data.copy_to(data.add(removed), range.start) };
            self.skipped.set(self.skipped() + removed);
            self.header.set(Self::SHIFTED);
            self.data.set(data.wrapping_add(removed));
            self.capacity.set(self.capacity.get() - removed as u32);
        } else {
            // SAFETY: likewise.
            unsafe { data.add(range.end).copy_to(data.add(range.start), moved) };
        }
        self.count.set((self.len() - removed) as u32);
        self.header.note_shift(removed);
    }

    /// Whether `data` may leave the start of the storage. The collector marks a cell by its start, but
    /// those are small. C may free the storage that it has seen.
    #[inline(always)]
    fn may_shift(self) -> bool {
        self.header.has(Header::STORAGE_MALLOC)
            && !self.header.has(Header::SHARED_WITH_C | Header::UNMANAGED)
            && tuning::array_queues()
    }

    #[inline(always)]
    fn skipped(self) -> usize {
        if self.header.has(Self::SHIFTED) { self.skipped.get() } else { 0 }
    }

    /// The start of the storage, and how many elements it has room for.
    #[inline(always)]
    pub fn storage(self) -> (*mut Value, usize) {
        (
            self.data.get().wrapping_sub(self.skipped()),
            self.capacity.get() as usize + self.skipped(),
        )
    }

    /// Moves the elements back to the start of the storage.
    #[inline(always)]
    fn unshift(self) {
        if self.header.has(Self::SHIFTED) {
            let (start, capacity) = self.storage();
            // SAFETY: both runs lie in the storage.
            unsafe { start.copy_from(self.data.get(), self.len()) };
            self.header.clear(Self::SHIFTED);
            self.data.set(start);
            self.capacity.set(capacity as u32);
        }
    }

    /// Makes room for `extra` more elements.
    #[inline(always)]
    pub fn reserve(self, extra: usize) {
        Loan::assert_none(&self.header);
        // C may leave the count above the capacity.
        if self.len().saturating_add(extra) > self.capacity.get() as usize {
            self.grow(extra);
        }
    }

    #[cold]
    fn grow(self, extra: usize) {
        // The removals that made this much room pay for moving the elements.
        if self.skipped() >= extra.max(self.len() / 2) {
            return self.unshift();
        }
        let doubled = (2 * self.storage().1).clamp(16, MAX_LENGTH);
        self.set_capacity(self.len().saturating_add(extra).max(doubled));
    }

    /// Reallocates for `capacity` elements, or for those it holds if they are more.
    pub fn set_capacity(self, capacity: usize) {
        Loan::assert_none(&self.header);
        let capacity = capacity.max(self.len());
        if capacity > MAX_LENGTH {
            out_of_memory();
        }
        self.unshift();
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
