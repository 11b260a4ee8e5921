//! Mutable hash tables. They grow exactly when stock's do, which keeps iteration order the same.

use std::slice;

use super::borrow::Loan;
use super::buckets::capacity_above;
use super::{
    Bucket, Buckets, Dictionary, Keyword, KeywordFilter, MAX_PROTO_DEPTH, Struct, StructBuilder,
    TableChange, Traced, Trusted, Value,
};
use crate::heap::{Header, Kind, heap, out_of_memory};

#[repr(C)]
pub(crate) struct TableHead {
    pub header: Header,
    /// With `shared_keywords`, the table's [`KeywordFilter`].
    pub keywords: Trusted<u64>,
    pub count: Trusted<u32>,
    pub capacity: Trusted<u32>,
    pub deleted: Trusted<u32>,
    pub shared_keywords: Trusted<u32>,
    pub data: Trusted<*mut Bucket>,
    pub proto: Traced<Option<Table>>,
}
assert_layout!(TableHead, 48, count: 16, capacity: 20, deleted: 24, data: 32, proto: 40);

handle!(Table -> TableHead as Table + 0);

impl Table {
    /// Up to this many buckets share the table's own cell.
    pub const MAX_INLINE: usize = 8;

    /// A table with the buckets of stock's `(table/new hint)`.
    #[inline]
    pub fn with_capacity(hint: usize) -> Self {
        Self::with_buckets(capacity_above(hint))
    }

    #[inline]
    fn with_buckets(capacity: usize) -> Self {
        let inline = if capacity <= Self::MAX_INLINE { capacity } else { 1 };
        let size = size_of::<TableHead>() + inline * size_of::<Bucket>();
        let table = Self(heap().allocate(Kind::Table, size));
        table.count.set(0);
        table.set_filter(KeywordFilter::default());
        table.proto.clear();
        table.adopt(table.0.as_ptr().wrapping_add(1).cast(), inline);
        if inline < capacity {
            table.allocate_buckets(capacity);
        }
        table
    }

    /// As `with_capacity` and then `share_with_c`.
    #[inline(always)]
    pub fn for_c(hint: usize) -> Self {
        let capacity = capacity_above(hint);
        let size = capacity.saturating_mul(size_of::<Bucket>());
        let Some((head, storage)) =
            heap().allocate_with_spare_block(Kind::Table, Header::UNPROTECTED, size)
        else {
            return Self::with_new_block(capacity);
        };
        let table = Self(head);
        table.count.set(0);
        table.set_filter(KeywordFilter::FULL);
        table.proto.clear();
        table.adopt(storage.cast(), capacity);
        table
    }

    #[inline(never)]
    fn with_new_block(capacity: usize) -> Self {
        let table = Self::with_buckets(1);
        table.note_change(TableChange::SharingWithC);
        table.header.set(Header::SHARED_WITH_C);
        table.allocate_buckets(capacity);
        table
    }

    /// A table that does not keep its keys, its values, or either alive.
    pub fn weak(hint: usize, weak_keys: bool, weak_values: bool) -> Self {
        let table = Self::with_capacity(hint);
        table.header.set(if weak_keys { Header::WEAK_KEYS } else { 0 });
        table.header.set(if weak_values { Header::WEAK_VALUES } else { 0 });
        table
    }

    /// Whether the keys and the values are weak.
    pub fn weakness(self) -> (bool, bool) {
        (self.header.has(Header::WEAK_KEYS), self.header.has(Header::WEAK_VALUES))
    }

    /// What `@{...}` makes of alternating keys and values.
    pub fn from_pairs(pairs: &[Value]) -> Self {
        let table = Self::with_capacity(pairs.len() / 2);
        pairs.chunks_exact(2).for_each(|pair| table.put(pair[0], pair[1]));
        table
    }

    #[inline(always)]
    pub(super) fn adopt(self, data: *mut Bucket, capacity: usize) {
        Loan::assert_none(&self.header);
        // SAFETY: callers pass fresh room for `capacity` buckets.
        (0..capacity).for_each(|index| unsafe { data.add(index).write(Bucket::default()) });
        self.data.set(data);
        self.capacity.set(capacity as u32);
        self.deleted.set(0);
    }

    /// Switches to `capacity` empty buckets. Old ones from `malloc` are the caller's to free.
    #[inline]
    pub fn allocate_buckets(self, capacity: usize) {
        if capacity > 1 << 30 {
            out_of_memory();
        }
        let data = heap().allocate_storage(&self.header, capacity * size_of::<Bucket>());
        self.adopt(data.cast(), capacity);
    }

    /// Moves the buckets to storage from `malloc`, for good.
    pub fn share_with_c(self) {
        Loan::assert_none(&self.header);
        self.note_change(TableChange::SharingWithC);
        let (old, size) = (self.data.get().cast(), size_of_val(self.buckets().0));
        // SAFETY: `old` is this table's storage, and is replaced at once.
        self.data.set(unsafe { heap().share_storage(&self.header, old, size) }.cast());
    }

    #[inline]
    pub fn set_proto(self, proto: Option<Table>) {
        self.proto.store(&self.header, proto);
        proto.filter(|_| self.header.has(Header::UNPROTECTED)).inspect(|proto| proto.unprotect());
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.count.get() as usize
    }

    #[inline(always)]
    pub(super) fn buckets(&self) -> Buckets<'_> {
        // SAFETY: `data` holds `capacity` initialised buckets.
        Buckets(unsafe { slice::from_raw_parts(self.data.get(), self.capacity.get() as usize) })
    }

    /// As [`Dictionary::with_buckets`], for code that goes on to change one of them.
    ///
    /// # Safety
    /// They may be used only until a key is added, or C is given the table.
    #[inline(always)]
    pub unsafe fn unguarded_buckets(&self) -> Buckets<'_> {
        self.buckets()
    }

    /// As [`Dictionary::entries`].
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + Clone {
        Dictionary::Table(self).entries()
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
        match self.buckets().find_number(key).value.get() {
            Value::NIL if self.proto.get().is_some() => self.get(key.into()),
            value => value,
        }
    }

    /// The value of `key`, and the table on the prototype chain that holds it.
    #[inline(always)]
    pub fn get_with_owner(self, key: Value) -> Option<(Value, Table)> {
        match key.to::<Keyword>() {
            Some(name) => self.search_upward(|table| table.raw_get_keyword(name)),
            None => self.search_upward(|table| table.raw_get(key)),
        }
    }

    #[inline(always)]
    fn raw_get_keyword(self, name: Keyword) -> Value {
        if self.may_have(name) { self.buckets().find_keyword(name).value.get() } else { Value::NIL }
    }

    #[inline(always)]
    fn search_upward(self, own_value: impl Fn(Table) -> Value) -> Option<(Value, Table)> {
        let mut table = self;
        for _ in 0..MAX_PROTO_DEPTH {
            if let Some(value) = own_value(table).non_nil() {
                return Some((value, table));
            }
            table = table.proto.get()?;
        }
        None
    }

    /// Sets `key`, or removes it when `value` is nil.
    #[inline]
    pub fn put(self, key: Value, value: Value) {
        self.put_in(self.buckets().find(key), key, value);
    }

    /// As `put`.
    #[inline(always)]
    pub fn put_number(self, key: f64, value: Value) {
        self.put_in(self.buckets().find_number(key), key.into(), value);
    }

    /// As `put`.
    #[inline(always)]
    pub fn put_keyword(self, name: Keyword, value: Value) {
        self.put_in(self.buckets().find_keyword(name), name.into(), value);
    }

    /// As `put`, of a keyword that is not there and a value that is not nil.
    #[inline(always)]
    pub fn insert_keyword(self, name: Keyword, value: Value) {
        self.insert(|| self.buckets().find_keyword(name), name.into(), value);
    }

    #[inline(always)]
    fn put_in(self, bucket: &Bucket, key: Value, value: Value) {
        match (bucket.is_occupied(), value.is_nil()) {
            (true, false) => self.replace(bucket, value),
            (true, true) => self.vacate(bucket),
            (false, false) if key.is_valid_key() => self.insert(|| bucket, key, value),
            (false, _) => {}
        }
    }

    #[inline(always)]
    fn insert<'a>(self, empty: impl FnOnce() -> &'a Bucket, key: Value, value: Value) {
        Loan::assert_none(&self.header);
        let capacity = self.capacity.get() as usize;
        let used = (self.count.get() + self.deleted.get()) as usize;
        self.note_change(TableChange::Adding(key));
        if 2 * (used + 1) > capacity {
            self.rehash_and_insert(capacity_above(2 * self.len() + 2), key, value);
        } else {
            let empty = empty();
            empty.key.store(&self.header, key);
            empty.value.store(&self.header, value);
        }
        self.count.set(self.count.get() + 1);
    }

    /// Replaces the value in one of this table's occupied buckets with another that is not nil.
    #[inline(always)]
    pub fn replace(self, bucket: &Bucket, value: Value) {
        Loan::assert_none(&self.header);
        bucket.value.store(&self.header, value);
    }

    /// Removes the entry in one of this table's buckets. A key that is dead must be cleared first.
    #[inline]
    pub fn vacate(self, bucket: &Bucket) {
        Loan::assert_none(&self.header);
        self.note_change(TableChange::Removing(bucket.key.get()));
        bucket.fill(Value::NIL, Value::FALSE);
        self.count.set(self.count.get() - 1);
        self.deleted.set(self.deleted.get() + 1);
    }

    /// Removes `key`, and returns the value that it had.
    pub fn remove(self, key: Value) -> Value {
        let bucket = self.buckets().find(key);
        let old = bucket.value.get();
        self.put_in(bucket, key, Value::NIL);
        old
    }

    pub fn clear(self) {
        self.note_change(TableChange::Clearing);
        self.adopt(self.data.get(), self.capacity.get() as usize);
        self.count.set(0);
    }

    /// A strong copy with the same buckets and prototype.
    pub fn duplicate(self) -> Self {
        let copy = Self::with_buckets(self.capacity.get() as usize);
        for (to, from) in copy.buckets().0.iter().zip(self.buckets().0) {
            to.fill(from.key.get(), from.value.get());
        }
        copy.count.set(self.count.get());
        copy.note_copy_of(self);
        copy.deleted.set(self.deleted.get());
        copy.proto.set_unnoted(self.proto.get());
        copy
    }

    /// A struct of the table's own entries.
    pub fn to_struct(self, proto: Option<Struct>) -> Struct {
        let mut builder = StructBuilder::new(self.len());
        self.entries().for_each(|(key, value)| builder.put(key, value));
        builder.finish(None).with_unhashed_proto(proto)
    }
}
