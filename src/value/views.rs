//! Views over the types that Janet functions accept interchangeably.

use super::borrow::Loan;
use super::{
    Abstract, Array, Borrowed, Buckets, Buffer, Str, Struct, Table, Tuple, TypeSet, Value, Variant,
    unbind,
};

/// The bytes of a string, symbol, keyword, buffer, or abstract type that has them.
pub(crate) type Bytes = Borrowed<u8>;

/// The elements of an array or tuple.
pub(crate) type Indexed = Borrowed<Value>;

impl From<Str> for Bytes {
    #[inline(always)]
    fn from(text: Str) -> Self {
        // SAFETY: a string never changes.
        unsafe { Self::of_immutable(text.as_bytes()) }
    }
}

impl Variant for Bytes {
    const TYPES: TypeSet = TypeSet::BYTES;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        if let Some(text) = value.as_text() {
            Some(text.into())
        } else if let Some(buffer) = value.to::<Buffer>() {
            Some(buffer.as_bytes())
        } else {
            let object = value.to::<Abstract>()?;
            Some(object.ty().bytes?(object))
        }
    }
}

impl Variant for Indexed {
    const TYPES: TypeSet = TypeSet::INDEXED;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        match value.to::<Array>() {
            Some(array) => Some(array.as_slice()),
            // SAFETY: a tuple never changes.
            None => Some(unsafe { Self::of_immutable(value.as_tuple()?) }),
        }
    }
}

/// The own entries of a table or struct.
#[derive(Clone, Copy)]
pub(crate) enum Dictionary {
    Table(Table),
    Struct(Struct),
}

impl Variant for Dictionary {
    const TYPES: TypeSet = TypeSet::DICTIONARY;

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        value.to().map(Self::Table).or_else(|| value.to().map(Self::Struct))
    }
}

impl Dictionary {
    #[inline(always)]
    pub fn len(self) -> usize {
        match self {
            Self::Table(table) => table.len(),
            Self::Struct(record) => record.len(),
        }
    }

    #[inline(always)]
    fn buckets(&self) -> Buckets<'_> {
        match self {
            Self::Table(table) => table.buckets(),
            Self::Struct(record) => record.buckets(),
        }
    }

    /// Lends the buckets to `read`, which must not change the table.
    #[inline(always)]
    pub fn with_buckets<T>(self, read: impl FnOnce(Buckets) -> T) -> T {
        let _loan = match self {
            Self::Table(table) => Loan::of(&table.header),
            Self::Struct(_) => Loan::default(),
        };
        read(self.buckets())
    }

    /// Looks `key` up without consulting prototypes.
    pub fn raw_get(self, key: Value) -> Value {
        self.buckets().find(key).value.get()
    }

    /// Keys and values, in Janet's order. It finds the buckets afresh at each step, so a table may
    /// change meanwhile, though an entry may then be missed or repeated.
    #[inline(always)]
    pub fn entries(self) -> impl DoubleEndedIterator<Item = (Value, Value)> + Clone {
        (0..self.buckets().len()).filter_map(move |index| {
            self.buckets().get(index).filter(|it| it.is_occupied()).map(|bucket| bucket.entry())
        })
    }
}

impl Value {
    #[inline(always)]
    pub fn as_bytes(self) -> Option<Bytes> {
        self.to()
    }

    #[inline(always)]
    pub fn as_indexed(self) -> Option<Indexed> {
        self.to()
    }

    /// The elements, if this is a tuple.
    #[inline(always)]
    pub fn as_tuple(&self) -> Option<&[Value]> {
        // SAFETY: a tuple never changes, and this value is as good as the handle.
        Some(unsafe { unbind(self.to::<Tuple>()?.as_slice()) })
    }

    /// The bytes, if this is a `T`: a `Str`, `Symbol` or `Keyword`.
    #[inline(always)]
    pub fn text_of<T: Variant>(&self) -> Option<&[u8]> {
        // SAFETY: as for `as_tuple`.
        Some(unsafe { unbind(self.to::<T>().and(self.as_text())?.as_bytes()) })
    }
}
