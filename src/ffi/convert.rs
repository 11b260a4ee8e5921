//! Between Janet values and the bytes of C values. Both supported processors are little-endian.

use std::ffi::{CStr, CString};

use super::types::{CType, Scalar};
use crate::int64::{S64, U64};
use crate::value::{Array, Buffer, Indexed, Res, Tuple, Type, Value};
use crate::vm::native::sharing::share;
use crate::vm::{Args, Library, Nat, Native, Sandbox, vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ffi/write ffi-type data &opt buffer index)",
        "Lays `data` out as a C value of `ffi-type` in `buffer`, or in a new one, and returns the \
         buffer. It goes at byte `index`, by default the end.",
        write,
    ),
    Native::new(
        "(ffi/read ffi-type bytes &opt offset)",
        "Makes a Janet value from the C value of `ffi-type` that starts `offset` bytes into \
         `bytes`, a byte sequence or a raw pointer. A :string in it is followed unchecked.",
        read,
    ),
]);

/// Writes the argument at `slot` to the start of `out`, whose padding is left alone.
pub(super) fn encode(ty: &CType, args: Args, slot: usize, out: &mut [u8]) -> Res<()> {
    let parts = || args.get::<Indexed>(slot);
    match ty {
        CType::Scalar(scalar) => {
            let bytes = scalar_bits(*scalar, args, slot)?.to_le_bytes();
            out[..scalar.size()].copy_from_slice(&bytes[..scalar.size()]);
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

/// A narrow integer is extended to the whole word, as it must be in a register.
pub(super) fn scalar_bits(scalar: Scalar, args: Args, slot: usize) -> Res<u64> {
    let value = args.value(slot);
    Ok(match scalar {
        Scalar::Void if value.is_nil() => 0,
        Scalar::Void => bail!("expected nil, got {value}"),
        Scalar::Bool => args.get::<bool>(slot)?.into(),
        Scalar::Pointer => address_of(args, slot)? as u64,
        Scalar::String => args.get::<CString>(slot).map(|_| value.address() as u64)?,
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
        Type::Pointer | Type::String | Type::Symbol | Type::Keyword | Type::CFunction => {
            value.address()
        }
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
pub(super) fn decode(ty: &CType, bytes: &[u8]) -> Value {
    match ty {
        CType::Scalar(scalar) => {
            let mut word = [0; 8];
            word[..scalar.size()].copy_from_slice(&bytes[..scalar.size()]);
            scalar_value(*scalar, u64::from_le_bytes(word))
        }
        CType::Struct(layout) => {
            let fields = &layout.fields;
            Tuple::from_fn(fields.len(), |i| decode(&fields[i].1, &bytes[fields[i].0..])).into()
        }
        CType::Array(ty, count) => (0..*count)
            .map(|index| decode(ty, &bytes[index * ty.size()..]))
            .collect::<Array>()
            .into(),
    }
}

fn scalar_value(scalar: Scalar, bits: u64) -> Value {
    match scalar {
        Scalar::Void => Value::NIL,
        Scalar::Bool => (bits != 0).into(),
        Scalar::Pointer | Scalar::String if bits == 0 => Value::NIL,
        Scalar::Pointer => Value::pointer(bits as usize),
        // SAFETY: the program says that a C string is there.
        Scalar::String => Value::string(unsafe { CStr::from_ptr(bits as *const _) }.to_bytes()),
        Scalar::Float => Value::foreign_number(f32::from_bits(bits as u32).into()),
        Scalar::Double => Value::foreign_number(f64::from_bits(bits)),
        Scalar::Signed(8) => S64(bits as i64).into(),
        Scalar::Unsigned(8) => U64(bits).into(),
        Scalar::Signed(size) => (extend_sign(bits, size) as i32).into(),
        Scalar::Unsigned(_) => (bits as u32).into(),
    }
}

pub(super) fn optional_nat(args: Args, slot: usize) -> Res<Option<usize>> {
    Ok(args.opt::<Nat>(slot)?.map(|nat| nat.0))
}

fn write(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    let ty = CType::parse(args[0])?;
    let buffer = args.opt(2)?.unwrap_or_else(|| Buffer::with_capacity(0));
    let start = optional_nat(args, 3)?.unwrap_or(buffer.len());
    if start > buffer.len() {
        bail!("index out of bounds");
    }
    let end = start + ty.size();
    // Growing comes first, since the data may include a pointer to this very buffer.
    buffer.reserve(end.saturating_sub(buffer.len()))?;
    let mut bytes = vec![0; ty.size()];
    encode(&ty, args, 1, &mut bytes)?;
    buffer.resize(end.max(buffer.len()))?;
    buffer.write_at(start, &bytes);
    Ok(buffer.into())
}

fn read(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    let (ty, start) = (CType::parse(args[0])?, optional_nat(args, 2)?.unwrap_or(0));
    let sequence;
    let bytes = match args[1].is(Type::Pointer) {
        true if args[1].address() == 0 => bail!("cannot read from a null pointer"),
        // SAFETY: the program says that such a value is there.
        true => unsafe {
            std::slice::from_raw_parts((args[1].address() + start) as *const u8, ty.size())
        },
        false => {
            sequence = args.bytes(1)?;
            sequence.get(start..start + ty.size()).ok_or_else(|| error!("read out of range"))?
        }
    };
    Ok(decode(&ty, bytes))
}
