//! The write barrier.
//!
//! A collection of the young generation does not look inside old objects, and a slice of marking
//! does not look again at those it has seen. So a store into a [watched](Header::WATCHED) object
//! is reported, in one of two ways. A small object joins the remembered set, to be scanned whole, and
//! is not watched until then. A large container would take too long for that, so it stays watched and
//! each value stored in it is *adopted*: treated as a root, as by Dijkstra's insertion barrier.

use super::{Array, Table, Type, Value};
use crate::heap::{Header, Kind, heap};
use crate::tuning::heap as tuning;

/// A container of up to this many values is always scanned whole.
const SMALL: usize = 32;

impl Value {
    /// Values below this are numbers, nil and booleans.
    pub const LOWEST_REFERENCE: u64 = Self::tag(Type::Fiber);

    #[inline(always)]
    pub fn may_be_reference(self) -> bool {
        self.bits() >= Self::LOWEST_REFERENCE
    }
}

impl Header {
    /// `value` has just been stored in this object, or in its storage.
    #[inline(always)]
    pub fn note_store(&self, value: Value) {
        if self.has(Header::WATCHED) && value.may_be_reference() {
            self.report_store(value);
        }
    }

    /// As `note_store`, for each of `values`.
    #[inline(always)]
    pub fn note_stores(&self, values: &[Value]) {
        if self.has(Header::WATCHED) {
            self.report_stores(values);
        }
    }

    /// This container's values have moved toward its start by up to `distance`.
    #[inline(always)]
    pub fn note_shift(&self, distance: usize) {
        if self.has(Header::STORAGE_MALLOC) && heap().changes.is_marking.get() {
            heap().rewind_cursors(self, distance);
        }
    }

    /// Any reference that this object holds may have changed. This is for those that are not laid
    /// out as values: a fiber's stack and wait, a definition's parts and an abstract's payload.
    #[inline(always)]
    pub fn note_change(&self) {
        if self.has(Header::WATCHED) {
            heap().remember(self);
        }
    }

    /// The slow path of `note_store`, which compiled code calls too.
    #[inline(never)]
    pub fn report_store(&self, value: Value) {
        let (size, heap) = (self.container_size(), heap());
        if size <= SMALL {
            return heap.remember(self);
        }
        // The count starts afresh at each collection.
        let (epoch, counted) = (u32::from(heap.changes.epoch.get()), self.extra.get());
        let stores = if counted >> 16 == epoch { (counted & 0xFFFF) + 1 } else { 1 };
        self.extra.set(epoch << 16 | stores & 0xFFFF);
        match value.header() {
            _ if size <= tuning::max_remembered_values()
                && stores as usize * tuning::values_per_store() > size =>
            {
                heap.remember(self)
            }
            Some(shared) if shared.has(Header::UNMANAGED) => heap.remember(self),
            Some(object) => heap.adopt(object),
            None => {}
        }
    }

    #[cold]
    fn report_stores(&self, values: &[Value]) {
        if values.len() * tuning::values_per_store() > self.container_size() {
            return heap().remember(self);
        }
        values.iter().for_each(|&value| self.note_store(value));
    }

    /// How many values a scan of this array or table looks at. Zero for any other object.
    #[inline(always)]
    fn container_size(&self) -> usize {
        let head = std::ptr::NonNull::from(self);
        // SAFETY: the kind says what the object is.
        unsafe {
            match self.kind() {
                Kind::Array => Array::from_head(head.cast()).len(),
                Kind::Table => 2 * Table::from_head(head.cast()).capacity.get() as usize,
                _ => 0,
            }
        }
    }
}
