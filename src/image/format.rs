//! The numbers that the format is made of.

use crate::vm::Fiber;

macro_rules! leads {
    ($first:ident, $($name:ident),+ $(,)?) => {
        /// The byte that opens a value. Any byte below the first opens a small integer.
        #[repr(u8)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Lead { $first = 200, $($name),+ }

        impl Lead {
            #[inline(always)]
            pub fn from_byte(byte: u8) -> Option<Self> {
                const ALL: &[Lead] = &[Lead::$first, $(Lead::$name),+];
                ALL.get(usize::from(byte.wrapping_sub(Self::$first as u8))).copied()
            }
        }
    };
}

leads! {
    Real, Nil, False, True, Fiber, Integer, String, Symbol, Keyword, Array, Tuple, Table,
    TableProto, Struct, Buffer, Function, Registry, Abstract, Reference, EnvReference,
    DefReference, RawFunction, RawPointer, StructProto, SharedAbstract, RawBuffer, WeakKeys,
    WeakValues, WeakBoth, WeakKeysProto, WeakValuesProto, WeakBothProto, WeakArray,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct TableKind {
    pub weak_keys: bool,
    pub weak_values: bool,
    pub has_proto: bool,
}

impl TableKind {
    /// Indexed by the three fields as bits, lowest first.
    const LEADS: [Lead; 8] = [
        Lead::Table,
        Lead::WeakKeys,
        Lead::WeakValues,
        Lead::WeakBoth,
        Lead::TableProto,
        Lead::WeakKeysProto,
        Lead::WeakValuesProto,
        Lead::WeakBothProto,
    ];

    pub fn of(lead: Lead) -> Option<Self> {
        let bits = Self::LEADS.iter().position(|&other| other == lead)?;
        Some(Self {
            weak_keys: bits & 1 != 0,
            weak_values: bits & 2 != 0,
            has_proto: bits & 4 != 0,
        })
    }

    pub fn lead(self) -> Lead {
        let bits = [self.weak_keys, self.weak_values, self.has_proto].map(usize::from);
        Self::LEADS[bits[0] | bits[1] << 1 | bits[2] << 2]
    }
}

/// A 64-bit integer up to this is one byte. Any other is this plus its length, then its bytes.
pub(super) const MAX_SHORT_INT64: u8 = 0xF0;

/// The bit of a tuple's flags that says it has square brackets.
pub(super) const BRACKETED: i32 = 1;

/// The slots that stock leaves below each frame. Stack positions in an image count them.
pub(super) const FRAME_GAP: usize = 4;

/// A frame, by its position on the stack that stock would give the fiber.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct StackPlace {
    pub fiber: Fiber,
    pub base: usize,
    pub length: usize,
}

/// A fiber's flag word.
pub(super) mod fiber_bits {
    pub const MASK: u32 = 0x3FFF;
    pub const STATUS_SHIFT: u32 = 16;
    pub const STATUS: u32 = 0x3F;
    pub const RESUME_SHIFT: u32 = 24;
    pub const RESUME: u32 = 7;
    /// Stock finishes an interrupted tail call only if this is set.
    pub const UNWOUND: u32 = 1 << 27;
    pub const HAS_CHILD: u32 = 1 << 29;
    pub const HAS_ENV: u32 = 1 << 30;
}

/// A frame's flag word.
pub(super) mod frame_bits {
    pub const TAIL_CALL: u32 = 1;
    /// Returning from this frame ends the fiber.
    pub const OUTERMOST: u32 = 2;
    pub const HAS_ENV: u32 = 1 << 31;
}
