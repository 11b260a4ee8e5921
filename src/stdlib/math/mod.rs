//! `math/*`.

mod random;

pub(super) use random::reset_default_rng;

use super::core::define_constant;
use crate::sys::math as c;
use crate::value::{Res, Table, Value};
use crate::vm::{Args, Library, Native};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY, &random::LIBRARY, &random::METHOD_LIBRARY];

/// A native function from one number to another.
macro_rules! unary {
    ($name:literal, $operation:expr, $doc:literal) => {
        Native::new(concat!("(math/", $name, " x)"), $doc, |args| {
            Ok(Value::number($operation(args.get::<f64>(0)?)))
        })
    };
}

static LIBRARY: Library = Library::new(&[
    unary!("abs", f64::abs, "`x` without its sign."),
    unary!("floor", f64::floor, "`x` rounded down to a whole number."),
    unary!("ceil", f64::ceil, "`x` rounded up to a whole number."),
    unary!("trunc", f64::trunc, "`x` without its fractional part."),
    unary!("round", f64::round, "The whole number closest to `x`. Halves go away from zero."),
    unary!("sqrt", f64::sqrt, "The non-negative number whose square is `x`."),
    unary!("cbrt", f64::cbrt, "The number whose cube is `x`."),
    unary!("exp", f64::exp, "`math/e` raised to `x`."),
    unary!("exp2", f64::exp2, "Two raised to `x`."),
    unary!("expm1", f64::exp_m1, "One less than `(math/exp x)`, accurate even for tiny `x`."),
    unary!("log", f64::ln, "The logarithm of `x` to base `math/e`."),
    unary!("log2", f64::log2, "The logarithm of `x` to base two."),
    unary!("log10", f64::log10, "The logarithm of `x` to base ten."),
    unary!("log1p", f64::ln_1p, "`(math/log (+ 1 x))`, accurate even for tiny `x`."),
    unary!("sin", f64::sin, "The sine of an angle of `x` radians."),
    unary!("cos", f64::cos, "The cosine of an angle of `x` radians."),
    unary!("tan", f64::tan, "The tangent of an angle of `x` radians."),
    unary!("asin", f64::asin, "The angle from -pi/2 to pi/2 whose sine is `x`."),
    unary!("acos", f64::acos, "The angle from 0 to pi whose cosine is `x`."),
    unary!("atan", f64::atan, "The angle from -pi/2 to pi/2 whose tangent is `x`."),
    unary!("sinh", f64::sinh, "The hyperbolic sine at `x`."),
    unary!("cosh", f64::cosh, "The hyperbolic cosine at `x`."),
    unary!("tanh", f64::tanh, "The hyperbolic tangent at `x`."),
    unary!("asinh", c::asinh, "The inverse of `math/sinh`."),
    unary!("acosh", c::acosh, "The inverse of `math/cosh` that is not negative."),
    unary!("atanh", c::atanh, "The inverse of `math/tanh`."),
    unary!("erf", c::erf, "Gauss's error function at `x`."),
    unary!("erfc", c::erfc, "`(- 1 (math/erf x))`, accurate even for large `x`."),
    unary!("gamma", c::tgamma, "The gamma function, which at a whole `x` is (x - 1) factorial."),
    unary!("log-gamma", log_gamma, "The natural logarithm of the size of `(math/gamma x)`."),
    Native::new(
        "(math/atan2 y x)",
        "The angle from -pi to pi between the x axis and the point (`x`, `y`).",
        |args| binary(args, f64::atan2),
    ),
    Native::new("(math/pow a x)", "`a` raised to `x`.", |args| binary(args, f64::powf)),
    Native::new("(math/hypot a b)", "The distance from the origin to (`a`, `b`).", |args| {
        binary(args, f64::hypot)
    }),
    Native::new(
        "(math/next x y)",
        "The number adjacent to `x` on the side where `y` is.",
        |args| binary(args, |x, y| c::nextafter(x, y)),
    ),
    Native::new("(math/gcd x y)", "The largest number that divides both `x` and `y`.", |args| {
        binary(args, gcd)
    }),
    Native::new("(math/lcm x y)", "The smallest number that `x` and `y` both divide.", |args| {
        binary(args, |x, y| x / gcd(x, y) * y)
    }),
    Native::new(
        "(math/frexp x)",
        "Splits `x` into a tuple of a fraction, at least a half and less than one in size, and \
         the power of two that scales it.",
        split_exponent,
    ),
    Native::new("(math/ldexp m e)", "`m` times two raised to the integer `e`.", |args| {
        Ok(c::ldexp(args.get(0)?, args.get(1)?).into())
    }),
]);

pub(crate) fn define_constants(env: Table) {
    const MAX_EXACT: f64 = (1u64 << 53) as f64;
    for (name, value, doc) in [
        ("math/pi", std::f64::consts::PI, "A circle's circumference over its diameter."),
        ("math/e", std::f64::consts::E, "Euler's number, whose natural logarithm is one."),
        ("math/inf", f64::INFINITY, "Infinity, which is greater than any other number."),
        ("math/-inf", f64::NEG_INFINITY, "Minus infinity, which is less than any other number."),
        ("math/nan", f64::NAN, "The result of undefined arithmetic. It equals nothing."),
        ("math/int32-min", i32::MIN.into(), "The least integer that fits 32 signed bits."),
        ("math/int32-max", i32::MAX.into(), "The greatest integer that fits 32 signed bits."),
        ("math/int-min", -MAX_EXACT, "-2^53. Numbers hold every integer down to this exactly."),
        ("math/int-max", MAX_EXACT, "2^53. Numbers hold every integer up to this exactly."),
    ] {
        define_constant(env, name, value, doc);
    }
}

#[inline(always)]
fn binary(args: Args, operation: impl FnOnce(f64, f64) -> f64) -> Res {
    Ok(operation(args.get(0)?, args.get(1)?).into())
}

fn log_gamma(x: f64) -> f64 {
    c::log_gamma(x)
}

/// Euclid's algorithm. With negative operands the sign is that of the last remainder.
fn gcd(x: f64, y: f64) -> f64 {
    fn euclid<T: Copy + Default + PartialEq + std::ops::Rem<Output = T>>(mut x: T, mut y: T) -> T {
        while y != T::default() {
            (x, y) = (y, x % y);
        }
        x
    }
    match (Value::number(x).as_i53(), Value::number(y).as_i53()) {
        (Some(x), Some(y)) if y != 0 => euclid(x, y) as f64,
        _ if x.is_nan() || y.is_nan() => f64::NAN,
        _ if x.is_infinite() || y.is_infinite() => f64::INFINITY,
        _ => euclid(x, y),
    }
}

fn split_exponent(args: Args) -> Res {
    let mut exponent = 0;
    let fraction = c::frexp(args.get(0)?, &mut exponent);
    Ok(Value::tuple(&[fraction.into(), exponent.into()]))
}
