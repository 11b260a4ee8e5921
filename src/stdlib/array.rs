//! `array/*`.

use super::core::part_of;
use crate::value::{Array, Indexed, MAX_LENGTH, Res, Value};
use crate::vm::{Args, Deferred, Effect, Given, Library, Nat, Native, collect_ahead_of};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::typed(
        "(array/new capacity)",
        "Makes an empty array that can take `capacity` elements before it has to grow.",
        |capacity: i32| Ok(allocate(capacity.max(0) as usize)),
    )
    .only(Effect::Reads),
    Native::new(
        "(array/weak capacity)",
        "Like `array/new`, but the array does not keep its elements alive: one that is collected \
         becomes nil.",
        |args| Ok(Array::weak(args.size_or_zero(0)?).into()),
    ),
    Native::typed(
        "(array/new-filled count &opt value)",
        "Makes an array that holds `value`, or nil, `count` times.",
        new_filled,
    )
    .only(Effect::Reads),
    Native::new(
        "(array/fill arr &opt value)",
        "Overwrites every element of `arr` with `value`, or with nil. Returns `arr`.",
        fill,
    )
    .only(Effect::ChangesArrays),
    Native::new(
        "(array/pop arr)",
        "Takes the last element off `arr` and returns it. An empty array gives nil.",
        |args| Ok(args.get::<Array>(0)?.pop().into()),
    ),
    Native::new(
        "(array/peek arr)",
        "The last element of `arr`, which stays where it is. An empty array gives nil.",
        |args| Ok(args.get::<Array>(0)?.as_slice().last().copied().into()),
    ),
    Native::new("(array/push arr & xs)", "Appends each of `xs` to `arr`. Returns `arr`.", push)
        .only(Effect::ChangesArrays),
    Native::new(
        "(array/ensure arr capacity growth)",
        "If `arr` has no room for `capacity` elements, gives it room for `growth` times as many. \
         Its contents do not change. Returns `arr`.",
        ensure,
    ),
    Native::typed(
        "(array/slice arrtup &opt start end)",
        "A new array of the elements of an array or tuple from `start` up to but not including \
         `end`. They default to the two ends. A negative position counts backwards, with -1 just \
         past the last element.",
        |items: Indexed, start, end| Ok(Array::from_slice(part_of(&items, start, end)?)),
    )
    .only(Effect::Reads),
    Native::new(
        "(array/concat arr & parts)",
        "Appends to `arr` the elements of each part that is an array or tuple, and any other part \
         as it is. Returns `arr`.",
        concat,
    )
    .only(Effect::ChangesArrays),
    Native::new(
        "(array/join arr & parts)",
        "Appends to `arr` the elements of each part, which must be an array or tuple. Returns \
         `arr`.",
        join,
    )
    .only(Effect::ChangesArrays),
    Native::new(
        "(array/insert arr at & xs)",
        "Puts `xs` into `arr` so that the first is at index `at`, and moves later elements up. A \
         negative `at` counts backwards, with -1 appending. Returns `arr`.",
        insert,
    )
    .only(Effect::ChangesArrays),
    Native::typed(
        "(array/remove arr at &opt n)",
        "Deletes `n` elements, or one, from index `at` on, stopping at the end of `arr`. A \
         negative `at` counts backwards, with -1 the last element. Returns `arr`.",
        remove,
    )
    .only(Effect::ChangesArrays),
    Native::new(
        "(array/trim arr)",
        "Gives back the memory that `arr` holds for elements it does not have. Returns `arr`.",
        trim,
    ),
    Native::typed(
        "(array/clear arr)",
        "Deletes every element of `arr`, which keeps its capacity. Returns `arr`.",
        |array: Array| {
            array.truncate(0);
            Ok(array)
        },
    )
    .only(Effect::ChangesArrays),
]);

/// As `Array::with_capacity`, but a safepoint.
fn allocate(capacity: usize) -> Array {
    collect_ahead_of(capacity * size_of::<Value>());
    Array::with_capacity(capacity)
}

fn new_filled(Nat(count): Nat, value: Option<Value>) -> Res<Array> {
    let array = allocate(count);
    array.resize(count, value.into());
    Ok(array)
}

fn fill(args: Args) -> Res {
    args.get::<Array>(0)?.fill(args.value(1));
    Ok(args[0])
}

fn push(args: Args) -> Res {
    let array: Array = args.get(0)?;
    match args.rest(1) {
        &[value] => array.push(value),
        values => array.extend_from_slice(values),
    }
    Ok(array.into())
}

fn ensure(args: Args) -> Res {
    let (array, capacity, growth) =
        (args.get::<Array>(0)?, args.size_or_zero(1)?, args.size_or_zero(2)?);
    if capacity == 0 {
        bail!("expected positive integer");
    }
    if capacity > array.capacity.get() as usize {
        array.set_capacity((capacity * growth.max(1)).min(MAX_LENGTH));
    }
    Ok(array.into())
}

fn concat(args: Args) -> Res {
    let array: Array = args.get(0)?;
    for &part in args.rest(1) {
        match part.as_indexed() {
            Some(elements) => array.append(elements),
            None => array.push(part),
        }
    }
    Ok(array.into())
}

fn join(args: Args) -> Res {
    let array: Array = args.get(0)?;
    for slot in 1..args.len() {
        array.append(args.joined_part(slot)?);
    }
    Ok(array.into())
}

/// A negative position has `from_end` added to it.
#[inline(always)]
fn position(given: i32, array: Array, from_end: usize, purpose: &str) -> Res<usize> {
    let at = i64::from(given) + if given < 0 { from_end as i64 } else { 0 };
    let within = usize::try_from(at).ok().filter(|&at| at <= array.len());
    within.ok_or_else(|| error!("{purpose} index {at} out of range [0,{}]", array.len()))
}

fn insert(args: Args) -> Res {
    let array: Array = args.get(0)?;
    array.insert(position(args.get(1)?, array, array.len() + 1, "insertion")?, args.rest(2));
    Ok(array.into())
}

#[inline(always)]
fn remove(array: Array, at: i32, count: Deferred<Given<i32>>) -> Res<Array> {
    let at = position(at, array, array.len(), "removal")?;
    let Given(count) = count.0?;
    let count = count.unwrap_or(1);
    if count < 0 {
        bail!("expected non-negative integer for argument n, got {count}");
    }
    array.remove(at..array.len().min(at + count as usize));
    Ok(array)
}

fn trim(args: Args) -> Res {
    let array: Array = args.get(0)?;
    let needed = array.len().max(Array::MAX_INLINE);
    if array.storage().1 > needed {
        array.set_capacity(needed);
    }
    Ok(array.into())
}
