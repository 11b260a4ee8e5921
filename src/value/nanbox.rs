//! A value in 64 bits.
//!
//! A number is its own IEEE 754 bits. Everything else hides in the negative quiet NaNs:
//!
//! ```text
//! 1111111111111 tttt ppppppppppppppppppppppppppppppppppppppppppppppp
//! 13 ones       type 47-bit payload
//! ```
//!
//! Type 0 is the NaN that hardware produces, so a value is a number exactly when its bits are
//! below those of type 1.

use std::marker::PhantomData;

use super::{Type, TypeSet};
use crate::arch::{HAS_48_BIT_ADDRESSES, truncate};
use crate::heap::{Header, heap};

/// `==` compares bits, which is identity. Janet's `=` is [`Value::equals`]. The marker keeps a value
/// on its heap's thread.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Value(u64, PhantomData<*const ()>);

/// A Rust type that stands for some of Janet's types.
pub(crate) trait Variant: Sized {
    const TYPES: TypeSet;
    fn from_value(value: Value) -> Option<Self>;
}

impl Value {
    pub const PAYLOAD_BITS: u32 = 47;
    pub const PAYLOAD_MASK: u64 = (1 << Self::PAYLOAD_BITS) - 1;
    /// Linux on aarch64 has 48-bit addresses, so alignment bits make up the difference.
    pub const POINTER_SHIFT: u32 = if HAS_48_BIT_ADDRESSES { 2 } else { 0 };

    pub const NIL: Self = Self(Self::tag(Type::Nil) | 1, PhantomData);
    pub const FALSE: Self = Self(Self::tag(Type::Boolean), PhantomData);
    pub const TRUE: Self = Self(Self::tag(Type::Boolean) | 1, PhantomData);

    #[inline(always)]
    pub const fn tag(ty: Type) -> u64 {
        (0x1FFF0 | ty as u64) << Self::PAYLOAD_BITS
    }

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// # Safety
    /// The bits must be those of a value, and any object that it points to must be alive.
    #[inline(always)]
    pub const unsafe fn from_bits(bits: u64) -> Self {
        Self(bits, PhantomData)
    }

    /// The `number`th word, from 1, that has the type of nil but is not nil, for use as a sentinel.
    pub const fn sentinel(number: u8) -> Self {
        Self(Self::NIL.0 + number as u64, PhantomData)
    }

    /// A NaN loses its payload, which could pass for a pointer, and keeps its sign, which shows.
    #[inline(always)]
    pub const fn number(number: f64) -> Self {
        // Out of line, so that other numbers pass a predicted branch and do not wait for a select.
        #[cold]
        #[inline(never)]
        const fn plain_nan(number: f64) -> f64 {
            f64::NAN.copysign(number)
        }
        Self(if number.is_nan() { plain_nan(number) } else { number }.to_bits(), PhantomData)
    }

    /// As stock reads a number from a file or a buffer, where a NaN loses its sign too.
    #[inline]
    pub fn foreign_number(number: f64) -> Self {
        Self::number(if number.is_nan() { f64::NAN } else { number })
    }

    /// # Safety
    /// For a heap type, `address` must be that of the payload of a live object of that type.
    #[inline(always)]
    pub unsafe fn from_address(ty: Type, address: usize) -> Self {
        Self(Self::tag(ty) | (address as u64 >> Self::POINTER_SHIFT), PhantomData)
    }

    /// A raw pointer. Bits that do not fit the payload are dropped, not let into the tag.
    pub fn pointer(address: usize) -> Self {
        let payload = (address as u64 >> Self::POINTER_SHIFT) & Self::PAYLOAD_MASK;
        Self(Self::tag(Type::Pointer) | payload, PhantomData)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        ((self.0 & Self::PAYLOAD_MASK) << Self::POINTER_SHIFT) as usize
    }

    #[inline(always)]
    pub fn ty(self) -> Type {
        Self::type_of_bits(self.0)
    }

    #[inline(always)]
    pub fn type_of_bits(bits: u64) -> Type {
        // Every number is clamped to the tag of type 0.
        Type::from_tag((bits >> Self::PAYLOAD_BITS).max(0x1FFF0) as u8)
    }

    #[inline(always)]
    pub fn is(self, ty: Type) -> bool {
        match ty {
            Type::Number => self.is_number(),
            _ => self.0 >> Self::PAYLOAD_BITS == Self::tag(ty) >> Self::PAYLOAD_BITS,
        }
    }

    #[inline(always)]
    pub fn is_in(self, types: TypeSet) -> bool {
        // For a constant set only one arm is left.
        if let Some((first, count)) = types.as_run() {
            let lowest = Self::tag(first) >> Self::PAYLOAD_BITS;
            return (self.0 >> Self::PAYLOAD_BITS).wrapping_sub(lowest) < count.into();
        }
        types.contains(self.ty())
    }

    #[inline(always)]
    pub fn is_number(self) -> bool {
        self.0 < Self::tag(Type::Nil)
    }

    #[inline(always)]
    pub fn is_nil(self) -> bool {
        self == Self::NIL
    }

    #[inline(always)]
    pub fn is_truthy(self) -> bool {
        self.0.wrapping_sub(Self::NIL.0) > Self::FALSE.0 - Self::NIL.0
    }

    /// The number, or a NaN for any other type.
    #[inline(always)]
    pub fn to_f64(self) -> f64 {
        f64::from_bits(self.0)
    }

    #[inline(always)]
    pub fn as_number(self) -> Option<f64> {
        self.is_number().then(|| self.to_f64())
    }

    /// The number, if it is a whole one that fits 32 signed bits.
    #[inline(always)]
    pub fn as_i32(self) -> Option<i32> {
        let whole = truncate(self.to_f64()) as i32;
        (f64::from(whole) == self.to_f64()).then_some(whole)
    }

    #[inline(always)]
    pub fn as_u32(self) -> Option<u32> {
        let whole = truncate(self.to_f64()) as u32;
        (f64::from(whole) == self.to_f64()).then_some(whole)
    }

    /// The number, if it is a whole one of magnitude at most 2^53.
    #[inline(always)]
    pub fn as_i53(self) -> Option<i64> {
        let whole = truncate(self.to_f64());
        (whole as f64 == self.to_f64() && whole.unsigned_abs() <= 1 << 53).then_some(whole)
    }

    /// Views the value as an `Array`, `Bytes`, `Function` or the like.
    #[inline(always)]
    pub fn to<T: Variant>(self) -> Option<T> {
        T::from_value(self)
    }

    /// `None` for nil.
    #[inline(always)]
    pub fn non_nil(self) -> Option<Self> {
        (!self.is_nil()).then_some(self)
    }

    /// The header of the heap object that the value points to, if any.
    #[inline(always)]
    pub fn header(&self) -> Option<&Header> {
        const NONE: u8 = u8::MAX;
        const OFFSETS: [u8; 16] =
            [NONE, NONE, NONE, 0, 24, 24, 24, 0, 32, 0, 40, 0, 0, NONE, 32, NONE];
        let offset = OFFSETS[self.ty() as usize];
        // SAFETY: the payload of each heap type points this far into a live object.
        (offset != NONE).then(|| unsafe { &*((self.address() - offset as usize) as *const Header) })
    }

    /// Reports the value as reachable. Only for `trace` hooks, during a collection.
    #[inline]
    pub fn trace(self) {
        if !self.is_number() {
            heap().grey.borrow_mut().push(self.0);
        }
    }

    /// Whether this is an object that does not survive the collection that has just finished marking.
    #[inline]
    pub fn is_dead(self) -> bool {
        self.header().is_some_and(|header| !header.is_marked())
    }
}

impl Default for Value {
    fn default() -> Self {
        Self::NIL
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(flag: bool) -> Self {
        Self(Self::FALSE.0 | u64::from(flag), PhantomData)
    }
}

macro_rules! from_numbers {
    ($($ty:ty),+) => {$(
        impl From<$ty> for Value {
            #[inline(always)]
            fn from(number: $ty) -> Self {
                Self::number(number.into())
            }
        }
    )+};
}
from_numbers!(f64, i32, u32, i16, u16, u8);

impl From<usize> for Value {
    #[inline(always)]
    fn from(count: usize) -> Self {
        Self::number(count as i64 as f64)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline(always)]
    fn from(optional: Option<T>) -> Self {
        optional.map_or(Self::NIL, Into::into)
    }
}

impl Variant for f64 {
    const TYPES: TypeSet = Type::Number.set();

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        value.as_number()
    }
}

impl Variant for bool {
    const TYPES: TypeSet = Type::Boolean.set();

    #[inline(always)]
    fn from_value(value: Value) -> Option<Self> {
        value.is(Type::Boolean).then_some(value == Value::TRUE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_keeps_only_its_sign() {
        for top in (0x7FF0..=0x7FFF).chain(0xFFF0..=0xFFFF_u64) {
            let forged = f64::from_bits(top << 48 | 0x1234_5678);
            let kept = Value::number(forged).to_f64();
            assert_eq!(kept.to_bits(), f64::NAN.copysign(forged).to_bits());
        }
    }
}
