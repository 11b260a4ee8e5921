//! The write barrier.
//!
//! A collection of the young generation does not look inside old objects, and a slice of marking
//! does not look again at those it has seen. So a store into a [watched](Header::WATCHED) object
//! is reported, in one of two ways. A small object joins the remembered set, to be scanned whole, and
//! is not watched until then. A large container would take too long for that, so it stays watched and
//! each value stored in it is *adopted*: treated as a root, as by Dijkstra's insertion barrier. So
//! does any container once the remembered set has all that the next pause can scan.

use super::{Abstract, Array, Table, Type, Value};
use crate::heap::{Header, Kind, heap};
use crate::tuning::heap as tuning;

/// A container of up to this many values is scanned whole after a single store.
const SMALL: usize = 32;

/// Whether a large container of `size` values has had enough `stores` to join the remembered set.
fn is_worth_scanning(stores: usize, size: usize) -> bool {
    size <= tuning::max_remembered_values() && stores * tuning::values_per_store() > size
}

impl Value {
    /// Values below this are numbers, nil and booleans.
    pub const LOWEST_REFERENCE: u64 = Self::tag(Type::Fiber);

    #[inline(always)]
    pub fn may_be_reference(self) -> bool {
        self.bits() >= Self::LOWEST_REFERENCE
    }

    /// Keeps this value through the markings that are under way or next.
    #[inline]
    pub fn adopt(self) {
        match self.header() {
            Some(shared) if shared.is_threaded_abstract() => self.adopt_holder(),
            object => _ = object.inspect(|object| heap().adopt(object)),
        }
    }

    /// An abstract value that threads share has no marks. Its hook names what stands for it here.
    #[cold]
    fn adopt_holder(self) {
        self.to::<Abstract>().inspect(|&shared| _ = shared.ty().trace.inspect(|hook| hook(shared)));
        // SAFETY: the list holds the bits of reachable values.
        heap().grey.take().into_iter().for_each(|bits| unsafe { Self::from_bits(bits) }.adopt());
    }
}

impl Table {
    /// As [`Header::unprotect`]. C can follow the pointers to the prototypes by itself.
    #[inline]
    pub fn unprotect(self) {
        let mut next = Some(self);
        while let Some(table) = next.filter(|table| table.header.unprotect()) {
            next = table.proto.get();
        }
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

    /// As `note_store`, for an abstract value that holds `size` values.
    #[inline(always)]
    pub fn note_store_among(&self, value: Value, size: usize) {
        if self.has(Header::WATCHED) && value.may_be_reference() {
            if size <= SMALL { heap().remember(self, size) } else { value.adopt() }
        }
    }

    /// This container's values have moved toward its start by up to `distance`.
    #[inline(always)]
    pub fn note_shift(&self, distance: usize) {
        if self.has(Header::STORAGE_MALLOC) && heap().has_cursors() {
            heap().move_cursors(self, |position| position.saturating_sub(distance));
        }
    }

    /// This container's `values` are in a new order. A scan that began again each time might never end.
    pub fn note_reordering(&self, values: &[Value]) {
        match !self.has(Header::WEAK_VALUES) && heap().is_being_scanned(self) {
            true => values.iter().for_each(|value| value.adopt()),
            false => self.note_shift(usize::MAX),
        }
    }

    /// Any reference that this object holds may have changed. This is for those that are not laid
    /// out as values: a fiber's stack and wait, a definition's parts and an abstract's payload.
    #[inline(always)]
    pub fn note_change(&self) {
        if self.has(Header::WATCHED) {
            heap().remember(self, SMALL / 2);
        }
    }

    /// C is being given a writable pointer to this object. Says whether that is the first time.
    #[inline(always)]
    pub fn unprotect(&self) -> bool {
        let is_new = !self.has(Header::UNPROTECTED | Header::UNMANAGED);
        if is_new {
            self.set(Header::UNPROTECTED);
            // The collector lists it when it next scans it.
            self.note_change();
        }
        is_new
    }

    /// The slow path of `note_store`, which compiled code calls too.
    #[inline(never)]
    pub fn report_store(&self, value: Value) {
        let (size, heap) = (self.container_size(), heap());
        match (size <= SMALL || is_worth_scanning(self.count_store(), size))
            && heap.may_remember(size)
        {
            true => heap.remember(self, size),
            false => value.adopt(),
        }
    }

    #[cold]
    fn report_stores(&self, values: &[Value]) {
        let size = self.container_size();
        match is_worth_scanning(values.len(), size) && heap().may_remember(size) {
            true => heap().remember(self, size),
            false => values.iter().for_each(|&value| self.note_store(value)),
        }
    }

    /// Gives the number of stores into this large container since the last collection.
    fn count_store(&self) -> usize {
        let (epoch, counted) = (u32::from(heap().changes.epoch.get()), self.extra.get());
        let stores = if counted >> 16 == epoch { (counted & 0xFFFF) + 1 } else { 1 };
        self.extra.set(epoch << 16 | stores & 0xFFFF);
        stores as usize
    }

    /// How many values a scan of this array or table looks at. Zero for any other object.
    #[inline(always)]
    pub fn container_size(&self) -> usize {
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
