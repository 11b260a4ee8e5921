//! Range checks, 64-bit integers, scanning and random numbers.

use std::ffi::c_int;

use super::abi::{Out, items, store};
use super::c_names::JanetIntType;
use crate::int64::{S64, U64, scan_s64, scan_u64};
use crate::random::Rng;
use crate::reader::scan_number;
use crate::value::Value;
use crate::vm::FromArg;

fn fits<T: TryFrom<i64>>(value: Value) -> c_int {
    value.as_i53().is_some_and(|whole| T::try_from(whole).is_ok()).into()
}

/// A number, with an optional suffix that picks its type.
fn scan_numeric(text: &[u8]) -> Option<Value> {
    match text {
        [digits @ .., b':', b's'] => scan_s64(digits).map(|number| S64(number).into()),
        [digits @ .., b':', b'u'] => scan_u64(digits).map(|number| U64(number).into()),
        [digits @ .., b':', b'n'] | digits => scan_number(digits, 0).map(Value::foreign_number),
    }
}

c_api!(
    #![through(directly)]

    fn janet_checkint8(value: Value) -> c_int {
        fits::<i8>(value)
    }
    fn janet_checkuint8(value: Value) -> c_int {
        fits::<u8>(value)
    }
    fn janet_checkint16(value: Value) -> c_int {
        fits::<i16>(value)
    }
    fn janet_checkuint16(value: Value) -> c_int {
        fits::<u16>(value)
    }
    fn janet_checkint(value: Value) -> c_int {
        value.as_i32().is_some().into()
    }
    fn janet_checkuint(value: Value) -> c_int {
        fits::<u32>(value)
    }
    fn janet_checkint64(value: Value) -> c_int {
        fits::<i64>(value)
    }
    fn janet_checkuint64(value: Value) -> c_int {
        fits::<u64>(value)
    }
    fn janet_checksize(value: Value) -> c_int {
        fits::<usize>(value)
    }
);

c_api!(
    fn janet_wrap_s64(number: i64) -> Value {
        S64(number).into()
    }
    fn janet_wrap_u64(number: u64) -> Value {
        U64(number).into()
    }
    fn janet_unwrap_s64(value: Value) -> i64 {
        i64::from_arg(value, 0)?
    }
    fn janet_unwrap_u64(value: Value) -> u64 {
        u64::from_arg(value, 0)?
    }

    fn janet_is_int(value: Value) -> JanetIntType {
        if value.downcast::<S64>().is_some() { 1 } else { value.downcast::<U64>().map_or(0, |_| 2) }
    }

    /// This and the next two give zero for success, unlike those for 64-bit integers.
    fn janet_scan_number(text: *const u8, length: i32, out: Out<f64>) -> c_int {
        1 - store(out, scan_number(items(text, length), 0))
    }

    fn janet_scan_number_base(text: *const u8, length: i32, base: i32, out: Out<f64>) -> c_int {
        1 - store(out, scan_number(items(text, length), base as u32))
    }

    fn janet_scan_numeric(text: *const u8, length: i32, out: Out<Value>) -> c_int {
        1 - store(out, scan_numeric(items(text, length)))
    }

    fn janet_scan_int64(text: *const u8, length: i32, out: Out<i64>) -> c_int {
        store(out, scan_s64(items(text, length)))
    }

    fn janet_scan_uint64(text: *const u8, length: i32, out: Out<u64>) -> c_int {
        store(out, scan_u64(items(text, length)))
    }

    fn janet_default_rng() -> *mut Rng {
        Rng::thread_default()
    }
    fn janet_rng_seed(rng: *mut Rng, seed: u32) {
        rng.write(Rng::from_seed(seed))
    }
    fn janet_rng_longseed(rng: *mut Rng, seed: *const u8, length: i32) {
        rng.write(Rng::from_bytes(items(seed, length)))
    }
    fn janet_rng_u32(rng: &mut Rng) -> u32 {
        rng.next_u32()
    }
    fn janet_rng_double(rng: &mut Rng) -> f64 {
        rng.next_f64()
    }

    fn janet_cryptorand(out: *mut u8, count: usize) -> c_int {
        let room = if count == 0 { &mut [] } else { std::slice::from_raw_parts_mut(out, count) };
        crate::sys::machine::fill_random(std::cell::Cell::from_mut(room).as_slice_of_cells())
            .map_or(-1, |()| 0)
    }
);
