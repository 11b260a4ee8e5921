//! The operations, and what passes may assume of each.

use super::{Field, Range, Regions, Rep, ShapeId};
use crate::c_types::Scalar;
use crate::value::{Type, TypeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum NodeOp {
    Const(u64),
    /// An argument of the native function.
    Param(usize),
    /// A block's parameter.
    Phi,
    /// Its argument, which is safe to use only where this node stands, such as an index after a
    /// branch has checked it.
    Pin,
    /// The first argument, which is safe to use only once the guard in the second has held.
    After,

    /// Boxes a `Float`, `Int` or `Bool`.
    Box,
    /// Boxes a payload address.
    Tag(Type),
    /// A boxed value's bits as a float, unchecked. Anything but a number gives a NaN.
    Bits,
    IntToFloat,
    /// The payload address of a value that is known to have this type.
    Payload(Type),
    /// The address of the object, for a value that is known to be an array or a tuple.
    IndexedStart,
    /// The elements of such a value, given its start and what would be an array's storage.
    IndexedElements,

    // Guards. Each leaves by its exit unless it holds.
    /// The argument is this boolean.
    Guard(bool),
    /// Unboxes a number.
    ToFloat,
    /// A float that is a whole number within the range, which is `INT32` or `WIDE`.
    ToInt(Range),
    /// The payload address of a value of this type.
    Untag(Type),
    /// The first argument, which is at least zero and below the second.
    CheckIndex,
    CheckRange(Range),
    /// The first argument, the product of the other two, which in floats would not be -0.
    CheckProduct,
    /// There is room for another element in an array or buffer, growing it if need be.
    Reserve(Type),
    /// Adds a keyword with this hash to a table, with a value that is not nil, unless memory has run
    /// out. The last argument is the empty bucket where the key belongs.
    Insert(u32),
    /// A value as a C pointer, string or 64-bit integer.
    ToC(Scalar),
    /// The address of this many bytes at an offset into a buffer or a string, or from a raw pointer.
    BytesAt(usize),
    /// No interrupt is pending.
    Poll,
    /// As `Poll`, and there is native stack left.
    CheckStack,

    Float(FloatOp),
    Int(IntOp),
    Word(WordOp),
    /// The same bits in another representation. An `Int` must then have its range checked, and a
    /// `Float` its NaN made canonical, before it is used as a Janet value.
    Reinterpret(Rep),
    /// The bits of the nearest 32-bit float.
    ToSingle,
    /// The 32-bit float in the low half of a word.
    FromSingle,
    /// A float from outside, with any NaN replaced by one that cannot pass for a pointer.
    CanonicalNan,
    FloatCompare(Comparison),
    /// On the bits of any two words.
    IntCompare(Comparison),
    IsType(TypeSet),
    Truthy,
    Not,
    /// Both of two booleans.
    Both,
    /// The second argument if the first holds, or else the third.
    Select,
    /// The first of two words, unless it is zero.
    OrIfNull,
    /// Janet's `=` on boxed values.
    Equals,
    /// Janet's `type`, given the address of the names by tag.
    TypeOf,

    /// From a base address, and an index if there is a second argument.
    Load(Field),
    /// The first argument, to where `Load` would read with the rest.
    Store(Field),
    /// Tells the collector that the first argument has been stored in the object at the second.
    Barrier,
    /// The address of a value in an array of them.
    ElementAddress,
    /// The value of a keyword with this hash in a table or struct, or its prototypes.
    Lookup(Type, u32, Regions, Start),
    /// The address of the bucket where a keyword with this hash is or would go in a table.
    FindBucket(u32),
    /// Whether a table's filter allows it a keyword with this hash.
    MayHave(u32),
    /// Removes the entry of a keyword with this hash, given the table and the bucket.
    Vacate(u32),
    /// Janet's `next` on a table or struct, given a key and the address of a cursor.
    NextKey(Type),
    /// Allocates an object and fills it from the arguments.
    New(ShapeId),

    /// The address of a copy of the arguments, for the call that follows.
    Spill,
    Helper(Helper),
    /// Calls the first argument as compiled code, with the closure and arguments that follow.
    Call,
    /// As `Call`, to the code being compiled.
    CallSelf,
    /// Calls the first argument as a C function, which may raise. The second is the cfunction whose frame
    /// is then recorded, or nil. The third is a `Spill`, which starts with that frame's arguments. The
    /// rest go unboxed in registers.
    CallC,
}

/// The first place that a lookup tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum Start {
    Itself,
    Prototype,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Floor,
    Ceil,
    Trunc,
    Abs,
    Sqrt,
}

/// On 64 bits, where the builder has made sure that nothing overflows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum IntOp {
    Add,
    Subtract,
    Multiply,
    /// Of a dividend that is not negative and a divisor that is positive.
    Quotient,
    /// As `Quotient`.
    Remainder,
    And,
    Or,
    Xor,
    /// Wraps to 32 signed bits. Shifts take their count modulo 32.
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
}

/// Wraps at 64 bits. Shifts take their count modulo 64, and a divisor is a positive constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum WordOp {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight { signed: bool },
    Quotient { signed: bool },
    Remainder { signed: bool },
}

impl IntOp {
    /// Whether its operands fit 32 bits.
    pub fn is_bitwise(self) -> bool {
        !matches!(
            self,
            Self::Add | Self::Subtract | Self::Multiply | Self::Quotient | Self::Remainder
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) enum Comparison {
    Equal,
    Less,
    LessEqual,
    /// Less, as unsigned words.
    Below,
}

/// A runtime function with the C convention. With an exit, it may return `UNWINDING`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jit) struct Helper {
    pub name: &'static str,
    pub address: usize,
    pub reads: Regions,
    pub writes: Regions,
}

impl NodeOp {
    /// What its result depends on. Nothing that is known of a container outlasts a collection.
    pub fn reads(self) -> Regions {
        let regions = match self {
            Self::Load(field) => field.region,
            Self::Lookup(_, _, regions, _) => regions,
            Self::FindBucket(_) | Self::MayHave(_) => Regions::TABLE_SHAPE,
            // An abstract key's hooks may depend on its state.
            Self::NextKey(_) => Regions::TABLES.union(Regions::MACHINE),
            Self::Barrier => Regions::COLLECTION,
            Self::BytesAt(_) => Regions::BUFFER_SIZE,
            Self::ToC(Scalar::Signed(_) | Scalar::Unsigned(_)) => Regions::MACHINE,
            Self::Helper(helper) => helper.reads,
            _ => Regions::NONE,
        };
        match regions.overlaps(Regions::CONTAINERS) {
            true => regions.union(Regions::COLLECTION),
            false => regions,
        }
    }

    pub fn writes(self) -> Regions {
        match self {
            Self::Store(field) => field.region,
            Self::Reserve(ty) => Field::count(ty).region.union(Regions::COLLECTION),
            Self::Insert(_) => Regions::TABLES.union(Regions::COLLECTION),
            Self::Vacate(_) => Regions::TABLES,
            // A buffer's bytes move when C is first given them.
            Self::New(_) | Self::ToC(Scalar::Pointer) => Regions::COLLECTION,
            Self::Barrier => Regions::REMEMBERED,
            Self::Helper(helper) => helper.writes,
            Self::Call | Self::CallSelf | Self::CallC => Regions::ALL,
            _ => Regions::NONE,
        }
    }

    /// Whether running it twice would be seen, so that no later guard may resume before it.
    pub fn has_side_effect(self) -> bool {
        !matches!(self, Self::Reserve(_)) && !self.writes().is_within(Regions::COLLECTION)
    }

    /// Whether it gives the same result for the same arguments, while what it reads is unchanged.
    pub fn is_repeatable(self) -> bool {
        let is_unique =
            matches!(self, Self::Phi | Self::Pin | Self::Spill | Self::Poll | Self::CheckStack);
        !is_unique && self.reads() != Regions::SHARED && self.writes() == Regions::NONE
    }

    /// Whether it is safe wherever its arguments are available.
    pub fn can_move(self) -> bool {
        self.is_repeatable() && !matches!(self, Self::Param(_))
    }

    /// Whether a deoptimisation can work out its result, so that a frame state need not.
    pub fn can_sink(self) -> bool {
        matches!(self, Self::New(_) | Self::Box | Self::Tag(_) | Self::TypeOf)
    }

    /// The values that the result may have, given those of each argument.
    pub fn range(self, arg: impl Fn(usize) -> Range) -> Range {
        match self {
            Self::Const(bits) => Range::only(bits as i64),
            Self::Pin | Self::CheckProduct => arg(0),
            Self::ToInt(range) => range,
            Self::CheckRange(range) => arg(0).intersection(range),
            Self::CheckIndex => arg(0).intersection(Range::new(0, arg(1).high.saturating_sub(1))),
            Self::Int(op) => Range::of_operation(op, arg(0), arg(1)),
            Self::Load(field) => field.width.range(),
            Self::New(_) => Range::new(1, i64::MAX),
            _ => Range::ALL,
        }
    }
}
