//! Images, and what a C type's `marshal` and `unmarshal` hooks call.

use std::ffi::{c_int, c_void};
use std::ptr;

use super::abi::{Ptr, Text};
use super::c_names::{Address, ConstAddress};
use super::hooks::CType;
use super::{abstracts, threaded};
use crate::image::{self, Flags};
use crate::value::{
    Abstract, Buffer, MAX_PROTO_DEPTH, MarshalSink, Res, Table, Trust, UnmarshalSource, Value,
};

/// `JanetMarshalContext`.
#[repr(C)]
pub(super) struct Context {
    sink: *mut c_void,
    source: *mut c_void,
    flags: c_int,
    _data: usize,
    ty: CType,
}

impl Context {
    fn new(is_unsafe: bool, ty: CType) -> Self {
        let flags = if is_unsafe { Flags::UNSAFE.bits() as c_int } else { 0 };
        Self { sink: ptr::null_mut(), source: ptr::null_mut(), flags, _data: 0, ty }
    }

    pub fn writing<T>(
        mut sink: &mut dyn MarshalSink,
        ty: CType,
        hook: impl FnOnce(*mut Self) -> T,
    ) -> T {
        let blank = Self::new(sink.is_unsafe(), ty);
        hook(&mut Self { sink: (&raw mut sink).cast(), ..blank })
    }

    pub fn reading<T>(
        mut source: &mut dyn UnmarshalSource,
        ty: CType,
        hook: impl FnOnce(*mut Self) -> T,
    ) -> T {
        let blank = Self::new(source.is_unsafe(), ty);
        hook(&mut Self { source: (&raw mut source).cast(), ..blank })
    }

    /// # Safety
    /// The result may be used only until the hook returns, or asks for it again.
    pub unsafe fn sink<'a>(&self) -> Res<&'a mut dyn MarshalSink> {
        // SAFETY: the pointer is null, or `writing` is still lending the sink.
        let sink = unsafe { self.sink.cast::<&mut dyn MarshalSink>().as_mut() };
        Ok(*sink.ok_or_else(|| error!("cannot marshal while unmarshalling"))?)
    }

    /// # Safety
    /// As for `sink`.
    pub unsafe fn source<'a>(&self) -> Res<&'a mut dyn UnmarshalSource> {
        // SAFETY: the pointer is null, or `reading` is still lending the source.
        let source = unsafe { self.source.cast::<&mut dyn UnmarshalSource>().as_mut() };
        Ok(*source.ok_or_else(|| error!("cannot unmarshal while marshalling"))?)
    }

    fn register(&self, object: Abstract) -> Res<Ptr<Abstract>> {
        // SAFETY: the borrow ends at once.
        unsafe { self.source()? }.register(object);
        Ok(Ptr::of(object))
    }
}

/// Only the flags that `janet.h` has.
fn flags_from(bits: c_int) -> Flags {
    Flags::from_bits_retain(bits as u32) & (Flags::UNSAFE | Flags::NO_CYCLES)
}

/// # Safety
/// `start` must point to `count` bytes.
unsafe fn bytes<'a>(start: *const u8, count: usize) -> &'a [u8] {
    // SAFETY: as the caller promises.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, count) } }
}

c_api!(
    fn janet_marshal(buffer: Buffer, value: Value, lookup: Option<Table>, flags: c_int) {
        let mut image = Vec::new();
        image::marshal(&mut image, value, lookup, flags_from(flags))?;
        buffer.extend_from_slice(&image)?
    }

    fn janet_unmarshal(
        start: *const u8,
        length: usize,
        flags: c_int,
        lookup: Option<Table>,
        end: *mut *const u8,
    ) -> Value {
        let trust = flags_from(flags).contains(Flags::UNSAFE).then(|| Trust::new());
        let (value, used) = image::unmarshal_with(trust, bytes(start, length), lookup)?;
        if !end.is_null() {
            end.write(start.add(used));
        }
        value
    }

    fn janet_env_lookup(env: Table) -> Ptr<Table> {
        Ptr::of(image::env_lookup(env))
    }

    fn janet_env_lookup_into(lookup: Table, env: Table, prefix: Text, inherit: c_int) {
        image::for_each_binding(
            env,
            if inherit != 0 { MAX_PROTO_DEPTH } else { 1 },
            |name, value| {
                let name = [prefix.bytes(), &name.as_bytes().unwrap_or_default()].concat();
                lookup.put(Value::symbol(name), value);
            },
        )
    }

    fn janet_marshal_flags(context: &Context) -> c_int {
        context.flags
    }
    fn janet_marshal_int(context: &Context, number: i32) {
        context.sink()?.int(number)
    }
    fn janet_marshal_int64(context: &Context, number: i64) {
        context.sink()?.int64(number as u64)
    }
    fn janet_marshal_size(context: &Context, size: usize) {
        context.sink()?.int64(size as u64)
    }
    fn janet_marshal_ptr(context: &Context, address: ConstAddress) {
        context.sink()?.pointer(address)?
    }
    fn janet_marshal_byte(context: &Context, byte: u8) {
        context.sink()?.bytes(&[byte])
    }
    fn janet_marshal_bytes(context: &Context, start: *const u8, count: usize) {
        context.sink()?.bytes(bytes(start, count))
    }
    fn janet_marshal_janet(context: &Context, value: Value) {
        context.sink()?.value(value)?
    }
    fn janet_marshal_abstract(context: &Context, object: Ptr<Abstract>) {
        context.sink()?.register(object.get())
    }

    fn janet_unmarshal_flags(context: &Context) -> c_int {
        context.flags
    }
    fn janet_unmarshal_int(context: &Context) -> i32 {
        context.source()?.int()?
    }
    fn janet_unmarshal_int64(context: &Context) -> i64 {
        context.source()?.int64()? as i64
    }
    fn janet_unmarshal_size(context: &Context) -> usize {
        context.source()?.int64()? as usize
    }
    fn janet_unmarshal_ptr(context: &Context) -> Address {
        context.source()?.pointer()?
    }
    fn janet_unmarshal_byte(context: &Context) -> u8 {
        context.source()?.bytes(1)?[0]
    }
    fn janet_unmarshal_janet(context: &Context) -> Value {
        context.source()?.value()?
    }

    fn janet_unmarshal_bytes(context: &Context, out: *mut u8, count: usize) {
        if count > 0 {
            out.copy_from(context.source()?.bytes(count)?.as_ptr(), count);
        }
    }

    /// As in stock, a byte must remain after those asked for.
    fn janet_unmarshal_ensure(context: &Context, count: usize) {
        if count >= context.source()?.remaining() {
            bail!("unexpected end of source");
        }
    }

    /// The payload starts as zeros, since it is finalised even if the hook then fails.
    fn janet_unmarshal_abstract(context: &Context, size: usize) -> Ptr<Abstract> {
        let object = abstracts::allocate(context.ty, size)?;
        object.data().write_bytes(0, size);
        context.register(object)?
    }

    fn janet_unmarshal_abstract_threaded(context: &Context, size: usize) -> Ptr<Abstract> {
        context.register(threaded::allocate(context.ty, size))?
    }

    fn janet_unmarshal_abstract_reuse(context: &Context, object: Ptr<Abstract>) {
        context.register(object.get())?;
    }
);
