//! Immutable hash tables.
//!
//! Colliding keys are kept sorted, so equal structs have equal buckets whatever order they were
//! built in, and can be compared bucket by bucket.

use std::cmp::Ordering;
use std::ptr::NonNull;
use std::slice;

use super::buckets::capacity_above;
use super::{Bucket, Buckets, Dictionary, LazyHash, MAX_PROTO_DEPTH, Table, Trusted, Value};
use crate::heap::{Header, Kind, heap, out_of_memory};

/// Followed by the buckets.
#[repr(C)]
pub(crate) struct StructHead {
    pub header: Header,
    _next: usize,
    pub length: Trusted<u32>,
    pub hash: LazyHash,
    pub capacity: Trusted<u32>,
    /// The prototype's buckets, as C has it, or null.
    pub proto_data: Trusted<*mut Bucket>,
}
assert_layout!(StructHead, 40, length: 16, hash: 20, capacity: 24, proto_data: 32);

handle!(Struct -> StructHead as Struct + size_of::<StructHead>());

impl Struct {
    /// What `{...}` makes of alternating keys and values.
    pub fn from_pairs(pairs: &[Value]) -> Self {
        let mut builder = StructBuilder::new(pairs.len() / 2);
        pairs.chunks_exact(2).for_each(|pair| builder.put(pair[0], pair[1]));
        builder.finish(None)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.length.get() as usize
    }

    #[inline(always)]
    pub fn data(self) -> *mut Bucket {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn buckets(&self) -> Buckets<'_> {
        // SAFETY: `capacity` initialised buckets follow the head.
        Buckets(unsafe { slice::from_raw_parts(self.data(), self.capacity.get() as usize) })
    }

    /// Own keys and values.
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + Clone {
        Dictionary::Struct(self).entries()
    }

    #[inline(always)]
    pub fn proto(self) -> Option<Struct> {
        let data = NonNull::new(self.proto_data.get())?;
        // SAFETY: a prototype's buckets follow its head in one allocation.
        Some(Self(unsafe { data.cast::<StructHead>().sub(1) }))
    }

    /// Gives a new struct its prototype as stock's `table/to-struct` does, after its hash is fixed.
    pub(super) fn with_unhashed_proto(self, proto: Option<Struct>) -> Self {
        if let Some(proto) = proto {
            Value::from(self).hash_code();
            self.proto_data.set(proto.data());
        }
        self
    }

    /// Looks `key` up without consulting prototypes.
    #[inline(always)]
    pub fn raw_get(self, key: Value) -> Value {
        self.buckets().find(key).value.get()
    }

    #[inline(always)]
    pub fn get(self, key: Value) -> Value {
        self.get_with_owner(key).map_or(Value::NIL, |(value, _)| value)
    }

    /// As `get`.
    #[inline(always)]
    pub fn get_number(self, key: f64) -> Value {
        let own = self.buckets().find_number(key).value.get();
        self.proto().filter(|_| own.is_nil()).map_or(own, |_| self.get(key.into()))
    }

    /// The value of `key`, and the struct on the prototype chain that holds it.
    #[inline(always)]
    pub fn get_with_owner(self, key: Value) -> Option<(Value, Struct)> {
        let mut current = self;
        for _ in 0..MAX_PROTO_DEPTH {
            if let Some(value) = current.raw_get(key).non_nil() {
                return Some((value, current));
            }
            current = current.proto()?;
        }
        None
    }

    /// A table of the struct's own entries, sized as stock's `janet_struct_to_table` does.
    pub fn to_table(self) -> Table {
        let table = Table::with_capacity(self.capacity.get() as usize);
        self.entries().for_each(|(key, value)| table.put(key, value));
        table
    }
}

pub(crate) struct StructBuilder {
    /// Its length is the number of entries expected, until `finish`.
    pub target: Struct,
    pub filled: usize,
}

impl StructBuilder {
    /// Makes room for `count` entries. Any beyond that are dropped.
    #[inline]
    pub fn new(count: usize) -> Self {
        if count >= 1 << 29 {
            out_of_memory();
        }
        let capacity = capacity_above(2 * count);
        let size = size_of::<StructHead>() + capacity * size_of::<Bucket>();
        let target = Struct(heap().allocate(Kind::Struct, size));
        target.length.set(count as u32);
        target.hash.reset();
        target.capacity.set(capacity as u32);
        target.proto_data.set(std::ptr::null_mut());
        // SAFETY: the allocation has room for `capacity` buckets.
        (0..capacity).for_each(|i| unsafe { target.data().add(i).write(Bucket::default()) });
        Self { target, filled: 0 }
    }

    /// Adds an entry, replacing one with the same key. Nil values are skipped.
    #[inline]
    pub fn put(&mut self, key: Value, value: Value) {
        self.insert(key, value, true);
    }

    /// Adds an entry unless its key is there already.
    pub fn put_if_absent(&mut self, key: Value, value: Value) {
        self.insert(key, value, false);
    }

    fn insert(&mut self, mut key: Value, mut value: Value, replace: bool) {
        if !key.is_valid_key() || value.is_nil() || self.filled == self.target.len() {
            return;
        }
        let buckets = self.target.buckets().0;
        let mask = buckets.len() - 1;
        let mut hash = key.hash_code();
        let mut index = hash as usize & mask;
        while buckets[index].is_occupied() {
            let (resident, resident_value) = buckets[index].entry();
            let resident_hash = resident.hash_code();
            // Whichever is further from home takes the bucket, then the greater hash and key.
            let rank = |hash: u32| (index.wrapping_sub(hash as usize) & mask, hash as i32);
            match rank(hash).cmp(&rank(resident_hash)).then_with(|| key.compare(resident)) {
                Ordering::Less => {}
                Ordering::Equal => {
                    if replace {
                        buckets[index].value.set_unnoted(value);
                    }
                    return;
                }
                Ordering::Greater => {
                    buckets[index].fill(key, value);
                    (key, value, hash) = (resident, resident_value, resident_hash);
                }
            }
            index = (index + 1) & mask;
        }
        buckets[index].fill(key, value);
        self.filled += 1;
    }

    pub fn finish(self, proto: Option<Struct>) -> Struct {
        if self.filled < self.target.len() {
            // The capacity is part of a struct's identity, so it must follow the real count.
            let mut exact = Self::new(self.filled);
            self.target.entries().for_each(|(key, value)| exact.put(key, value));
            exact.target.length.set(exact.filled as u32);
            return exact.finish(proto);
        }
        self.target.proto_data.set(proto.map_or(std::ptr::null_mut(), Struct::data));
        self.target
    }
}
