//! Checking and reading a C function's arguments.

use std::ffi::{c_char, c_int};

use super::abi::{DictionaryView, Out, Ptr, Text, View, items, shared, size, store, viewed};
use super::c_names::{Address, ChannelPtr, Never};
use super::hooks::CType;
use super::scratch::scratch;
use super::sequences::new_buffer;
use crate::bytecode::Function;
use crate::ev::Channel;
use crate::value::{
    Abstract, Array, Buffer, Bytes, Dictionary, Handle, Indexed, Keyword, Raise, Res, Str, Struct,
    Symbol, Table, Tuple, Type, TypeSet, Value,
};
use crate::vm::native::foreign::Methods;
use crate::vm::{self, Args, CFunction, Fiber, FromArg, Nat};

/// The `argv` of a C function. C vouches for the slots that it asks for.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(super) struct Argv(*const Value);

impl Argv {
    #[inline(always)]
    fn at(self, slot: i32) -> Value {
        // SAFETY: see the type.
        unsafe { self.0.offset(slot as isize).read() }
    }

    /// The arguments up to `slot`.
    fn through(&self, slot: i32) -> Args<'_> {
        // SAFETY: see the type.
        Args(unsafe { items(self.0, slot + 1) })
    }

    #[inline(always)]
    pub fn get<T: FromArg>(self, slot: i32) -> Res<T> {
        T::from_arg(self.at(slot), slot as usize)
    }

    /// As `get`, for a container that C is about to hold.
    #[inline(always)]
    fn shared<T: FromArg>(self, slot: i32) -> Res<T> {
        T::from_arg(shared(self.at(slot)), slot as usize)
    }

    /// As `shared`, where C gets only a view.
    #[inline(always)]
    fn viewed<T: FromArg>(self, slot: i32) -> Res<T> {
        T::from_arg(viewed(self.at(slot)), slot as usize)
    }

    #[inline(always)]
    fn has(self, argc: i32, slot: i32) -> bool {
        slot < argc && !self.at(slot).is_nil()
    }

    fn mismatch(self, slot: i32, expected: impl std::fmt::Display) -> Raise {
        bad_slot(self.at(slot), slot, expected)
    }

    fn pointer(self, slot: i32) -> Res<usize> {
        match self.at(slot).is(Type::Pointer) {
            true => Ok(self.at(slot).address()),
            false => Err(self.mismatch(slot, Type::Pointer.set())),
        }
    }

    #[inline(always)]
    fn object(self, slot: i32, ty: CType) -> Res<Ptr<Abstract>> {
        ty.instance(self.at(slot)).map(Ptr::of).ok_or_else(|| self.mismatch(slot, ty.name()))
    }

    #[inline(always)]
    fn bytes(self, slot: i32) -> Res<View<u8>> {
        View::of_bytes(self.at(slot)).ok_or_else(|| self.mismatch(slot, TypeSet::BYTES))
    }

    /// Any byte sequence, with a zero after it and none inside.
    fn c_bytes(self, slot: i32) -> Res<*const c_char> {
        let (value, bytes) = (viewed(self.at(slot)), || self.get::<Bytes>(slot));
        if bytes()?.contains(&0) {
            bail!("bytes contain embedded 0s");
        }
        if let Some(text) = value.as_text() {
            return Ok(text.data().cast());
        }
        let can_grow = |buffer: &Buffer| buffer.spare() > 0 || !buffer.header.has(Buffer::FOREIGN);
        if let Some(buffer) = value.to::<Buffer>().filter(can_grow) {
            buffer.push(0)?;
            buffer.truncate(buffer.len() - 1);
            return Ok(buffer.data.get().cast());
        }
        let bytes = bytes()?;
        let copy = scratch(bytes.len() + 1).cast::<u8>();
        // SAFETY: the new block has room for the bytes and the zero.
        unsafe {
            copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            copy.add(bytes.len()).write(0);
        }
        Ok(copy.cast())
    }

    fn c_string(self, slot: i32) -> Res<*const c_char> {
        self.get::<Str>(slot).and_then(|_| self.c_bytes(slot))
    }

    fn boundary(self, slot: i32, length: i32, which: impl std::fmt::Display) -> Res<i32> {
        Ok(self.through(slot).boundary(slot as usize, size(length), which)? as i32)
    }
}

#[cold]
fn bad_slot(value: Value, slot: i32, expected: impl std::fmt::Display) -> Raise {
    error!("bad slot #{slot}, expected {expected}, got {value}")
}

/// Declares `janet_getX`, and `janet_optX` if it is named.
macro_rules! getters {
    ($argv:ident, $slot:ident; $($get:ident $(/ $opt:ident)? -> $ty:ty = $read:expr;)+) => {$(
        c_api! { fn $get($argv: Argv, $slot: i32) -> $ty { $read } }
        getters!(@optional $($opt)?, $argv, $slot, $ty, $read);
    )+};
    (@optional , $($rest:tt)+) => {};
    (@optional $opt:ident, $argv:ident, $slot:ident, $ty:ty, $read:expr) => {c_api! {
        fn $opt($argv: Argv, argc: i32, $slot: i32, fallback: $ty) -> $ty {
            if $argv.has(argc, $slot) { $read } else { fallback }
        }
    }};
}

getters! { argv, slot;
    janet_getnumber / janet_optnumber -> f64 = argv.get(slot)?;
    janet_getfloat -> f32 = argv.get::<f64>(slot)? as f32;
    janet_getboolean / janet_optboolean -> c_int = argv.get::<bool>(slot)?.into();
    janet_getnat / janet_optnat -> i32 = argv.get::<Nat>(slot)?.0 as i32;
    janet_getsize / janet_optsize -> usize = argv.get(slot)?;
    janet_getinteger8 -> i8 = argv.get(slot)?;
    janet_getinteger16 -> i16 = argv.get(slot)?;
    janet_getinteger / janet_optinteger -> i32 = argv.get(slot)?;
    janet_getinteger64 / janet_optinteger64 -> i64 = argv.get(slot)?;
    janet_getuinteger8 -> u8 = argv.get(slot)?;
    janet_getuinteger16 -> u16 = argv.get(slot)?;
    janet_getuinteger / janet_optuinteger -> u32 = argv.get(slot)?;
    janet_getuinteger64 / janet_optuinteger64 -> u64 = argv.get(slot)?;
    janet_getstring / janet_optstring -> Ptr<Str> = Ptr::of(argv.get(slot)?);
    janet_getsymbol / janet_optsymbol -> Ptr<Symbol> = Ptr::of(argv.get(slot)?);
    janet_getkeyword / janet_optkeyword -> Ptr<Keyword> = Ptr::of(argv.get(slot)?);
    janet_gettuple / janet_opttuple -> Ptr<Tuple> = Ptr::of(argv.get(slot)?);
    janet_getstruct / janet_optstruct -> Ptr<Struct> = Ptr::of(argv.get(slot)?);
    janet_getfiber / janet_optfiber -> Ptr<Fiber> = Ptr::of(argv.get(slot)?);
    janet_getfunction / janet_optfunction -> Ptr<Function> = Ptr::of(argv.get(slot)?);
    janet_getcfunction / janet_optcfunction -> Ptr<CFunction> = Ptr::of(argv.get(slot)?);
    janet_getarray -> Array = argv.shared(slot)?;
    janet_getbuffer -> Buffer = argv.shared(slot)?;
    janet_gettable -> Table = argv.shared(slot)?;
    janet_getpointer / janet_optpointer -> Address = argv.pointer(slot)?;
    janet_getcstring / janet_optcstring -> *const c_char = argv.c_string(slot)?;
    janet_getcbytes / janet_optcbytes -> *const c_char = argv.c_bytes(slot)?;
    janet_getbytes -> View<u8> = argv.bytes(slot)?;
    janet_getindexed -> View<Value> = View::from(&*argv.viewed::<Indexed>(slot)?);
    janet_getdictionary -> DictionaryView = argv.viewed::<Dictionary>(slot)?.into();
    janet_getchannel / janet_optchannel -> ChannelPtr =
        Ptr::of_handle(argv.get::<Handle<Channel>>(slot)?);
}

/// `JanetRange`.
#[repr(C)]
pub(super) struct Range {
    start: i32,
    end: i32,
}

#[cold]
#[inline(never)]
fn arity_error(bound: &str, expected: i32, count: i32) -> Raise {
    error!("arity mismatch, expected {bound}{expected}, got {count}")
}

#[inline(always)]
fn check_arity(count: i32, min: i32, max: i32) -> Res<()> {
    if count < min {
        return Err(arity_error("at least ", min, count));
    }
    if max >= 0 && count > max {
        return Err(arity_error("at most ", max, count));
    }
    Ok(())
}

c_api!(
    fn janet_arity(count: i32, min: i32, max: i32) {
        check_arity(count, min, max)?
    }

    fn janet_fixarity(count: i32, expected: i32) {
        if count != expected {
            return Err(arity_error("", expected, count));
        }
    }

    fn janet_panic_type(value: Value, slot: i32, expected: c_int) -> Never {
        return Err(bad_slot(value, slot, TypeSet(expected as u16)));
    }

    fn janet_panic_abstract(value: Value, slot: i32, ty: CType) -> Never {
        return Err(bad_slot(value, slot, ty.name()));
    }

    fn janet_optarray(argv: Argv, argc: i32, slot: i32, capacity: i32) -> Array {
        if argv.has(argc, slot) { argv.shared(slot)? } else { Array::shared_with_c(size(capacity)) }
    }

    fn janet_optbuffer(argv: Argv, argc: i32, slot: i32, capacity: i32) -> Buffer {
        if argv.has(argc, slot) { argv.shared(slot)? } else { new_buffer(capacity) }
    }

    fn janet_opttable(argv: Argv, argc: i32, slot: i32, capacity: i32) -> Ptr<Table> {
        let new = || Table::with_capacity(size(capacity));
        Ptr::of(if argv.has(argc, slot) { argv.get(slot)? } else { new() })
    }

    fn janet_getabstract(argv: Argv, slot: i32, ty: CType) -> Ptr<Abstract> {
        argv.object(slot, ty)?
    }

    fn janet_optabstract(
        argv: Argv,
        argc: i32,
        slot: i32,
        ty: CType,
        fallback: Ptr<Abstract>,
    ) -> Ptr<Abstract> {
        if argv.has(argc, slot) { argv.object(slot, ty)? } else { fallback }
    }

    fn janet_gethalfrange(argv: Argv, slot: i32, length: i32, which: Text) -> i32 {
        argv.boundary(slot, length, which)?
    }

    fn janet_getstartrange(argv: Argv, argc: i32, slot: i32, length: i32) -> i32 {
        if argv.has(argc, slot) { argv.boundary(slot, length, "start")? } else { 0 }
    }

    fn janet_getendrange(argv: Argv, argc: i32, slot: i32, length: i32) -> i32 {
        if argv.has(argc, slot) { argv.boundary(slot, length, "end")? } else { length }
    }

    fn janet_getargindex(argv: Argv, slot: i32, length: i32, which: Text) -> i32 {
        argv.through(slot).index(slot as usize, size(length), which)? as i32
    }

    fn janet_getslice(argc: i32, argv: Argv) -> Range {
        check_arity(argc, 1, 3)?;
        let range = argv.through(argc - 1).range(1, vm::length(argv.at(0))?)?;
        Range { start: range.start as i32, end: range.end as i32 }
    }

    fn janet_getflags(argv: Argv, slot: i32, letters: Text) -> u64 {
        let letters = letters.bytes();
        argv.through(slot).flags(slot as usize, &letters[..letters.len().min(64)])?
    }

    fn janet_nextmethod(methods: Methods, key: Value) -> Value {
        methods.next(key)
    }
);

c_api!(
    #![through(directly)]

    fn janet_getmethod(name: Ptr<Keyword>, methods: Methods, out: Out<Value>) -> c_int {
        store(out, methods.find(name.get().as_bytes()))
    }
);
