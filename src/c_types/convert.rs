//! Between Janet values and the bytes of C values. Both supported processors are little-endian.

use std::ffi::CStr;

use super::{CType, Scalar};
use crate::int64::{S64, U64};
use crate::value::{Array, Buffer, Indexed, Res, Str, Tuple, Type, Value};
use crate::vm::native::sharing::share;
use crate::vm::{Args, vm};

/// Writes the argument at `slot` to the start of `out`, whose padding is left alone.
pub(crate) fn encode(ty: &CType, args: Args, slot: usize, out: &mut [u8]) -> Res<()> {
    let parts = || args.get::<Indexed>(slot);
    match ty {
        CType::Scalar(scalar) => {
            let bytes = scalar_bits(*scalar, args, slot)?.to_le_bytes();
            copy_scalar(scalar.size(), &bytes, out);
            Ok(())
        }
        CType::Struct(layout) => {
            let (parts, expected) = (parts()?, layout.fields.len());
            if parts.len() != expected {
                bail!("wrong number of fields in struct, expected {expected}, got {}", parts.len());
            }
            let mut fields = layout.fields.iter().enumerate();
            fields
                .try_for_each(|(index, (at, ty))| encode(ty, Args(&parts), index, &mut out[*at..]))
        }
        CType::Array(ty, count) => {
            let parts = parts()?;
            if parts.len() != *count {
                bail!("bad array length, expected {count}, got {}", parts.len());
            }
            (0..*count).try_for_each(|index| {
                encode(ty, Args(&parts), index, &mut out[index * ty.size()..])
            })
        }
    }
}

/// With a constant size in each arm, none calls `memcpy`.
#[inline(always)]
fn copy_scalar(size: usize, from: &[u8], to: &mut [u8]) {
    match size {
        0 => {}
        1 => to[0] = from[0],
        2 => to[..2].copy_from_slice(&from[..2]),
        4 => to[..4].copy_from_slice(&from[..4]),
        _ => to[..8].copy_from_slice(&from[..8]),
    }
}

/// A narrow integer is extended to the whole word, as it must be in a register.
#[inline(always)]
pub(crate) fn scalar_bits(scalar: Scalar, args: Args, slot: usize) -> Res<u64> {
    let value = args.value(slot);
    Ok(match scalar {
        Scalar::Void if value.is_nil() => 0,
        Scalar::Void => bail!("expected nil, got {value}"),
        Scalar::Bool => args.get::<bool>(slot)?.into(),
        Scalar::Pointer => address_of(args, slot)? as u64,
        Scalar::String => match memchr::memchr(0, args.text::<Str>(slot)?) {
            Some(_) => bail!("bytes contain embedded 0s"),
            None => value.address() as u64,
        },
        Scalar::Float => (args.get::<f64>(slot)? as f32).to_bits().into(),
        Scalar::Double => args.get::<f64>(slot)?.to_bits(),
        Scalar::Signed(8) => args.get::<i64>(slot)? as u64,
        Scalar::Signed(size) => extend_sign(args.get::<i32>(slot)? as u64, size) as u64,
        Scalar::Unsigned(size) => args.get::<u64>(slot)? & u64::MAX >> (64 - 8 * size),
    })
}

fn extend_sign(bits: u64, size: usize) -> i64 {
    let unused = 64 - 8 * size;
    (bits as i64) << unused >> unused
}

fn address_of(args: Args, slot: usize) -> Res<usize> {
    let value = args.value(slot);
    Ok(match value.ty() {
        Type::Nil => 0,
        ty if Scalar::ADDRESSED.contains(ty) => value.address(),
        Type::Buffer => {
            // C may keep the address, so the bytes must not move when a module first sees them.
            let buffer: Buffer = args.get(slot)?;
            share(value);
            buffer.data.get() as usize
        }
        Type::Abstract => args.bytes(slot)?.as_ptr() as usize,
        Type::Function => {
            // C may call it back at any later time.
            vm().collector.pin(value);
            value.address()
        }
        _ => return Err(args.mismatch(slot, "ffi pointer convertible type")),
    })
}

/// Reads a value from the start of `bytes`.
pub(crate) fn decode(ty: &CType, bytes: &[u8]) -> Value {
    match ty {
        CType::Scalar(scalar) => {
            let mut word = [0; 8];
            copy_scalar(scalar.size(), bytes, &mut word);
            scalar_value(*scalar, u64::from_le_bytes(word))
        }
        CType::Struct(layout) => {
            let fields = &layout.fields;
            Tuple::from_fn(fields.len(), |i| decode(&fields[i].1, &bytes[fields[i].0..])).into()
        }
        CType::Array(ty, count) => {
            let (array, size) = (Array::with_capacity(*count), ty.size());
            match **ty {
                // The commonest long array gets a loop of its own.
                CType::Scalar(Scalar::Unsigned(1)) => {
                    array.extend_with(*count, |at| bytes[at].into())
                }
                _ => (0..*count).for_each(|index| array.push(decode(ty, &bytes[index * size..]))),
            }
            array.into()
        }
    }
}

/// Bits above those of `scalar` are ignored.
#[inline(always)]
pub(crate) fn scalar_value(scalar: Scalar, bits: u64) -> Value {
    match scalar {
        Scalar::Void => Value::NIL,
        Scalar::Bool => (bits as u8 != 0).into(),
        Scalar::Pointer | Scalar::String if bits == 0 => Value::NIL,
        Scalar::Pointer => Value::pointer(bits as usize),
        // SAFETY: the program says that a C string is there.
        Scalar::String => Value::string(unsafe { CStr::from_ptr(bits as *const _) }.to_bytes()),
        Scalar::Float => Value::foreign_number(f32::from_bits(bits as u32).into()),
        Scalar::Double => Value::foreign_number(f64::from_bits(bits)),
        Scalar::Signed(8) => S64(bits as i64).into(),
        Scalar::Unsigned(8) => U64(bits).into(),
        Scalar::Signed(size) => (extend_sign(bits, size) as i32).into(),
        Scalar::Unsigned(size) => (bits as u32 & u32::MAX >> (32 - 8 * size)).into(),
    }
}
