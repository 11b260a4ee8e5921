//! What Rust lacks, or computes by formulas that round differently from the C library's.

pub(crate) use crate::sys::family::c_library::log_gamma;

// SAFETY: the signatures are those of `math.h`. Each function takes any number, and writes
// only through the reference that it is given.
unsafe extern "C" {
    pub safe fn acosh(x: f64) -> f64;
    pub safe fn asinh(x: f64) -> f64;
    pub safe fn atanh(x: f64) -> f64;
    pub safe fn erf(x: f64) -> f64;
    pub safe fn erfc(x: f64) -> f64;
    pub safe fn tgamma(x: f64) -> f64;
    pub safe fn nextafter(x: f64, toward: f64) -> f64;
    pub safe fn frexp(x: f64, exponent: &mut i32) -> f64;
    pub safe fn ldexp(x: f64, exponent: i32) -> f64;
}
