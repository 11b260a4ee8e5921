//! What each container promises of itself. Under stress, the collector checks every one that it finds.

use super::{Bucket, Buckets, Keyword, Str, Struct, Table, Tuple, Type, Value};

pub(crate) type Verdict = Result<(), &'static str>;

pub(super) fn require(holds: bool, fault: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}

/// The hooks of an abstract value must not run more often than on stock.
fn has_no_hooks(parts: &[Value]) -> bool {
    !parts.iter().any(|part| part.is(Type::Abstract))
}

impl Value {
    /// Says which of its invariants this value breaks, if any.
    pub fn check_invariants(self) -> Verdict {
        if self.header().is_some_and(|header| header.has(crate::heap::Header::SHARED_WITH_C)) {
            // C need not keep the counts exact.
            Ok(())
        } else if let Some(table) = self.to::<Table>() {
            table.check_invariants()
        } else if let Some(record) = self.to::<Struct>() {
            // One that was abandoned half built has fewer.
            require(record.entries().count() <= record.len(), "its length is wrong")?;
            self.check_cached_hash(record.as_values())?;
            record.buckets().check_searches(|key| record.raw_get(key))
        } else if let Some(tuple) = self.to::<Tuple>() {
            self.check_cached_hash(tuple.as_slice())
        } else if let Some(array) = self.to::<super::Array>() {
            require(array.count.get() <= array.capacity.get(), "it is longer than its storage")
        } else {
            self.as_text().map_or(Ok(()), Str::check_invariants)
        }
    }

    fn check_cached_hash(self, parts: &[Value]) -> Verdict {
        require(!has_no_hooks(parts) || self.is_cached_hash_right(), "its cached hash is wrong")
    }
}

impl Table {
    fn check_invariants(self) -> Verdict {
        let buckets = self.buckets();
        let is_tombstone = |it: &&Bucket| !it.is_occupied() && !it.value.get().is_nil();
        let tombstones = buckets.0.iter().filter(is_tombstone).count();
        require(self.entries().count() == self.len(), "its count is wrong")?;
        require(tombstones == self.deleted.get() as usize, "its count of tombstones is wrong")?;
        require(self.len() + tombstones < buckets.0.len(), "it has no empty bucket")?;
        let mut names = self.entries().filter_map(|(key, _)| key.to::<Keyword>());
        require(names.all(|name| self.may_have(name)), "its filter lacks a keyword")?;
        buckets.check_searches(|key| self.raw_get(key))
    }
}

impl Buckets<'_> {
    /// Both a plain probe and the container's own `lookup` must find every entry.
    fn check_searches(self, lookup: impl Fn(Value) -> Value) -> Verdict {
        if !has_no_hooks(self.as_values()) {
            return Ok(());
        }
        self.0.iter().filter(|bucket| bucket.is_occupied()).try_for_each(|bucket| {
            let (key, value) = bucket.entry();
            require(key.is_valid_key() && !value.is_nil(), "an entry is nil or NaN")?;
            let found = self.find(key);
            if !std::ptr::eq(found, bucket) {
                // A struct tells its keys apart by their order, in which a NaN differs from itself.
                let is_twin = found.is_occupied() && found.key.get().compare(key).is_ne();
                return require(is_twin, "a key is misplaced or repeated");
            }
            require(lookup(key) == value, "a lookup misses an entry")
        })
    }
}
