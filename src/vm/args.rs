//! A native function's arguments, with stock's checks and messages.

use std::ffi::CString;
use std::fmt::Display;
use std::ops::{Deref, Range};

use super::Deferred;
use crate::value::{Bytes, Handle, Keyword, Raise, RawText, Res, Str, Userdata, Value, Variant};

/// It dereferences to the values. They stay valid across [`super::call`], but copy what is
/// needed before resuming a fiber.
#[derive(Clone, Copy)]
pub(crate) struct Args<'a>(pub &'a [Value]);

impl Deref for Args<'_> {
    type Target = [Value];

    #[inline(always)]
    fn deref(&self) -> &[Value] {
        self.0
    }
}

/// A type that an argument can be read as.
pub(crate) trait FromArg: Sized {
    fn from_arg(value: Value, slot: usize) -> Res<Self>;
}

/// A non-negative 32-bit integer.
#[derive(Clone, Copy)]
pub(crate) struct Nat(pub usize);

impl<'a> Args<'a> {
    /// The argument at `slot`, or nil if there are fewer.
    #[inline(always)]
    pub fn value(self, slot: usize) -> Value {
        self.0.get(slot).copied().unwrap_or(Value::NIL)
    }

    #[inline(always)]
    pub fn get<T: FromArg>(self, slot: usize) -> Res<T> {
        T::from_arg(self.value(slot), slot)
    }

    /// `None` for an argument that is nil or absent.
    #[inline(always)]
    pub fn opt<T: FromArg>(self, slot: usize) -> Res<Option<T>> {
        self.value(slot).non_nil().map(|value| T::from_arg(value, slot)).transpose()
    }

    /// The arguments from `slot` on.
    #[inline(always)]
    pub fn rest(self, slot: usize) -> &'a [Value] {
        self.0.get(slot..).unwrap_or_default()
    }

    #[inline(always)]
    pub fn bytes(self, slot: usize) -> Res<Bytes> {
        self.get(slot)
    }

    /// The bytes of an argument that must be a `T`: a `Str`, `Symbol` or `Keyword`.
    #[inline(always)]
    pub fn text<T: Variant>(self, slot: usize) -> Res<&'a [u8]> {
        let text = self.0.get(slot).and_then(Value::text_of::<T>);
        text.ok_or_else(|| bad_slot(self.value(slot), slot, &T::TYPES))
    }

    #[inline(always)]
    pub fn nat(self, slot: usize) -> Res<usize> {
        self.get::<Nat>(slot).map(|nat| nat.0)
    }

    /// Any byte sequence, for a C function that would stop at a zero.
    pub fn c_bytes(self, slot: usize) -> Res<CString> {
        CString::new(&*self.bytes(slot)?).map_err(|_| error!("bytes contain embedded 0s"))
    }

    #[inline(always)]
    pub fn check_arity(self, min: usize, max: usize) -> Res<()> {
        if (min..=max).contains(&self.len()) { Ok(()) } else { Err(self.arity_error(min, max)) }
    }

    #[cold]
    fn arity_error(self, min: usize, max: usize) -> Raise {
        error!("arity mismatch, {}", expected_arity(self.len(), min, max))
    }

    /// The error for an argument that is not what was `expected`.
    pub fn mismatch(self, slot: usize, expected: impl Display) -> Raise {
        bad_slot(self.value(slot), slot, &expected)
    }

    /// A position between elements, from 0 to `length`. Negative ones count from `length + 1`.
    #[inline(always)]
    pub fn boundary(self, slot: usize, length: usize, which: impl Display) -> Res<usize> {
        boundary(self.get(slot)?, length, which)
    }

    /// An index from 0 to `length` inclusive. Negative ones count from `length`.
    pub fn index(self, slot: usize, length: usize, which: impl Display) -> Res<usize> {
        let (given, length) = (i64::from(self.get::<i32>(slot)?), length as i64);
        let position = if given < 0 { given + length } else { given };
        if !(0..=length).contains(&position) {
            bail!("{which} index {given} out of range [{},{length})", -length);
        }
        Ok(position as usize)
    }

    /// As [`between`], for the arguments at `slot` and the slot after it.
    pub fn range(self, slot: usize, length: usize) -> Res<Range<usize>> {
        between(self.opt(slot)?, Deferred(self.opt(slot + 1)), length)
    }

    /// A keyword of letters from `letters`, as a bit for each letter's position there.
    pub fn flags(self, slot: usize, letters: impl AsRef<[u8]>) -> Res<u64> {
        let letters = letters.as_ref();
        self.get::<Keyword>(slot)?.as_bytes().iter().try_fold(0, |bits, &flag| {
            match letters.iter().position(|&letter| letter == flag) {
                Some(position) => Ok(bits | 1 << position),
                None => {
                    let (flag, letters) = (RawText([flag]), RawText(letters));
                    Err(error!("unexpected flag {flag}, expected one of \"{letters}\""))
                }
            }
        })
    }
}

#[inline(always)]
fn boundary(given: i32, length: usize, which: impl Display) -> Res<usize> {
    let position = (given as usize).wrapping_add(if given < 0 { length + 1 } else { 0 });
    if position <= length { Ok(position) } else { Err(bad_boundary(given, length, &which)) }
}

/// What lies between two optional [boundaries](Args::boundary). An end before the start gives an empty
/// range.
#[inline(always)]
pub(crate) fn between(
    start: Option<i32>,
    end: Deferred<Option<i32>>,
    length: usize,
) -> Res<Range<usize>> {
    let start = start.map_or(Ok(0), |start| boundary(start, length, "start"))?;
    let end = end.0?.map_or(Ok(length), |end| boundary(end, length, "end"))?;
    Ok(start..end.max(start))
}

pub(super) fn expected_arity(count: usize, min: usize, max: usize) -> String {
    match () {
        () if min == max => format!("expected {min}, got {count}"),
        () if count < min => format!("expected at least {min}, got {count}"),
        () => format!("expected at most {max}, got {count}"),
    }
}

#[cold]
#[inline(never)]
fn bad_slot(value: Value, slot: usize, expected: &dyn Display) -> Raise {
    error!("bad slot #{slot}, expected {expected}, got {value}")
}

#[cold]
#[inline(never)]
fn bad_boundary(given: i32, length: usize, which: &dyn Display) -> Raise {
    error!("{which} index {given} out of range [-{},{length}]", length + 1)
}

impl<T: Variant> FromArg for T {
    #[inline(always)]
    fn from_arg(value: Value, slot: usize) -> Res<Self> {
        value.to().ok_or_else(|| bad_slot(value, slot, &T::TYPES))
    }
}

impl<T: Userdata> FromArg for Handle<T> {
    #[inline(always)]
    fn from_arg(value: Value, slot: usize) -> Res<Self> {
        value.downcast().ok_or_else(|| bad_slot(value, slot, &T::abstract_type().name()))
    }
}

/// A string, and no other byte sequence.
impl FromArg for CString {
    fn from_arg(value: Value, slot: usize) -> Res<Self> {
        Str::from_arg(value, slot)?;
        Args(&[value]).c_bytes(0)
    }
}

macro_rules! integer_args {
    ($($ty:ty => $expected:literal),+ $(,)?) => {$(
        impl FromArg for $ty {
            #[inline(always)]
            fn from_arg(value: Value, slot: usize) -> Res<Self> {
                let whole = value.as_i53().and_then(|whole| whole.try_into().ok());
                whole.ok_or_else(|| bad_slot(value, slot, &$expected))
            }
        }
    )+};
}
integer_args! {
    i8 => "8 bit signed integer",
    u8 => "8 bit unsigned integer",
    i16 => "16 bit signed integer",
    u16 => "16 bit unsigned integer",
    u32 => "32 bit unsigned integer",
    usize => "size",
}

impl FromArg for i32 {
    #[inline(always)]
    fn from_arg(value: Value, slot: usize) -> Res<Self> {
        value.as_i32().ok_or_else(|| bad_slot(value, slot, &"32 bit signed integer"))
    }
}

impl FromArg for Nat {
    #[inline(always)]
    fn from_arg(value: Value, slot: usize) -> Res<Self> {
        let whole = value.as_i32().and_then(|whole| whole.try_into().ok());
        whole.map(Nat).ok_or_else(|| bad_slot(value, slot, &"non-negative 32 bit signed integer"))
    }
}
