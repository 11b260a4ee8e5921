//! `table/*`.

use rustc_hash::FxHashSet;

use crate::value::{Res, Struct, Table, Value};
use crate::vm::{Args, Effect, Library, Nat, Native};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::typed(
        "(table/new capacity)",
        "Makes an empty table with more than `capacity` buckets, so that filling it takes fewer \
         steps of growth.",
        |Nat(capacity)| Ok(Table::with_capacity(capacity)),
    )
    .only(Effect::Reads),
    Native::new(
        "(table/weak capacity)",
        "Like `table/new`, but the table keeps neither keys nor values alive. An entry goes when \
         either is collected.",
        |args| Ok(Table::weak(args.nat(0)?, true, true).into()),
    ),
    Native::new(
        "(table/weak-keys capacity)",
        "Like `table/new`, but an entry goes once nothing else refers to its key.",
        |args| Ok(Table::weak(args.nat(0)?, true, false).into()),
    ),
    Native::new(
        "(table/weak-values capacity)",
        "Like `table/new`, but an entry goes once nothing else refers to its value.",
        |args| Ok(Table::weak(args.nat(0)?, false, true).into()),
    ),
    Native::new("(table/getproto tab)", "The table that `tab` inherits from, or nil.", |args| {
        Ok(args.get::<Table>(0)?.proto.get().into())
    }),
    Native::new(
        "(table/setproto tab proto)",
        "Makes lookups that miss in `tab` carry on in the table `proto`, or stop if that is nil. \
         Returns `tab`.",
        set_proto,
    )
    .only(Effect::ChangesTables),
    Native::typed(
        "(table/to-struct tab &opt proto)",
        "A struct with the entries that `tab` has of its own. It inherits from the struct \
         `proto`, if given.",
        |table: Table, proto: Option<Struct>| Ok(table.to_struct(proto)),
    )
    .only(Effect::Reads),
    Native::typed(
        "(table/rawget tab key)",
        "The value of `key` in `tab` itself, or nil. Prototypes are not searched.",
        |table: Table, key: Value| Ok(table.raw_get(key)),
    )
    .only(Effect::Reads),
    Native::typed(
        "(table/clone tab)",
        "A shallow copy of `tab`, with the same prototype.",
        |table: Table| Ok(table.duplicate()),
    )
    .only(Effect::Reads),
    Native::typed(
        "(table/clear tab)",
        "Deletes every entry of `tab`, which keeps its prototype. Returns `tab`.",
        |table: Table| {
            table.clear();
            Ok(table)
        },
    )
    .only(Effect::ChangesTables),
    Native::new(
        "(table/proto-flatten tab)",
        "A new table, with no prototype, of every entry that `tab` has or inherits.",
        flatten,
    ),
]);

fn set_proto(args: Args) -> Res {
    args.get::<Table>(0)?.set_proto(args.opt(1)?);
    Ok(args[0])
}

fn flatten(args: Args) -> Res {
    let (flat, mut seen) = (Table::with_capacity(0), FxHashSet::default());
    let chain = std::iter::successors(Some(args.get::<Table>(0)?), |table| table.proto.get());
    for (key, value) in chain.take_while(|&table| seen.insert(table)).flat_map(Table::entries) {
        if flat.raw_get(key).is_nil() {
            flat.put(key, value);
        }
    }
    Ok(flat.into())
}
