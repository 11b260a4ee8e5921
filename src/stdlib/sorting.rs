//! The part of `sort` that is native. Only the prelude calls it.

use std::cmp::Ordering;

use crate::tuning::jit as tuning;
use crate::value::{Array, Res, Value};
use crate::vm::{Args, Effect, Library, Native};

/// An image with a frame of `sort` names this function, so the name must stay.
pub(super) static LIBRARY: Library = Library::new(&[Native::new(
    "(sort-if-plain x descending?)",
    "Sort `x` and give it, if it is an array whose ties no program could tell apart. Otherwise nil.",
    sort_if_plain,
)
.only(Effect::ChangesArrays)]);

/// Such an array ends up the same whatever the algorithm, so it need not be stock's.
fn sort_if_plain(args: Args) -> Res {
    let array = args[0].to::<Array>().filter(|array| tuning::native_sort() && !array.is_weak());
    let Some(array) = array else { return Ok(Value::NIL) };
    let is_descending = args[1].is_truthy();
    let first = array.get(0).unwrap_or_default();
    // Any other value is a NaN when it is read as a number.
    if array
        .as_slice()
        .iter()
        .all(|item| !item.to_f64().is_nan() && item.bits() != (-0f64).to_bits())
    {
        array.sort_by(|left, right| left.to_f64().total_cmp(&right.to_f64()), is_descending);
    } else if array
        .as_slice()
        .iter()
        .all(|item| item.as_text().is_some() && item.ty() == first.ty())
    {
        array.sort_by(compare_texts, is_descending);
    } else {
        return Ok(Value::NIL);
    }
    Ok(args[0])
}

#[inline(always)]
fn compare_texts(left: Value, right: Value) -> Ordering {
    left.as_text().zip(right.as_text()).map_or(Ordering::Equal, |(a, b)| a.compare_bytes(b))
}
