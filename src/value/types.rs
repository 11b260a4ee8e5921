//! The sixteen value types, and sets of them.

use std::fmt;

#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Type {
    Number,
    Nil,
    Boolean,
    Fiber,
    String,
    Symbol,
    Keyword,
    Array,
    Tuple,
    Table,
    Struct,
    Buffer,
    Function,
    CFunction,
    Abstract,
    Pointer,
}

impl Type {
    /// The type numbered by the low four bits of `tag`.
    #[inline(always)]
    pub const fn from_tag(tag: u8) -> Self {
        // SAFETY: there are sixteen variants, numbered from zero.
        unsafe { std::mem::transmute(tag & 15) }
    }

    pub fn all() -> impl Iterator<Item = Type> {
        (0..16).map(Self::from_tag)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Number => "number",
            Self::Nil => "nil",
            Self::Boolean => "boolean",
            Self::Fiber => "fiber",
            Self::String => "string",
            Self::Symbol => "symbol",
            Self::Keyword => "keyword",
            Self::Array => "array",
            Self::Tuple => "tuple",
            Self::Table => "table",
            Self::Struct => "struct",
            Self::Buffer => "buffer",
            Self::Function => "function",
            Self::CFunction => "cfunction",
            Self::Abstract => "abstract",
            Self::Pointer => "pointer",
        }
    }

    #[inline(always)]
    pub const fn set(self) -> TypeSet {
        TypeSet(1 << self as u8)
    }
}

/// One bit per type, as in `JANET_TFLAG_*`. It displays as in error messages: "array or tuple".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct TypeSet(pub u16);

impl TypeSet {
    pub const EMPTY: Self = Self(0);
    pub const ANY: Self = Self(u16::MAX);
    /// The types whose values refer to nothing in the heap.
    pub const IMMEDIATE: Self =
        Self::of(&[Type::Number, Type::Nil, Type::Boolean, Type::CFunction, Type::Pointer]);
    pub const STRINGLIKE: Self = Self::of(&[Type::String, Type::Symbol, Type::Keyword]);
    pub const BYTES: Self = Self::STRINGLIKE.union(Type::Buffer.set());
    pub const INDEXED: Self = Self::of(&[Type::Array, Type::Tuple]);
    pub const DICTIONARY: Self = Self::of(&[Type::Table, Type::Struct]);
    pub const LENGTHABLE: Self = Self::BYTES.union(Self::INDEXED).union(Self::DICTIONARY);
    /// Types whose values can be equal without having the same bits.
    pub const EQUAL_BY_CONTENT: Self =
        Self::of(&[Type::Number, Type::String, Type::Tuple, Type::Struct, Type::Abstract]);

    pub const fn of(types: &[Type]) -> Self {
        match types {
            [] => Self::EMPTY,
            [first, rest @ ..] => first.set().union(Self::of(rest)),
        }
    }

    #[inline(always)]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline(always)]
    pub const fn contains(self, ty: Type) -> bool {
        self.0 & ty.set().0 != 0
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn is_within(self, other: Self) -> bool {
        self.without(other).is_empty()
    }

    pub fn iter(self) -> impl Iterator<Item = Type> {
        Type::all().filter(move |&ty| self.contains(ty))
    }

    /// The member of a set of one.
    pub fn only(self) -> Option<Type> {
        self.0.is_power_of_two().then(|| Type::from_tag(self.0.trailing_zeros() as u8))
    }

    /// The first type and their count, if they are neighbours and so take one comparison of a tag.
    /// Numbers have no one tag.
    #[inline(always)]
    pub fn as_run(self) -> Option<(Type, u32)> {
        let (first, count) = (self.0.trailing_zeros(), self.0.count_ones());
        let is_run = first > 0 && count > 0 && (self.0 >> first).trailing_ones() == count;
        is_run.then(|| (Type::from_tag(first as u8), count))
    }
}

impl fmt::Display for TypeSet {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let count = self.0.count_ones() as usize;
        for (index, ty) in self.iter().enumerate() {
            let separator = match index {
                0 => "",
                _ if index + 1 == count => " or ",
                _ => ", ",
            };
            write!(out, "{separator}{}", ty.name())?;
        }
        Ok(())
    }
}
