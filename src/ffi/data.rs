//! Describing C's data, and reading and writing it.

use smallvec::{SmallVec, smallvec};

use crate::c_types::{CType, decode, encode, struct_type};
use crate::value::{Buffer, Res, Type};
use crate::vm::{Args, Effect, Library, Nat, Native, Sandbox};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ffi/struct & types)",
        "Makes the type of a C struct whose fields have these `types`. A type is a keyword such \
         as :int, :u8, :double, :ptr or :string, a struct or tuple of field types, or `@[type \
         count]` for an array. :pack removes the padding before the next field, and :pack-all \
         removes all of it.",
        |args| struct_type(&args),
    )
    .arity(1..=usize::MAX),
    Native::new("(ffi/size type)", "Returns how many bytes a C value of `type` takes.", |args| {
        Ok(CType::parse(args[0])?.size().into())
    }),
    Native::new("(ffi/align type)", "Returns the alignment of `type` in C, in bytes.", |args| {
        Ok(CType::parse(args[0])?.align().into())
    }),
    Native::new(
        "(ffi/write ffi-type data &opt buffer index)",
        "Lays `data` out as a C value of `ffi-type` in `buffer`, or in a new one, and returns the \
         buffer. It goes at byte `index`, by default the end.",
        write,
    )
    .only(Effect::ChangesBuffers),
    Native::new(
        "(ffi/read ffi-type bytes &opt offset)",
        "Makes a Janet value from the C value of `ffi-type` that starts `offset` bytes into \
         `bytes`, a byte sequence or a raw pointer. A :string in it is followed unchecked.",
        read,
    )
    .only(Effect::Reads),
]);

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
    let mut bytes: SmallVec<[u8; 64]> = smallvec![0; ty.size()];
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
