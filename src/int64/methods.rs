//! The operator methods of boxed integers. Results wrap, and take the receiver's type.

use std::cmp::Ordering;

use super::{Integer, S64, exact_value};
use crate::value::{Abstract, Keyword, Res, Value};
use crate::vm::{Args, Arithmetic, Native};

const COUNT: usize = 24;

/// The methods, in the order that `next` visits them. An `r` name takes its operands reversed.
pub(super) const fn table<T: Integer>() -> [Native; COUNT] {
    // Unsigned floored division is plain division, which takes any number of divisors.
    let floored_arity = if T::SIGNED { 2 } else { usize::MAX };
    [
        Native::new("(+ x y & more)", "", |args| fold::<T>(args, add)),
        Native::new("(r+ x y & more)", "", |args| fold::<T>(args, add)),
        Native::new("(- x y & more)", "", |args| fold::<T>(args, subtract)),
        Native::new("(r- x y)", "", |args| reversed::<T>(args, subtract)),
        Native::new("(* x y & more)", "", |args| fold::<T>(args, multiply)),
        Native::new("(r* x y & more)", "", |args| fold::<T>(args, multiply)),
        Native::new("(/ x y & more)", "", |args| fold::<T>(args, divide::<T>)),
        Native::new("(r/ x y)", "", |args| reversed::<T>(args, divide::<T>)),
        Native::new("(div x y)", "", |args| fold::<T>(args, divide_floored::<T>))
            .arity(2..=floored_arity),
        Native::new("(rdiv x y)", "", |args| reversed::<T>(args, divide_floored::<T>)),
        Native::new("(mod x y)", "", modulo_each::<T>).arity(2..=floored_arity),
        Native::new("(rmod x y)", "", |args| reversed::<T>(args, modulo::<T>)),
        Native::new("(% x y & more)", "", |args| fold::<T>(args, remainder::<T>)),
        Native::new("(r% x y)", "", |args| reversed::<T>(args, remainder::<T>)),
        Native::new("(& x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x & y))),
        Native::new("(r& x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x & y))),
        Native::new("(| x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x | y))),
        Native::new("(r| x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x | y))),
        Native::new("(^ x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x ^ y))),
        Native::new("(r^ x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x ^ y))),
        Native::new("(~ x)", "", |args| Ok(T::boxed(!T::convert(args[0])?))),
        Native::new("(<< x y & more)", "", |args| fold::<T>(args, |x, y| Ok(x << (y % 64)))),
        Native::new("(>> x y & more)", "", |args| fold::<T>(args, shift_right::<T>)),
        Native::new("(compare x y)", "", compare::<T>),
    ]
}

/// A name of under eight bytes as one word, since every operation begins with a lookup.
const fn name_word(name: &[u8]) -> u64 {
    let (mut word, mut index) = (1, 0);
    while index < name.len() {
        word = word << 8 | name[index] as u64;
        index += 1;
    }
    word
}

const NAME_WORDS: [u64; COUNT] = {
    let (natives, mut words, mut index) = (table::<S64>(), [0; COUNT], 0);
    while index < COUNT {
        words[index] = name_word(natives[index].name.as_bytes());
        index += 1;
    }
    words
};

pub(super) fn find<T: Integer>(key: Value) -> Option<Value> {
    let word = name_word(key.text_of::<Keyword>().filter(|name| name.len() < 8)?);
    let index = NAME_WORDS.iter().position(|&other| other == word)?;
    Some(T::methods().function(index).into())
}

/// The operations that cannot fail, without looking up a method.
pub(super) fn operate<T: Integer>(left: Abstract, code: u8, right: Value) -> Option<Value> {
    let whole = right.as_i53().filter(|&whole| T::SIGNED || whole >= 0).map(|whole| whole as u64);
    let (x, y) =
        (left.expect::<T>().bits(), whole.or_else(|| Some(right.downcast::<T>()?.bits()))?);
    let is = |operation: Arithmetic| code == operation as u8;
    let bits = match () {
        () if is(Arithmetic::Add) => add(x, y),
        () if is(Arithmetic::Subtract) => subtract(x, y),
        () if is(Arithmetic::Multiply) => multiply(x, y),
        () if is(Arithmetic::And) => Ok(x & y),
        () if is(Arithmetic::Or) => Ok(x | y),
        () if is(Arithmetic::Xor) => Ok(x ^ y),
        () if is(Arithmetic::ShiftLeft) => Ok(x << (y % 64)),
        () if is(Arithmetic::ShiftRight) || is(Arithmetic::ShiftRightUnsigned) => {
            shift_right::<T>(x, y)
        }
        () => return None,
    };
    bits.ok().map(T::boxed)
}

#[inline(always)]
fn fold<T: Integer>(args: Args, operation: impl Fn(u64, u64) -> Res<u64>) -> Res {
    let step = |bits: u64, &operand: &Value| operation(bits, T::convert(operand)?);
    args.rest(1).iter().try_fold(T::convert(args[0])?, step).map(T::boxed)
}

#[inline(always)]
fn reversed<T: Integer>(args: Args, operation: impl Fn(u64, u64) -> Res<u64>) -> Res {
    fold::<T>(Args(&[args[1], args[0]]), operation)
}

fn add(x: u64, y: u64) -> Res<u64> {
    Ok(x.wrapping_add(y))
}

fn subtract(x: u64, y: u64) -> Res<u64> {
    Ok(x.wrapping_sub(y))
}

fn multiply(x: u64, y: u64) -> Res<u64> {
    Ok(x.wrapping_mul(y))
}

/// The quotient, rounded toward zero, and the remainder.
#[inline(always)]
fn divide_with_remainder<T: Integer>(x: u64, y: u64) -> Res<(u64, u64)> {
    match (x as i64, y as i64) {
        (_, 0) => Err(error!("division by zero")),
        _ if !T::SIGNED => Ok((x / y, x % y)),
        (i64::MIN, -1) => Err(error!("INT64_MIN divided by -1")),
        (x, y) => Ok(((x / y) as u64, (x % y) as u64)),
    }
}

/// The quotient, rounded down, and the modulus.
#[inline(always)]
fn divide_with_modulus<T: Integer>(x: u64, y: u64) -> Res<(u64, u64)> {
    let (quotient, remainder) = divide_with_remainder::<T>(x, y)?;
    match T::SIGNED && remainder != 0 && ((x ^ y) as i64) < 0 {
        true => Ok((quotient.wrapping_sub(1), remainder.wrapping_add(y))),
        false => Ok((quotient, remainder)),
    }
}

fn divide<T: Integer>(x: u64, y: u64) -> Res<u64> {
    Ok(divide_with_remainder::<T>(x, y)?.0)
}

fn remainder<T: Integer>(x: u64, y: u64) -> Res<u64> {
    Ok(divide_with_remainder::<T>(x, y)?.1)
}

fn divide_floored<T: Integer>(x: u64, y: u64) -> Res<u64> {
    Ok(divide_with_modulus::<T>(x, y)?.0)
}

fn modulo<T: Integer>(x: u64, y: u64) -> Res<u64> {
    if y == 0 { Ok(x) } else { Ok(divide_with_modulus::<T>(x, y)?.1) }
}

/// A zero divisor ends the operation, and those after it are ignored.
fn modulo_each<T: Integer>(args: Args) -> Res {
    let mut bits = T::convert(args[0])?;
    for &operand in args.rest(1) {
        match T::convert(operand)? {
            0 => break,
            divisor => bits = modulo::<T>(bits, divisor)?,
        }
    }
    Ok(T::boxed(bits))
}

fn shift_right<T: Integer>(x: u64, y: u64) -> Res<u64> {
    Ok(if T::SIGNED { (x as i64 >> (y % 64)) as u64 } else { x >> (y % 64) })
}

/// Orders by exact value against numbers and boxed integers. A NaN counts as equal.
fn compare<T: Integer>(args: Args) -> Res {
    let Some(left) = args[0].downcast::<T>().map(|integer| integer.exact()) else {
        let name = if T::SIGNED { "int/s64" } else { "int/u64" };
        bail!("compare method requires {name} as first argument");
    };
    let order = match args[1].as_number() {
        Some(right) if right.is_nan() => Some(Ordering::Equal),
        Some(right) => {
            let fraction = if right > right.floor() { Ordering::Less } else { Ordering::Equal };
            Some(left.cmp(&(right.floor() as i128)).then(fraction))
        }
        None => exact_value(args[1]).map(|right| left.cmp(&right)),
    };
    Ok(order.map(|order| order as i32).into())
}
