//! `struct/*`.

use crate::value::{Res, Struct, StructBuilder, Table, Value};
use crate::vm::{Args, Effect, Library, Native};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(struct/with-proto proto & kvs)",
        "Makes a struct of the alternating keys and values `kvs` that inherits from `proto`, a \
         struct or nil.",
        with_proto,
    )
    .only(Effect::Reads),
    Native::typed(
        "(struct/getproto st)",
        "The struct that `st` inherits from, or nil.",
        |record: Struct| Ok(record.proto()),
    )
    .only(Effect::Reads),
    Native::new(
        "(struct/proto-flatten st)",
        "A struct, with no prototype, of every entry that `st` has or inherits.",
        flatten,
    ),
    Native::new(
        "(struct/to-table st &opt recursive)",
        "A new table with the entries that `st` has of its own. If `recursive` is truthy, its \
         prototypes become a chain of tables too.",
        to_table,
    )
    .only(Effect::Reads),
    Native::typed(
        "(struct/rawget st key)",
        "The value of `key` in `st` itself, or nil. Prototypes are not searched.",
        |record: Struct, key: Value| Ok(record.raw_get(key)),
    )
    .only(Effect::Reads),
]);

fn with_proto(args: Args) -> Res {
    let (proto, pairs) = (args.opt::<Struct>(0)?, args.rest(1));
    if !pairs.len().is_multiple_of(2) {
        bail!("expected odd number of arguments");
    }
    let mut builder = StructBuilder::new(pairs.len() / 2);
    pairs.chunks_exact(2).for_each(|pair| builder.put(pair[0], pair[1]));
    Ok(builder.finish(proto).into())
}

/// `first` and its prototypes.
fn chain(first: Struct) -> impl Iterator<Item = Struct> {
    std::iter::successors(Some(first), |link| link.proto())
}

fn flatten(args: Args) -> Res {
    let first: Struct = args.get(0)?;
    let mut builder = StructBuilder::new(chain(first).map(Struct::len).sum());
    chain(first)
        .flat_map(Struct::entries)
        .for_each(|(key, value)| builder.put_if_absent(key, value));
    Ok(builder.finish(None).into())
}

fn to_table(args: Args) -> Res {
    let copy = |source: Struct| {
        let table = Table::with_capacity(source.len());
        source.entries().for_each(|(key, value)| table.put(key, value));
        table
    };
    let first: Struct = args.get(0)?;
    let table = copy(first);
    if args.value(1).is_truthy() {
        let mut heir = table;
        for proto in chain(first).skip(1).map(copy) {
            heir.set_proto(Some(proto));
            heir = proto;
        }
    }
    Ok(table.into())
}
