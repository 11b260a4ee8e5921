//! C types and signatures, which both `ffi` and the JIT work from.

mod convert;
mod signature;

use std::rc::Rc;

pub(crate) use convert::{decode, encode, scalar_bits, scalar_value};
pub(crate) use signature::{Plan, Signature};

use crate::arch::abi::{Field, MAX_SIZE_IN_REGISTERS, Shape};
use crate::value::{
    AbstractType, Array, Handle, Keyword, RawText, Res, Tuple, Type, TypeSet, Userdata, Value,
};
use crate::vm::{Args, write_string};

/// How deeply types may nest. It bounds the recursion of everything that walks them.
const MAX_DEPTH: usize = 63;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scalar {
    Void,
    Bool,
    Pointer,
    String,
    Float,
    Double,
    /// With its size in bytes.
    Signed(usize),
    Unsigned(usize),
}

impl Scalar {
    /// The types whose payload is what a pointer to them holds.
    pub const ADDRESSED: TypeSet =
        TypeSet::STRINGLIKE.union(TypeSet::of(&[Type::Pointer, Type::CFunction]));

    fn named(name: Keyword) -> Res<Self> {
        Ok(match name.as_bytes() {
            b"void" => Self::Void,
            b"bool" => Self::Bool,
            b"ptr" | b"pointer" => Self::Pointer,
            b"string" => Self::String,
            b"float" | b"r32" => Self::Float,
            b"double" | b"r64" => Self::Double,
            b"int8" | b"s8" | b"char" => Self::Signed(1),
            b"int16" | b"s16" | b"short" => Self::Signed(2),
            b"int32" | b"s32" | b"int" => Self::Signed(4),
            b"int64" | b"s64" | b"long" | b"ssize" => Self::Signed(8),
            b"uint8" | b"u8" | b"uchar" | b"byte" => Self::Unsigned(1),
            b"uint16" | b"u16" | b"ushort" => Self::Unsigned(2),
            b"uint32" | b"u32" | b"uint" => Self::Unsigned(4),
            b"uint64" | b"u64" | b"ulong" | b"size" => Self::Unsigned(8),
            _ => bail!("unknown machine type {}", name.text()),
        })
    }

    /// Also its alignment.
    pub fn size(self) -> usize {
        match self {
            Self::Void => 0,
            Self::Bool => 1,
            Self::Float => 4,
            Self::Pointer | Self::String | Self::Double => 8,
            Self::Signed(size) | Self::Unsigned(size) => size,
        }
    }

    pub fn is_real(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum CType {
    Scalar(Scalar),
    Struct(Rc<Layout>),
    Array(Rc<CType>, usize),
}

impl CType {
    pub fn parse(description: Value) -> Res<Self> {
        Self::parse_at(description, 0)
    }

    /// The type of a valid `description` that can never change, as one with an array in it can.
    pub fn parse_constant(description: Value) -> Option<Self> {
        fn has_array(description: &Value) -> bool {
            description.is(Type::Array)
                || description.as_tuple().is_some_and(|all| all.iter().any(has_array))
        }
        Self::parse(description).ok().filter(|_| !has_array(&description))
    }

    fn parse_at(description: Value, depth: usize) -> Res<Self> {
        if depth > MAX_DEPTH {
            bail!("recursion too deep");
        }
        if let Some(name) = description.to() {
            return Scalar::named(name).map(Self::Scalar);
        }
        if let Some(made) = description.downcast::<StructType>() {
            return Ok(Self::Struct(Rc::clone(&(*made).0)));
        }
        if let Some(fields) = description.to::<Tuple>() {
            return Layout::parse(fields.as_slice(), depth).map(Self::Struct);
        }
        let parts =
            description.to::<Array>().ok_or_else(|| error!("bad native type {description}"))?;
        let parts = Args(&parts.as_slice());
        if !(1..=2).contains(&parts.len()) {
            bail!("array type must be of form @[type count], got {description}");
        }
        let element = match Self::parse_at(parts[0], depth + 1)? {
            // As on stock, the outer count replaces the inner one.
            Self::Array(element, _) => element,
            other => Rc::new(other),
        };
        Ok(Self::Array(element, if parts.len() == 2 { parts.nat(1)? } else { 0 }))
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Scalar(scalar) => scalar.size(),
            Self::Struct(layout) => layout.size,
            Self::Array(element, count) => element.size() * count,
        }
    }

    /// How many words hold it.
    pub fn words(&self) -> usize {
        self.size().div_ceil(8)
    }

    pub fn align(&self) -> usize {
        match self {
            Self::Scalar(scalar) => scalar.size(),
            Self::Struct(layout) => layout.align,
            Self::Array(element, _) => element.align(),
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Scalar(_) => 0,
            Self::Struct(layout) => layout.depth,
            Self::Array(element, _) => element.depth(),
        }
    }

    /// The types of a struct's fields or an array's elements. Only for a small type.
    pub fn parts(&self) -> Option<Vec<&Self>> {
        match self {
            Self::Scalar(_) => None,
            Self::Struct(layout) => Some(layout.fields.iter().map(|(_, ty)| ty).collect()),
            Self::Array(element, count) => Some(vec![element; *count]),
        }
    }

    /// Whether `types` have few enough parts for code that handles each in turn. None of the parts may
    /// be empty.
    pub fn are_small<'a>(types: impl IntoIterator<Item = &'a Self>) -> bool {
        const MAX_PARTS: usize = 32;
        const MAX_PARTS_IN_ALL: usize = 128;
        let mut unvisited: Vec<_> = types.into_iter().collect();
        for _ in 0..MAX_PARTS_IN_ALL {
            let count = match unvisited.last() {
                None => return true,
                Some(Self::Scalar(_)) => 0,
                Some(ty) if ty.size() == 0 => return false,
                Some(Self::Struct(layout)) => layout.fields.len(),
                Some(Self::Array(_, count)) => *count,
            };
            if count > MAX_PARTS {
                return false;
            }
            let parts = unvisited.pop().and_then(Self::parts);
            unvisited.extend(parts.into_iter().flatten());
        }
        false
    }

    /// Each scalar inside, with its offset. Only for a small type.
    pub fn scalars(&self) -> Vec<(usize, Scalar)> {
        let shifted =
            |by: usize, ty: &Self| ty.scalars().into_iter().map(move |(at, s)| (at + by, s));
        match self {
            _ if self.size() == 0 => Vec::new(),
            Self::Scalar(scalar) => vec![(0, *scalar)],
            Self::Struct(layout) => {
                layout.fields.iter().flat_map(|(at, ty)| shifted(*at, ty)).collect()
            }
            Self::Array(ty, count) => {
                (0..*count).flat_map(|i| shifted(i * ty.size(), ty)).collect()
            }
        }
    }

    pub fn shape(&self) -> Shape {
        let scalars =
            if self.size() <= MAX_SIZE_IN_REGISTERS { self.scalars() } else { Vec::new() };
        let field = |(offset, scalar): (usize, Scalar)| Field {
            offset,
            size: scalar.size(),
            is_real: scalar.is_real(),
        };
        Shape {
            size: self.size(),
            is_scalar: matches!(self, Self::Scalar(_)),
            fields: scalars.into_iter().map(field).collect(),
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    /// Each with its offset.
    pub fields: Vec<(usize, CType)>,
    size: usize,
    align: usize,
    depth: usize,
}

impl Layout {
    fn parse(words: &[Value], depth: usize) -> Res<Rc<Self>> {
        if words.is_empty() {
            bail!("invalid empty struct");
        }
        let markers = [keyword!("pack"), keyword!("pack-all")];
        let all_packed = words.contains(&markers[1]);
        let mut layout = Self { fields: Vec::new(), size: 0, align: 1, depth: 1 };
        let mut words = words.iter().copied().peekable();
        loop {
            let packed = words.next_if(|word| markers.contains(word)).is_some() || all_packed;
            let Some(word) = words.next() else { break };
            let field = CType::parse_at(word, depth + 1)?;
            if field.align() == 0 {
                let mut name = Vec::new();
                write_string(&mut name, word);
                bail!("bad field type {}", RawText(&*name));
            }
            layout.append(field, packed)?;
        }
        layout.size = layout.size.next_multiple_of(layout.align);
        Ok(Rc::new(layout))
    }

    fn append(&mut self, field: CType, packed: bool) -> Res<()> {
        let align = if packed { 1 } else { field.align() };
        let offset = self.size.next_multiple_of(align);
        self.size = offset + field.size();
        self.align = self.align.max(align);
        self.depth = self.depth.max(field.depth() + 1);
        if self.size > u32::MAX as usize {
            bail!("struct is too large");
        }
        if self.depth > MAX_DEPTH {
            bail!("recursion too deep");
        }
        self.fields.push((offset, field));
        Ok(())
    }
}

struct StructType(Rc<Layout>);

/// What `ffi/struct` makes of its arguments.
pub(crate) fn struct_type(fields: &[Value]) -> Res {
    Ok(Handle::new(StructType(Layout::parse(fields, 0)?)).into())
}

static STRUCT: AbstractType = AbstractType::of::<StructType>(c"core/ffi-struct");

impl Userdata for StructType {
    fn abstract_type() -> &'static AbstractType {
        &STRUCT
    }
}
