//! Boxed 64-bit integers: the abstract types `core/s64` and `core/u64`.

mod methods;
mod scan;

pub(crate) use scan::{scan_s64, scan_u64};

use std::ffi::CStr;

use crate::format::{format, type_name};
use crate::value::{
    Abstract, AbstractType, Handle, MarshalSink, RawText, Res, Str, UnmarshalSource, Userdata,
    Value,
};
use crate::vm::{FromArg, Library};

#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct S64(pub i64);

#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct U64(pub u64);

/// What tells the two types apart. Both compute on their two's complement bits.
trait Integer: Userdata + Copy {
    const SIGNED: bool;
    fn from_bits(bits: u64) -> Self;
    fn bits(self) -> u64;
    fn methods() -> &'static Library;

    #[inline(always)]
    fn exact(self) -> i128 {
        if Self::SIGNED { (self.bits() as i64).into() } else { self.bits().into() }
    }

    #[inline(always)]
    fn boxed(bits: u64) -> Value {
        Handle::new(Self::from_bits(bits)).into()
    }

    /// The bits of a number, a string of digits, or a boxed integer of either type.
    #[inline(always)]
    fn convert(value: Value) -> Res<u64> {
        let whole = value.as_i53().filter(|&whole| Self::SIGNED || whole >= 0);
        let bits = whole.map(|whole| whole as u64).or_else(|| bits_of(value));
        bits.map_or_else(|| convert_text(value, Self::SIGNED), Ok)
    }
}

macro_rules! integer_type {
    ($name:ident($primitive:ty), $type_name:literal) => {
        impl Userdata for $name {
            #[inline(always)]
            fn abstract_type() -> &'static AbstractType {
                static TYPE: AbstractType = hooks::<$name>($type_name);
                &TYPE
            }
        }

        impl Integer for $name {
            const SIGNED: bool = <$primitive>::MIN != 0;

            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                Self(bits as $primitive)
            }

            #[inline(always)]
            fn bits(self) -> u64 {
                u64::from_ne_bytes(self.0.to_ne_bytes())
            }

            fn methods() -> &'static Library {
                static METHODS: Library = Library::new(&methods::table::<$name>());
                &METHODS
            }
        }

        impl From<$name> for Value {
            #[inline]
            fn from(integer: $name) -> Self {
                Handle::new(integer).into()
            }
        }

        impl FromArg for $primitive {
            #[inline]
            fn from_arg(value: Value, _: usize) -> Res<Self> {
                Ok($name::from_bits($name::convert(value)?).0)
            }
        }
    };
}
integer_type!(S64(i64), c"core/s64");
integer_type!(U64(u64), c"core/u64");

const fn hooks<T: Integer>(name: &'static CStr) -> AbstractType {
    AbstractType {
        get: Some(|_, key| Ok(methods::find::<T>(key))),
        operate: Some(methods::operate::<T>),
        next: Some(|_, key| Ok(T::methods().next_method(key))),
        to_string: Some(|object, out| {
            let exact = object.expect::<T>().exact();
            out.extend_from_slice(itoa::Buffer::new().format(exact).as_bytes());
        }),
        compare: Some(|left, right| left.expect::<T>().exact().cmp(&right.expect::<T>().exact())),
        hash: Some(|object| {
            let bits = object.expect::<T>().bits();
            (bits ^ (bits >> 32)) as u32
        }),
        marshal: Some(marshal::<T>),
        unmarshal: Some(unmarshal::<T>),
        ..AbstractType::of::<T>(name)
    }
}

fn marshal<T: Integer>(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    sink.register(object);
    sink.int64(object.expect::<T>().bits());
    Ok(())
}

fn unmarshal<T: Integer>(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    let object = Handle::new(T::from_bits(source.int64()?)).erase();
    source.register(object);
    Ok(object)
}

/// Lets this VM load both types from images.
pub(crate) fn register_types() {
    crate::image::register_type(S64::abstract_type());
    crate::image::register_type(U64::abstract_type());
}

/// The number that a boxed integer of either type stands for.
#[inline(always)]
pub(crate) fn exact_value(value: Value) -> Option<i128> {
    let object = value.to::<Abstract>()?;
    let signed = object.downcast::<S64>().map(|integer| integer.exact());
    signed.or_else(|| object.downcast::<U64>().map(|integer| integer.exact()))
}

#[inline(always)]
fn bits_of(value: Value) -> Option<u64> {
    exact_value(value).map(|exact| exact as u64)
}

/// `value` as `%q` shows it, for error messages.
pub(crate) fn quoted(value: Value) -> RawText<Vec<u8>> {
    let mut text = Vec::new();
    let _cut_short = format(&mut text, b"%q", &[value], 0);
    RawText(text)
}

#[cold]
fn convert_text(value: Value, signed: bool) -> Res<u64> {
    let scan = |text: Str| match signed {
        true => scan_s64(text.as_bytes()).map(|integer| integer as u64),
        false => scan_u64(text.as_bytes()),
    };
    value.to().and_then(scan).ok_or_else(|| {
        let target = if signed { "64 bit signed" } else { "a 64 bit unsigned" };
        error!("can not convert {} {} to {target} integer", type_name(value), quoted(value))
    })
}
