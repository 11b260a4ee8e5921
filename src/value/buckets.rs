//! The open-addressed array behind tables and structs.
//!
//! Programs see its order, so the probing is stock's: linear from `hash & (capacity - 1)`. The
//! capacity is a power of two, and at least one bucket is always empty.

use super::hash::hash_number;
use super::{Keyword, Str, Traced, Tuple, Type, TypeSet, Value};

/// Lookups follow this many prototypes at most, which also ends cycles.
pub(crate) const MAX_PROTO_DEPTH: usize = 200;

/// Empty when both are nil. A nil key with a false value marks a removed entry.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Bucket {
    pub key: Traced<Value>,
    pub value: Traced<Value>,
}

impl Bucket {
    #[inline(always)]
    pub fn is_occupied(&self) -> bool {
        !self.key.get().is_nil()
    }

    #[inline(always)]
    pub fn entry(&self) -> (Value, Value) {
        (self.key.get(), self.value.get())
    }

    /// The caller notes the stores, if they need it.
    #[inline(always)]
    pub(super) fn fill(&self, key: Value, value: Value) {
        self.key.set_unnoted(key);
        self.value.set_unnoted(value);
    }
}

/// Visits the `buckets` that are in use. Which those are is as good as random,
/// so they are picked out without a branch each.
#[inline(always)]
pub(crate) fn for_each_entry(buckets: &[Value], mut visit: impl FnMut([Value; 2])) {
    const GROUP: usize = u64::BITS as usize;
    for group in buckets.as_chunks().0.chunks(GROUP) {
        let mut used = group.iter().rfold(0, |bits, [key, _]| 2 * bits + u64::from(!key.is_nil()));
        while used != 0 {
            visit(group[used.trailing_zeros() as usize]);
            used &= used - 1;
        }
    }
}

/// The power of two above `count`.
#[inline(always)]
pub(super) const fn capacity_above(count: usize) -> usize {
    (count + 1).next_power_of_two()
}

#[derive(Clone, Copy)]
pub(crate) struct Buckets<'a>(pub(super) &'a [Bucket]);

impl std::ops::Deref for Buckets<'_> {
    type Target = [Bucket];

    #[inline(always)]
    fn deref(&self) -> &[Bucket] {
        self.0
    }
}

impl<'a> Buckets<'a> {
    /// # Safety
    /// `buckets` must be all those of a table or struct.
    #[inline(always)]
    pub unsafe fn new(buckets: &'a [Bucket]) -> Self {
        Self(buckets)
    }

    #[inline(always)]
    pub fn at(self, index: usize) -> Option<&'a Bucket> {
        self.0.get(index)
    }

    #[inline(always)]
    fn wrapping(self, index: usize) -> &'a Bucket {
        // SAFETY: the length is a power of two, so the masked index is below it.
        unsafe { self.0.get_unchecked(index & (self.0.len() - 1)) }
    }

    /// The bucket whose key `matches`, or else the empty one that ends the search.
    #[inline(always)]
    pub fn probe(self, hash: u32, matches: impl Fn(Value) -> bool) -> &'a Bucket {
        let mut index = hash as usize;
        loop {
            let bucket = self.wrapping(index);
            let key = bucket.key.get();
            if if key.is_nil() { bucket.value.get().is_nil() } else { matches(key) } {
                return bucket;
            }
            index += 1;
        }
    }

    /// Where a new key with this hash belongs, if no entry has been removed.
    #[inline(always)]
    pub fn first_vacant(self, hash: u32) -> &'a Bucket {
        let mut index = hash as usize;
        loop {
            // One step is the usual collision, and is taken without a branch.
            index += usize::from(self.wrapping(index).is_occupied());
            if !self.wrapping(index).is_occupied() {
                return self.wrapping(index);
            }
            index += 1;
        }
    }

    /// The bucket of `key`, or else the empty one where it belongs.
    #[inline(always)]
    pub fn find(self, key: Value) -> &'a Bucket {
        match key.as_text().filter(|_| !key.is(Type::String)) {
            Some(name) => self.probe(Keyword(name.0).hash_code(), |other| other == key),
            None => self.find_any(key),
        }
    }

    #[inline(always)]
    pub fn find_keyword(self, name: Keyword) -> &'a Bucket {
        self.probe(name.hash_code(), |other| other == name.into())
    }

    #[inline(always)]
    pub fn find_number(self, key: f64) -> &'a Bucket {
        self.probe(hash_number(key), |other| other.to_f64() == key)
    }

    fn find_any(self, key: Value) -> &'a Bucket {
        if key.is_number() {
            self.find_number(key.to_f64())
        } else if let Some(text) = key.to::<Str>() {
            let same = |other: Str| other.has_same_bytes(text);
            self.probe(text.hash_code(), |other| other == key || other.to().is_some_and(same))
        } else if let Some(tuple) = key.to::<Tuple>() {
            let hash = tuple.hash_code();
            let same = |other: Tuple| other.hash_code() == hash && other.equals_same_hash(tuple);
            self.probe(hash, |other| other == key || other.to().is_some_and(same))
        } else if key.is_in(TypeSet::of(&[Type::Struct, Type::Abstract])) {
            self.probe(key.hash_code(), |other| other.equals(key))
        } else {
            self.probe(key.hash_code(), |other| other == key)
        }
    }

    /// Each bucket's key and then its value.
    #[inline(always)]
    pub fn as_values(self) -> &'a [Value] {
        // SAFETY: a bucket is two values, which stay as they are under the rule for borrowing.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), 2 * self.0.len()) }
    }

    /// The position of one of these buckets.
    #[inline(always)]
    pub fn index_of(self, bucket: &Bucket) -> usize {
        (std::ptr::from_ref(bucket) as usize - self.0.as_ptr() as usize) / size_of::<Bucket>()
    }

    /// Where `next` carries on from `key`.
    #[inline]
    pub fn position_after(self, key: Value) -> usize {
        self.index_of(self.find(key)) + 1
    }

    /// The position of the first entry at or after `start`.
    #[inline]
    pub fn next_occupied(self, start: usize) -> Option<usize> {
        Some(start + self.0.get(start..)?.iter().position(Bucket::is_occupied)?)
    }

    /// Keys and values, in Janet's iteration order.
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + Clone + 'a {
        self.0.iter().filter(|bucket| bucket.is_occupied()).map(Bucket::entry)
    }
}

impl Value {
    /// Nil and NaN are not keys: a put ignores them.
    #[inline(always)]
    pub fn is_valid_key(self) -> bool {
        !self.is_nil() && !self.as_number().is_some_and(f64::is_nan)
    }
}
