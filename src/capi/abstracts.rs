//! Making abstract values, and registering their types.

use std::ptr;

use super::abi::Ptr;
use super::core_types::Core;
use super::hooks::CType;
use super::parser::{self, HOSTED_PARSER};
use crate::ev::Stream;
use crate::image::{register_type, registered_type};
use crate::stdlib::io::File;
use crate::value::{Abstract, AbstractType, Res, Symbol, Value};

/// The hooks of an object that C has begun and not ended, or has finalised by itself.
pub(super) static INERT: AbstractType = AbstractType::of::<()>(c"unfinished");

/// The hooks for an object of `ty` that C will fill in, and the least size that they need.
#[inline(never)]
fn hooks_for(ty: CType) -> Res<(&'static AbstractType, usize)> {
    Ok(match Core::shown_as(ty) {
        None => (&ty.adaptor().plain, 0),
        Some(Core::Parser) => (&HOSTED_PARSER, parser::SIZE),
        Some(Core::File) => (Core::File.hooks(), size_of::<File>()),
        Some(Core::Stream) => (Core::Stream.hooks(), size_of::<Stream>()),
        Some(core) => match core.plain_size() {
            Some(size) => (core.hooks(), size),
            None => bail!("cannot allocate a {} directly", ty.name()),
        },
    })
}

#[inline(always)]
pub(super) fn allocate(ty: CType, size: usize) -> Res<Abstract> {
    let (hooks, least) =
        ty.recent_adaptor().map_or_else(|| hooks_for(ty), |it| Ok((&it.plain, 0)))?;
    // SAFETY: the VM's own hooks accept zeros, and C answers for its own.
    let object = unsafe { Abstract::allocate(hooks, size.max(least)) };
    object.c_type.set(ty.as_ptr());
    if hooks.trace.is_some() {
        object.header.unprotect();
    }
    if hooks.finalize.is_some() {
        crate::vm::vm().collector.note_handle();
    }
    if least > 0 {
        // SAFETY: the payload has at least that many bytes.
        unsafe { object.data().write_bytes(0, least) };
    }
    Ok(object)
}

c_api!(
    fn janet_abstract(ty: CType, size: usize) -> Ptr<Abstract> {
        Ptr::at(allocate(ty, size)?.data().addr())
    }

    fn janet_abstract_begin(ty: CType, size: usize) -> Ptr<Abstract> {
        let object = allocate(ty, size)?;
        object.hooks.replace(&INERT);
        Ptr::of(object)
    }

    fn janet_abstract_end(object: Ptr<Abstract>) -> Ptr<Abstract> {
        object.get().hooks.replace(hooks_for(CType::at(object.get().c_type.get()))?.0);
        object
    }

    fn janet_checkabstract(value: Value, ty: CType) -> Ptr<Abstract> {
        Ptr::or_null(ty.instance(value))
    }

    fn janet_register_abstract_type(ty: CType) {
        match registered_type(ty.name().bytes()).map(CType::of) {
            None => register_type(&ty.adaptor().plain),
            Some(known) if known == ty => {}
            Some(_) => bail!(
                "cannot register abstract type {}, a type with the same name exists",
                ty.name()
            ),
        }
    }

    fn janet_get_abstract_type(name: Value) -> CType {
        let known = name.to::<Symbol>().and_then(|name| registered_type(name.as_bytes()));
        known.map_or(CType::at(ptr::null()), CType::of)
    }
);
