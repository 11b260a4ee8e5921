//! The start of every heap object, laid out as `JanetGCObject`.

use std::cell::Cell;

#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    String = 1,
    Symbol,
    Array,
    Tuple,
    Table,
    Struct,
    Fiber,
    Buffer,
    Function,
    Abstract,
    Env,
    FuncDef,
}

/// The first half of `JanetGCObject`. The second, its `next` word, is each type's to use.
#[repr(C, align(8))]
pub(crate) struct Header {
    /// The kind in the low four bits, then the collector's bits, then 16 bits for the type's own use.
    pub flags: Cell<u32>,
    /// Padding in C. For a large array or table, the write barrier counts stores in it. A small table
    /// marks its removed entries there.
    pub extra: Cell<u32>,
}

impl Header {
    pub(super) const KIND: u32 = 0xF;
    /// C has been given this container or its storage, which is from `malloc` for good.
    pub const SHARED_WITH_C: u32 = 0x10;
    /// C has had a writable pointer to the object, and may store in it at any time with no barrier.
    pub const UNPROTECTED: u32 = 0x20;
    /// [`Mark::Reached`](super::Mark) for a large object. Cells are marked in their page.
    pub(super) const REACHED: u32 = 0x40;
    /// The object is old, and the collector must hear of the next store into it.
    pub const WATCHED: u32 = 0x80;
    /// [`Mark::Old`](super::Mark) for a large object.
    pub(super) const OLD: u32 = 0x100;
    /// Lives outside the heap, such as a buffer on a C stack.
    pub const UNMANAGED: u32 = 0x200;
    /// Both bits: it is unmanaged, and C may abandon it without freeing its storage.
    pub const ON_C_STACK: u32 = Self::UNMANAGED | Self::TRACKED;
    pub const LARGE: u32 = 0x400;
    pub const TRACKED: u32 = 0x800;
    /// The elements are in a cell of their own. With neither storage bit, they are inside the
    /// object or belong to someone else.
    pub const STORAGE_CELL: u32 = 0x1000;
    pub const STORAGE_MALLOC: u32 = 0x2000;
    pub const WEAK_KEYS: u32 = 0x4000;
    pub const WEAK_VALUES: u32 = 0x8000;

    #[inline(always)]
    pub fn kind(&self) -> Kind {
        // SAFETY: these bits are written once, from a `Kind`.
        unsafe { std::mem::transmute((self.flags.get() & Self::KIND) as u8) }
    }

    /// Whether any of `bits` is set.
    #[inline(always)]
    pub fn has(&self, bits: u32) -> bool {
        self.flags.get() & bits != 0
    }

    #[inline(always)]
    pub fn set(&self, bits: u32) {
        self.flags.set(self.flags.get() | bits);
    }

    #[inline(always)]
    pub fn clear(&self, bits: u32) {
        self.flags.set(self.flags.get() & !bits);
    }

    #[inline(always)]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }
}
