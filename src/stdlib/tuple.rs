//! `tuple/*`.

use super::core::part_of;
use crate::value::{Indexed, MAX_LENGTH, Res, Tuple};
use crate::vm::{Args, Effect, Library, Native};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(tuple/brackets & xs)",
        "Makes a tuple of `xs` of the kind that is written with square brackets.",
        |args| Ok(Tuple::new(&args).bracketed().into()),
    )
    .only(Effect::Reads),
    Native::typed(
        "(tuple/slice arrtup &opt start end)",
        "A new tuple of the elements of an array or tuple from `start` up to but not including \
         `end`. They default to the two ends. A negative position counts backwards, with -1 just \
         past the last element.",
        |items: Indexed, start, end| Ok(Tuple::new(part_of(&items, start, end)?)),
    )
    .only(Effect::Reads),
    Native::new(
        "(tuple/type tup)",
        "Says how `tup` is written, :parens or :brackets. The compiler takes the first kind for a \
         call and the second for a literal.",
        |args| match args.get::<Tuple>(0)?.is_bracketed() {
            true => Ok(keyword!("brackets")),
            false => Ok(keyword!("parens")),
        },
    ),
    Native::typed(
        "(tuple/sourcemap tup)",
        "The line and column where `tup` was read, as a tuple. Both are -1 if it was not read \
         from source.",
        |tuple: Tuple| Ok(Tuple::new(&[tuple.line.get().into(), tuple.column.get().into()])),
    )
    .only(Effect::Reads),
    Native::new(
        "(tuple/setmap tup line column)",
        "Records that `tup` comes from this place in the source, for error messages and the \
         debugger. Returns `tup`.",
        set_source_map,
    ),
    Native::new(
        "(tuple/join & parts)",
        "One tuple of all the elements of `parts`, which are arrays or tuples.",
        join,
    )
    .only(Effect::Reads),
]);

fn set_source_map(args: Args) -> Res {
    let tuple: Tuple = args.get(0)?;
    tuple.line.set(args.get(1)?);
    tuple.column.set(args.get(2)?);
    Ok(tuple.into())
}

fn join(args: Args) -> Res {
    let length: usize =
        (0..args.len()).map(|slot| Ok(args.joined_part(slot)?.len())).sum::<Res<_>>()?;
    if length > MAX_LENGTH {
        bail!("tuple too large");
    }
    let parts = args.iter().filter_map(|part| part.as_indexed());
    let mut elements = parts.flat_map(|part| (0..part.len()).map(move |index| part[index]));
    Ok(Tuple::from_fn(length, |_| elements.next().unwrap_or_default()).into())
}
