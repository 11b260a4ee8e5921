//! Making abstract values, and registering their types.

use std::ptr;

use super::abi::Ptr;
use super::hooks::CType;
use super::parser::HOSTED_PARSER;
use crate::ev::{Channel, Stream};
use crate::image::{register_type, registered_type};
use crate::int64::{S64, U64};
use crate::random::Rng;
use crate::reader::Parser;
use crate::stdlib::io::File;
use crate::value::{Abstract, AbstractType, Mutable, Res, Symbol, Userdata, Value};

unsafe extern "C" {
    safe static janet_peg_type: [usize; 15];
}

/// The hooks of an object that C has begun and not ended.
static UNFINISHED: AbstractType = AbstractType::of::<()>(c"unfinished");

fn is<T: Userdata>(ty: CType) -> bool {
    ty == CType::of(T::abstract_type())
}

/// The hooks for an object of `ty` that C will fill in, and the least size that they need.
#[inline]
fn hooks_for(ty: CType) -> Res<(&'static AbstractType, usize)> {
    fn shared_layout<T: Userdata>(ty: CType) -> Option<(&'static AbstractType, usize)> {
        is::<T>(ty).then(|| (T::abstract_type(), size_of::<T>()))
    }
    if is::<Stream>(ty) || is::<Channel>(ty) || ty.0 == janet_peg_type.as_ptr().cast() {
        bail!("cannot allocate a {} directly", ty.name());
    }
    let built_in = shared_layout::<S64>(ty)
        .or_else(|| shared_layout::<U64>(ty))
        .or_else(|| shared_layout::<std::cell::Cell<Rng>>(ty))
        .or_else(|| shared_layout::<File>(ty))
        .or_else(|| is::<Mutable<Parser>>(ty).then_some((&HOSTED_PARSER, super::parser::SIZE)));
    Ok(built_in.unwrap_or_else(|| (&ty.adaptor().plain, 0)))
}

pub(super) fn allocate(ty: CType, size: usize) -> Res<Abstract> {
    let (hooks, least) = hooks_for(ty)?;
    let object = Abstract::allocate(hooks, size.max(least));
    object.c_type.set(ty.0);
    // SAFETY: the payload has at least that many bytes.
    unsafe { object.data().write_bytes(0, least) };
    Ok(object)
}

c_api!(
    fn janet_abstract(ty: CType, size: usize) -> Ptr<Abstract> {
        Ptr::of(allocate(ty, size)?)
    }

    fn janet_abstract_begin(ty: CType, size: usize) -> Ptr<Abstract> {
        let object = allocate(ty, size)?;
        object.hooks.set(&UNFINISHED);
        Ptr::of(object)
    }

    fn janet_abstract_end(object: Ptr<Abstract>) -> Ptr<Abstract> {
        object.get().hooks.set(hooks_for(CType(object.get().c_type.get()))?.0);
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
        known.map_or(CType(ptr::null()), CType::of)
    }
);
