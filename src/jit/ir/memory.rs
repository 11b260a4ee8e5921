//! The parts of memory that passes tell apart, and the fields that compiled code touches.

use std::mem::offset_of;

use super::Range;
use crate::bytecode::{DefHead, EnvHead, FunctionHead};
use crate::value::{
    AbstractHead, ArrayHead, Bucket, StrHead, StructHead, TableHead, TupleHead, Type,
};
use crate::vm::FiberHead;

bitflags::bitflags! {
    /// A set of regions. A write to one says nothing about the others.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub(in crate::jit) struct Regions: u64 {
        /// Also the region of what never changes.
        const NONE = 0;
        const ALL = u64::MAX;
        /// Written by anything that may collect, and read by loads of storage addresses. Such an
        /// address does not keep its owner alive, so it must not be held across a collection.
        const COLLECTION = 1;
        const ARRAY_SIZE = 1 << 1;
        const ARRAY_ELEMENTS = 1 << 2;
        const BUFFER_SIZE = 1 << 3;
        const BUFFER_BYTES = 1 << 4;
        /// Which keys a table has and where, and its prototype.
        const TABLE_SHAPE = 1 << 5;
        /// Fibers, and the VM's own fields.
        const MACHINE = 1 << 6;
        /// Bytes that another thread, process or device may change at any time.
        const SHARED = 1 << 7;
        /// What the write barrier tells the collector.
        const REMEMBERED = 1 << 8;
        /// The values in tables, of which each constant key is given one bit.
        const TABLE_VALUES = u64::MAX << 24;
        const TABLES = Self::TABLE_SHAPE.bits() | Self::TABLE_VALUES.bits();
        /// What a collection can change: it clears weak containers, and runs finalisers, which C
        /// may have written to change any container.
        const CONTAINERS = Self::TABLES.bits()
            | Self::ARRAY_SIZE.bits()
            | Self::ARRAY_ELEMENTS.bits()
            | Self::BUFFER_SIZE.bits()
            | Self::BUFFER_BYTES.bits();
    }
}

impl Regions {
    pub fn upvalue(index: usize) -> Self {
        Self::from_bits_retain(1 << (9 + index % 15))
    }

    /// The region for the values of the graph's `number`th distinct key.
    pub fn table_value(number: usize) -> Self {
        Self::from_bits_retain(1 << (24 + number % 40))
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.intersects(other)
    }

    pub fn is_within(self, other: Self) -> bool {
        other.contains(self)
    }
}

/// Also the scale of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum Width {
    Byte = 1,
    Short = 2,
    /// As an `Int`, it holds a length or a capacity.
    Half = 4,
    Word = 8,
}

impl Width {
    pub fn of_size(bytes: usize) -> Self {
        [Self::Byte, Self::Short, Self::Half, Self::Word][bytes.ilog2() as usize]
    }

    pub fn range(self) -> Range {
        match self {
            Self::Byte => Range::new(0, 255),
            Self::Short => Range::new(0, u16::MAX as i64),
            Self::Half => Range::LENGTH,
            Self::Word => Range::ALL,
        }
    }
}

/// A place relative to a value's payload address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) struct Field {
    pub offset: i32,
    pub width: Width,
    pub region: Regions,
}

/// The offset of a field of a head that the payload follows.
macro_rules! before_payload {
    ($head:ty, $field:ident) => {
        offset_of!($head, $field).wrapping_sub(size_of::<$head>())
    };
}

impl Field {
    pub const fn new(offset: usize, width: Width, region: Regions) -> Self {
        Self { offset: offset as i32, width, region }
    }

    pub const fn word(offset: usize, region: Regions) -> Self {
        Self::new(offset, Width::Word, region)
    }

    /// The low byte of a header's flags, of which a call into C may set `UNPROTECTED`.
    pub const PROTECTION: Self = Self::new(0, Width::Byte, Regions::MACHINE);
    pub const DEF: Self = Self::word(offset_of!(FunctionHead, def), Regions::NONE);
    pub const OWN_DEF: Self = Self::word(offset_of!(FunctionHead, own_def), Regions::NONE);
    /// Like the address of a container's storage, these do not keep their definition alive.
    pub const OWN_CONSTANTS: Self =
        Self::word(offset_of!(DefHead, own_constants), Regions::COLLECTION);
    pub const OWN_DEFS: Self = Self::word(offset_of!(DefHead, own_defs), Regions::COLLECTION);
    pub const LAST_VALUE: Self = Self::word(offset_of!(FiberHead, last_value), Regions::MACHINE);
    pub const STATUS: Self =
        Self::new(offset_of!(FiberHead, status), Width::Byte, Regions::MACHINE);

    /// An abstract value's `AbstractType`, and its `JanetAbstractType`.
    pub const HOOKS: Self = Self::word(before_payload!(AbstractHead, hooks), Regions::NONE);
    pub const C_TYPE: Self = Self::word(before_payload!(AbstractHead, c_type), Regions::MACHINE);

    pub const SHARED_BYTE: Self = Self::new(0, Width::Byte, Regions::SHARED);
    /// The byte of a buffer's header that holds `Buffer::FOREIGN`, and nothing that changes.
    pub const BUFFER_OWNERSHIP: Self = Self::new(2, Width::Byte, Regions::NONE);

    fn size_region(ty: Type) -> Regions {
        match ty {
            Type::Array => Regions::ARRAY_SIZE,
            Type::Buffer => Regions::BUFFER_SIZE,
            Type::Table => Regions::TABLE_SHAPE,
            _ => Regions::NONE,
        }
    }

    /// What `length` gives. Arrays and buffers have the same layout.
    pub fn count(ty: Type) -> Self {
        let offset = match ty {
            Type::Array | Type::Buffer => offset_of!(ArrayHead, count),
            Type::Table => offset_of!(TableHead, count),
            Type::Tuple => before_payload!(TupleHead, length),
            Type::Struct => before_payload!(StructHead, length),
            _ => before_payload!(StrHead, length),
        };
        Self::new(offset, Width::Half, Self::size_region(ty))
    }

    pub fn capacity(ty: Type) -> Self {
        let offset = match ty {
            Type::Table => offset_of!(TableHead, capacity),
            Type::Struct => before_payload!(StructHead, capacity),
            _ => offset_of!(ArrayHead, capacity),
        };
        Self::new(offset, Width::Half, Self::size_region(ty))
    }

    /// The address of the elements or buckets, unless they are at the payload address itself.
    pub fn storage(ty: Type) -> Option<Self> {
        let offset = match ty {
            Type::Array | Type::Buffer => offset_of!(ArrayHead, data),
            Type::Table => offset_of!(TableHead, data),
            _ => return None,
        };
        Some(Self::word(offset, Self::size_region(ty).union(Regions::COLLECTION)))
    }

    /// The payload address of a table's or struct's prototype, or zero.
    pub fn proto(ty: Type) -> Self {
        let offset = match ty {
            Type::Table => offset_of!(TableHead, proto),
            _ => before_payload!(StructHead, proto_data),
        };
        Self::word(offset, Self::size_region(ty))
    }

    pub fn element(ty: Type) -> Self {
        match ty {
            Type::Array => Self::word(0, Regions::ARRAY_ELEMENTS),
            Type::Tuple => Self::word(0, Regions::NONE),
            Type::Buffer => Self::new(0, Width::Byte, Regions::BUFFER_BYTES),
            _ => Self::new(0, Width::Byte, Regions::NONE),
        }
    }

    pub fn bucket_key(ty: Type, index: usize) -> Self {
        Self::word(index * size_of::<Bucket>() + offset_of!(Bucket, key), Self::size_region(ty))
    }

    pub fn bucket_value(index: usize, region: Regions) -> Self {
        Self::word(index * size_of::<Bucket>() + offset_of!(Bucket, value), region)
    }

    pub fn env(index: usize) -> Self {
        Self::word(size_of::<FunctionHead>() + 8 * index, Regions::NONE)
    }

    pub fn upvalue(index: usize) -> Self {
        Self::word(size_of::<EnvHead>() + 8 * index, Regions::upvalue(index))
    }

    /// It changes when code is installed, which only a call can bring about.
    pub fn entry(argc: usize) -> Self {
        Self::word(offset_of!(DefHead, entries) + 8 * argc, Regions::MACHINE)
    }
}
