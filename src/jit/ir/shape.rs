//! Recipes for new objects. Compiled code follows one inline; when the allocation has been
//! optimised away, a deoptimisation follows the same one.

use std::mem::offset_of;

use crate::bytecode::{FRAME_HEADER, FuncDef};
use crate::heap::{Kind, heap};
use crate::value::{
    Array, ArrayHead, Buckets, Buffer, BufferHead, KeywordFilter, StructHead, TableHead, Tuple,
    TupleHead, Type, Value,
};
use crate::vm::{Fiber, FiberHead, ResumeFlags, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::jit) enum Word {
    Const(u64),
    Arg(usize),
    /// The address this many bytes into the object itself.
    Interior(usize),
    Unused,
}

#[derive(Clone, Debug)]
pub(in crate::jit) struct Shape {
    pub kind: Kind,
    /// The value's type and the offset of its payload. An environment is a bare address.
    pub tag: Option<(Type, usize)>,
    pub words: Vec<Word>,
}

fn halves(low: usize, high: usize) -> Word {
    Word::Const(low as u64 | (high as u64) << 32)
}

fn args(count: usize) -> impl Iterator<Item = Word> {
    (0..count).map(Word::Arg)
}

impl Shape {
    /// Larger literals are left to the runtime.
    pub const MAX_ITEMS: usize = 32;

    fn new(
        kind: Kind,
        tag: Option<(Type, usize)>,
        head: &[Word],
        rest: impl Iterator<Item = Word>,
    ) -> Self {
        Self { kind, tag, words: head.iter().copied().chain(rest).collect() }
    }

    pub fn size(&self) -> usize {
        8 * self.words.len()
    }

    pub fn tuple(length: usize, bracketed: bool) -> Self {
        let flags = Kind::Tuple as usize | if bracketed { Tuple::BRACKETS as usize } else { 0 };
        let head = [halves(flags, 0), Word::Unused, halves(length, 0), Word::Const(u64::MAX)];
        Self::new(Kind::Tuple, Some((Type::Tuple, size_of::<TupleHead>())), &head, args(length))
    }

    pub fn array(length: usize) -> Self {
        let capacity = Array::initial_capacity(length);
        let data = Word::Interior(size_of::<ArrayHead>());
        let head = [halves(Kind::Array as usize, 0), Word::Unused, halves(length, capacity), data];
        let elements = args(length).chain(std::iter::repeat_n(Word::Unused, capacity - length));
        Self::new(Kind::Array, Some((Type::Array, 0)), &head, elements)
    }

    pub fn empty_buffer() -> Self {
        let (size, data) =
            (halves(0, Buffer::MIN_CAPACITY), Word::Interior(size_of::<BufferHead>()));
        let head = [halves(Kind::Buffer as usize, 0), Word::Unused, size, data];
        let room = std::iter::repeat_n(Word::Unused, Buffer::MIN_CAPACITY / 8);
        Self::new(Kind::Buffer, Some((Type::Buffer, 0)), &head, room)
    }

    /// Copies `template`, whose values are the numbers of the arguments that replace them.
    pub fn dictionary(ty: Type, template: Buckets) -> Self {
        let (count, capacity) = (template.entries().count(), template.len());
        let buckets = template.iter().flat_map(|bucket| {
            let (key, value) = bucket.entry();
            let value = value.as_i32().map_or(Word::Const(value.bits()), |n| Word::Arg(n as usize));
            [Word::Const(key.bits()), value]
        });
        let (kind, zero) =
            (if ty == Type::Table { Kind::Table } else { Kind::Struct }, halves(0, 0));
        let flags = halves(kind as usize, 0);
        if ty == Type::Table {
            let data = Word::Interior(size_of::<TableHead>());
            let keys = template.entries().map(|(key, _)| key);
            let filter = keys.fold(KeywordFilter::default(), KeywordFilter::with);
            let (present, shared) =
                (Word::Const(filter.present), halves(0, filter.shared as usize));
            let head = [flags, present, halves(count, capacity), shared, data, zero];
            return Self::new(kind, Some((ty, 0)), &head, buckets);
        }
        let head = [flags, Word::Unused, halves(count, 0), halves(capacity, 0), zero];
        Self::new(kind, Some((ty, size_of::<StructHead>())), &head, buckets)
    }

    /// Makes the first argument of an empty table's shape the address of its prototype.
    pub fn with_prototype(mut self) -> Self {
        self.words[offset_of!(TableHead, proto) / 8] = Word::Arg(0);
        self
    }

    /// The argument that a dictionary's shape holds under `key`.
    pub fn arg_under(&self, key: Value) -> Option<usize> {
        let head = if self.kind == Kind::Table { size_of::<TableHead>() } else { self.tag?.1 };
        let buckets = self.words[head / 8..].as_chunks::<2>().0;
        buckets.iter().find_map(|bucket| match *bucket {
            // SAFETY: the unit being compiled keeps the keys alive.
            [Word::Const(bits), Word::Arg(arg)]
                if unsafe { Value::from_bits(bits) }.equals(key) =>
            {
                Some(arg)
            }
            _ => None,
        })
    }

    /// A closure that runs `def`. Its arguments are the environments, and then its own definition.
    pub fn closure(def: FuncDef) -> Self {
        let count = def.parts.environments.len();
        let head = [
            halves(Kind::Function as usize, count),
            Word::Const(def.as_ptr() as u64),
            Word::Arg(count),
        ];
        Self::new(Kind::Function, Some((Type::Function, 0)), &head, args(count))
    }

    pub fn closure_def(&self) -> Option<FuncDef> {
        match (self.kind, self.words.get(1)) {
            (Kind::Function, Some(&Word::Const(def))) => {
                // SAFETY: `closure` put a definition there, which the unit keeps alive.
                std::ptr::NonNull::new(def as _).map(|head| unsafe { FuncDef::from_head(head) })
            }
            _ => None,
        }
    }

    pub fn env(count: usize) -> Self {
        Self::new(Kind::Env, None, &[halves(Kind::Env as usize, count)], args(count))
    }

    /// As [`Fiber::new`]. Its arguments are the addresses of the function and the bindings.
    pub fn fiber(mask: u16) -> Self {
        Self::fiber_holding(offset_of!(FiberHead, unstarted), mask, Status::NEW)
    }

    /// A fiber with no frames. Its arguments are its last value and the address of its bindings.
    pub fn started_fiber(mask: u16, status: Status) -> Self {
        Self::fiber_holding(offset_of!(FiberHead, last_value), mask, status)
    }

    pub fn is_dead_fiber(&self) -> bool {
        let flags = self.words.get(offset_of!(FiberHead, mask) / 8);
        let is_dead = |flags: u64| (flags >> 16) as u8 == Status::DEAD.code() as u8;
        self.kind == Kind::Fiber && matches!(flags, Some(&Word::Const(flags)) if is_dead(flags))
    }

    /// The first argument goes at `place`.
    fn fiber_holding(place: usize, mask: u16, status: Status) -> Self {
        let mut words = vec![Word::Const(0); size_of::<FiberHead>() / 8];
        let resume = if status == Status::NEW { ResumeFlags::RETRY } else { ResumeFlags::empty() };
        let flags = u32::from(mask) | status.code() << 16 | u32::from(resume.bits()) << 24;
        for (offset, word) in [
            (0, halves(Kind::Fiber as usize, 0)),
            (offset_of!(FiberHead, mask), halves(flags as usize, 0)),
            (offset_of!(FiberHead, top), halves(0, FRAME_HEADER)),
            (offset_of!(FiberHead, capacity), halves(0, Fiber::DEFAULT_MAX_STACK as usize)),
            (offset_of!(FiberHead, env), Word::Arg(1)),
            (offset_of!(FiberHead, data), Word::Const(align_of::<Value>() as u64)),
            (offset_of!(FiberHead, last_value), Word::Const(Value::NIL.bits())),
            (place, Word::Arg(0)),
        ] {
            words[offset / 8] = word;
        }
        Self { kind: Kind::Fiber, tag: Some((Type::Fiber, 0)), words }
    }

    /// Makes the object now, and gives it boxed or as an address, as the node would have.
    pub fn instantiate(&self, arg: impl Fn(usize) -> u64) -> u64 {
        let object = heap().allocate::<u64>(self.kind, self.size());
        let address = object.as_ptr() as usize;
        for (index, word) in self.words.iter().enumerate() {
            let bits = match *word {
                Word::Const(bits) => bits,
                Word::Arg(number) => arg(number),
                Word::Interior(offset) => (address + offset) as u64,
                Word::Unused => continue,
            };
            // SAFETY: the allocation has room for every word.
            unsafe { object.add(index).write(bits) };
        }
        let Some((ty, offset)) = self.tag else { return address as u64 };
        // SAFETY: the object has just been made with this type's layout.
        unsafe { Value::from_address(ty, address + offset) }.bits()
    }
}
