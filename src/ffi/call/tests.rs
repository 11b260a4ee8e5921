//! Structs by value, against the Rust compiler's own reading of the C convention.

use super::*;
use crate::{boot, jit};

#[repr(C)]
#[derive(Clone, Copy)]
struct Pair<A, B>(A, B);

/// Uses up all but one register of each kind on x86-64, so that some `T`s just miss them.
#[allow(clippy::too_many_arguments, reason = "running out of registers is the point")]
extern "C" fn crowded<T>(
    _: T,
    _: Pair<i64, i64>,
    _: Pair<i64, i64>,
    _: Pair<f64, f64>,
    _: Pair<f64, f64>,
    _: Pair<f64, f64>,
    wanted: T,
    other: T,
    integer: i32,
    real: f64,
) -> T {
    if (integer, real) == (-7, 0.5) { wanted } else { other }
}

extern "C" fn identity<T>(value: T) -> T {
    value
}

/// Gives a tree of tuples, from a function that makes each leaf from its type's name.
type Description = fn(&mut dyn FnMut(&str) -> Value) -> Value;

fn round_trip<T>(shape: Description) {
    let ty = shape(&mut |name| Value::keyword(name));
    let counting_from = |mut number: i32| {
        shape(&mut |_| {
            number += 1;
            number.into()
        })
    };
    let call_with = |target: *const (), arguments: &[(Value, Value)]| {
        let types = [keyword!("default"), ty].into_iter().chain(arguments.iter().map(|a| a.0));
        let signature = signature(Args(&types.collect::<Vec<_>>())).unwrap();
        let values = arguments.iter().map(|argument| argument.1);
        let all = [Value::pointer(target as usize), signature].into_iter().chain(values);
        call(Args(&all.collect::<Vec<_>>())).unwrap()
    };
    let (wanted, other) = ((ty, counting_from(0)), (ty, counting_from(50)));
    let filler =
        |name: &str| (pair(Value::keyword(name), Value::keyword(name)), pair(9.into(), 9.into()));
    let (longs, doubles) = (filler("long"), filler("double"));
    let (integer, real) = ((keyword!("int"), (-7).into()), (keyword!("double"), 0.5.into()));
    let crowd = [other, longs, longs, doubles, doubles, doubles, wanted, other, integer, real];
    assert!(call_with(identity::<T> as *const (), &[wanted]).equals(wanted.1));
    assert!(call_with(crowded::<T> as *const (), &crowd).equals(wanted.1));
}

fn pair(first: Value, second: Value) -> Value {
    Value::tuple(&[first, second])
}

#[test]
fn structs_arrive_and_return_whole() {
    boot::start(jit::Options::default());
    type Doubles = Pair<f64, f64>;
    round_trip::<Pair<u8, i16>>(|leaf| pair(leaf("u8"), leaf("s16")));
    round_trip::<Pair<f32, i32>>(|leaf| pair(leaf("float"), leaf("int")));
    round_trip::<Pair<i32, f64>>(|leaf| pair(leaf("int"), leaf("double")));
    round_trip::<Pair<f64, i32>>(|leaf| pair(leaf("double"), leaf("int")));
    round_trip::<Pair<f32, f64>>(|leaf| pair(leaf("float"), leaf("double")));
    round_trip::<Doubles>(|leaf| pair(leaf("double"), leaf("double")));
    round_trip::<Pair<f32, Pair<f32, f32>>>(|leaf| {
        pair(leaf("float"), pair(leaf("float"), leaf("float")))
    });
    round_trip::<Pair<i32, Pair<i32, i32>>>(|leaf| {
        pair(leaf("int"), pair(leaf("int"), leaf("int")))
    });
    round_trip::<Pair<f64, Doubles>>(|leaf| {
        pair(leaf("double"), pair(leaf("double"), leaf("double")))
    });
    round_trip::<Pair<u8, Doubles>>(|leaf| pair(leaf("u8"), pair(leaf("double"), leaf("double"))));
    // SAFETY: no value is used afterwards.
    unsafe { boot::stop() };
}
