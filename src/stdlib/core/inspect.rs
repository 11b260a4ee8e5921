//! Functions that ask something about any value.

use std::sync::atomic::AtomicUsize;

use crate::format::type_name;
use crate::value::{Res, Struct, Symbols, Table, Type, TypeSet, Value};
use crate::vm::{Args, Effect, Library, Nat, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(type x)",
        "The type of `x` as a keyword: :nil, :boolean, :number, :string, :buffer, :symbol, \
         :keyword, :array, :tuple, :table, :struct, :function, :cfunction, :fiber or :pointer. An \
         abstract value gives the name of its own type, such as :core/file.",
        |args| Ok(type_keyword(args[0])),
    ),
    Native::new("(not x)", "True if `x` is nil or false, and otherwise false.", |args| {
        Ok((!args[0].is_truthy()).into())
    }),
    Native::typed(
        "(hash value)",
        "The 32-bit integer that tables file `value` under. Equal values have equal hashes.",
        |value: Value| Ok(f64::from(value.hash_code() as i32)),
    )
    .only(Effect::Reads),
    Native::new(
        "(abstract? x)",
        "Whether the type of `x` is one that native code defines.",
        |args| Ok(args[0].is(Type::Abstract).into()),
    ),
    Native::new("(int? x)", "Whether `x` is a whole number that fits 32 signed bits.", |args| {
        Ok(args[0].as_i32().is_some().into())
    }),
    Native::new("(nat? x)", "Whether `x` satisfies `int?` and is not negative.", |args| {
        Ok(args[0].as_i32().is_some_and(|whole| whole >= 0).into())
    }),
    Native::new("(bytes? x)", "Whether `x` is a string, buffer, symbol or keyword.", |args| {
        Ok(args[0].is_in(TypeSet::BYTES).into())
    }),
    Native::new("(indexed? x)", "Whether `x` is an array or a tuple.", |args| {
        Ok(args[0].is_in(TypeSet::INDEXED).into())
    }),
    Native::new("(dictionary? x)", "Whether `x` is a table or a struct.", |args| {
        Ok(args[0].is_in(TypeSet::DICTIONARY).into())
    }),
    Native::new(
        "(lengthable? x)",
        "Whether `x` satisfies one of `bytes?`, `indexed?` and `dictionary?`.",
        |args| Ok(args[0].is_in(TypeSet::LENGTHABLE).into()),
    ),
    Native::typed("(getproto x)", "What the table or struct `x` inherits from, or nil.", prototype)
        .only(Effect::Reads),
    Native::new(
        "(memcmp a b &opt len offset-a offset-b)",
        "Compares `len` bytes of `a` and `b`, each from its offset. Gives 0 if they are the same, \
         a negative number if those of `a` sort first, and otherwise a positive one. `len` \
         defaults to the shorter length, and the offsets to 0.",
        compare_bytes,
    )
    .only(Effect::Reads),
]);

/// What `type` gives.
#[inline]
pub(crate) fn type_keyword(value: Value) -> Value {
    // A table, since a branch on the type would be mispredicted as often as the caller's is.
    static INDICES: [AtomicUsize; 16] = [const { AtomicUsize::new(usize::MAX) }; 16];
    match value.ty() {
        Type::Abstract => Value::keyword(type_name(value)),
        ty => Symbols::current().pinned(&INDICES[ty as usize], ty.name()).as_keyword().into(),
    }
}

fn prototype(heir: Value) -> Res {
    let of_table = heir.to::<Table>().map(|table| table.proto.get().into());
    let proto = of_table.or_else(|| heir.to::<Struct>().map(|record| record.proto().into()));
    proto.ok_or_else(|| error!("expected struct or table, got {heir}"))
}

fn compare_bytes(args: Args) -> Res {
    let (a, b) = (args.bytes(0)?, args.bytes(1)?);
    let nat = |slot: usize, default: usize| Ok(args.opt::<Nat>(slot)?.map_or(default, |nat| nat.0));
    let (length, offset_a, offset_b) = (nat(2, a.len().min(b.len()))?, nat(3, 0)?, nat(4, 0)?);
    let Some(a) = a.get(offset_a..offset_a + length) else { bail!("invalid offset-a: {offset_a}") };
    let Some(b) = b.get(offset_b..offset_b + length) else { bail!("invalid offset-b: {offset_b}") };
    // Whole blocks compare at the speed of the C library, which leaves one to search.
    let block = a.chunks(256).zip(b.chunks(256)).find(|(a, b)| a != b);
    let unequal = block.and_then(|(a, b)| a.iter().zip(b).find(|(a, b)| a != b));
    Ok(unequal.map_or(0, |(&a, &b)| i32::from(a) - i32::from(b)).into())
}
