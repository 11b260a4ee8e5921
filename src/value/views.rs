//! Views over the types that Janet functions accept interchangeably.

use std::ops::Deref;

use super::{Abstract, Array, Buckets, Buffer, Struct, Table, Tuple, TypeSet, Value, Variant};

/// The bytes of a string, symbol, keyword, buffer, or abstract type that has them.
#[derive(Clone, Copy)]
pub(crate) struct Bytes<'a>(pub &'a [u8]);

impl Variant for Bytes<'_> {
    const TYPES: TypeSet = TypeSet::BYTES;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        if let Some(text) = value.as_text() {
            Some(Self(text.as_bytes()))
        } else if let Some(buffer) = value.to::<Buffer>() {
            Some(Self(buffer.as_bytes()))
        } else {
            let object = value.to::<Abstract>()?;
            Some(Self(object.ty().bytes?(object)))
        }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        self.0
    }
}

/// The elements of an array or tuple.
#[derive(Clone, Copy)]
pub(crate) struct Indexed<'a>(pub &'a [Value]);

impl Variant for Indexed<'_> {
    const TYPES: TypeSet = TypeSet::INDEXED;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        let elements = value.to().map(Array::as_slice);
        elements.or_else(|| value.to().map(Tuple::as_slice)).map(Self)
    }
}

impl Deref for Indexed<'_> {
    type Target = [Value];

    #[inline(always)]
    fn deref(&self) -> &[Value] {
        self.0
    }
}

/// The own entries of a table or struct.
#[derive(Clone, Copy)]
pub(crate) struct Dictionary<'a> {
    pub buckets: Buckets<'a>,
    pub count: usize,
}

impl Variant for Dictionary<'_> {
    const TYPES: TypeSet = TypeSet::DICTIONARY;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        let table = value.to::<Table>().map(|t| Self { buckets: t.buckets(), count: t.len() });
        table
            .or_else(|| value.to::<Struct>().map(|s| Self { buckets: s.buckets(), count: s.len() }))
    }
}

impl<'a> Dictionary<'a> {
    /// Looks `key` up without consulting prototypes.
    pub fn raw_get(self, key: Value) -> Value {
        self.buckets.find(key).value.get()
    }

    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + Clone + 'a {
        self.buckets.entries()
    }
}

impl Value {
    #[inline(always)]
    pub fn as_bytes<'a>(self) -> Option<&'a [u8]> {
        self.to::<Bytes>().map(|view| view.0)
    }

    #[inline(always)]
    pub fn as_indexed<'a>(self) -> Option<&'a [Value]> {
        self.to::<Indexed>().map(|view| view.0)
    }
}
