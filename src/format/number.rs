//! The numeric conversions, byte for byte as C's `printf` gives them.

use super::spec::Spec;
use crate::sys::text::{has_plain_decimal_point, print_float};
use crate::value::{Res, Value};
use crate::vm::{scale_exactly, write_general};

/// A number's text, written from the right. Room that is not written holds zeros.
struct Digits {
    text: [u8; Self::ROOM],
    start: usize,
}

impl Digits {
    /// A precision is at most 99.
    const ROOM: usize = 104;

    #[inline(always)]
    fn new() -> Self {
        Self { text: [b'0'; Self::ROOM], start: Self::ROOM }
    }

    /// Puts `number` in front, in at least `min_count` digits.
    #[inline(always)]
    fn prepend<const BASE: u64>(&mut self, mut number: u64, min_count: usize) {
        let padded_start = self.start - min_count;
        while number != 0 {
            self.prepend_byte(b"0123456789abcdef"[(number % BASE) as usize]);
            number /= BASE;
        }
        self.start = self.start.min(padded_start);
    }

    #[inline(always)]
    fn prepend_byte(&mut self, byte: u8) {
        self.start -= 1;
        self.text[self.start] = byte;
    }

    #[inline(always)]
    fn bytes(&mut self) -> &mut [u8] {
        &mut self.text[self.start..]
    }
}

#[inline]
pub(super) fn write_signed(out: &mut Vec<u8>, spec: &Spec, number: i64) {
    if spec.modifiers.is_empty() {
        return out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
    write_integer::<10>(out, spec, spec.sign(number < 0), number.unsigned_abs());
}

pub(super) fn write_unsigned(out: &mut Vec<u8>, spec: &Spec, number: u64) {
    let hex_prefix: &[u8] =
        if spec.alternate && number != 0 { &[b'0', spec.conversion] } else { b"" };
    match spec.conversion {
        b'u' => write_integer::<10>(out, spec, b"", number),
        b'o' => write_integer::<8>(out, spec, b"", number),
        _ => write_integer::<16>(out, spec, hex_prefix, number),
    }
}

fn write_integer<const BASE: u64>(out: &mut Vec<u8>, spec: &Spec, prefix: &[u8], magnitude: u64) {
    let mut digits = Digits::new();
    digits.prepend::<BASE>(magnitude, spec.precision.unwrap_or(1));
    if BASE == 8 && spec.alternate && !digits.bytes().starts_with(b"0") {
        digits.prepend_byte(b'0');
    }
    if spec.conversion == b'X' {
        digits.bytes().make_ascii_uppercase();
    }
    spec.pad(out, prefix, digits.bytes(), spec.zero_padded && spec.precision.is_none());
}

pub(super) fn write_float(out: &mut Vec<u8>, spec: &Spec, number: f64) -> Res<()> {
    let precision = spec.precision.unwrap_or(6);
    let digits = match spec.conversion {
        _ if spec.alternate => None,
        b'f' if has_plain_decimal_point() => fixed_point(number.abs(), precision),
        b'g' | b'G' => short_integer(number.abs(), precision),
        _ => None,
    };
    let Some(mut digits) = digits else {
        let is_bare = spec.modifiers.first().is_none_or(|&first| first == b'.');
        if spec.conversion == b'g' && is_bare && write_general(out, number, precision).is_some() {
            return Ok(());
        }
        return write_with_libc(out, spec, number);
    };
    spec.pad(out, spec.sign(number.is_sign_negative()), digits.bytes(), spec.zero_padded);
    Ok(())
}

/// `magnitude` to `places` decimal places, if its digits fit 64 bits. The arithmetic is exact,
/// and a tie goes to the even digit.
#[inline]
fn fixed_point(magnitude: f64, places: usize) -> Option<Digits> {
    let unit = 10u64.checked_pow(places as u32)?;
    let rounded = scale_exactly(magnitude, unit.into())?;
    let mut digits = Digits::new();
    if places > 0 {
        digits.prepend::<10>(rounded % unit, places);
        digits.prepend_byte(b'.');
    }
    digits.prepend::<10>(rounded / unit, 1);
    Some(digits)
}

/// `magnitude` as `%g` shows it, if it is whole and has at most `significant` digits.
fn short_integer(magnitude: f64, significant: usize) -> Option<Digits> {
    let mut digits = Digits::new();
    digits.prepend::<10>(Value::number(magnitude).as_i53()? as u64, 1);
    (digits.bytes().len() <= significant).then_some(digits)
}

fn write_with_libc(out: &mut Vec<u8>, spec: &Spec, number: f64) -> Res<()> {
    let mut item = [0u8; Spec::MAX_ITEM + 1];
    let length = print_float(&mut item, spec.modifiers, spec.conversion, number);
    out.extend_from_slice(&item[..Spec::check_item_length(length)?]);
    Ok(())
}

/// Appends enough digits to read `number` back exactly, whatever the locale.
pub(super) fn write_exact(out: &mut Vec<u8>, number: f64) -> Res<()> {
    let start = out.len();
    write_float(out, &Spec::parse(b".17g")?, number)?;
    out[start..].iter_mut().filter(|byte| **byte == b',').for_each(|comma| *comma = b'.');
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg_attr(windows, ignore = "MinGW's %g pads wrongly")]
    fn fast_paths_agree_with_the_c_library() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..50_000 {
            let number = match random.u8(..5) {
                3 => {
                    let power = 10f64.powi(random.i32(-5..17)).to_bits();
                    f64::from_bits(power.wrapping_add_signed(random.i64(-40..3)))
                }
                0 => f64::from_bits(random.u64(..) & !(1 << 62)),
                1 => f64::from(random.i32(-9999..9999)) / f64::from(1 << random.u8(..12)),
                2 => (random.i64(..) >> random.u8(..64)) as f64,
                _ => (random.f64() - 0.5) * 10f64.powi(random.i32(-22..22)),
            };
            let flags = ["", "-", "0", "+", " ", "+0", " +", "-0"][random.usize(..8)];
            let letter = if random.bool() { 'f' } else { 'g' };
            let text = match random.bool() {
                true => format!("{flags}{}.{}{letter}", random.u8(1..30), random.u8(..22)),
                false => format!(".{}g", random.u8(..19)),
            };
            let spec = Spec::parse(text.as_bytes()).unwrap();
            let (mut fast, mut reference) = (Vec::new(), Vec::new());
            write_float(&mut fast, &spec, number).unwrap();
            write_with_libc(&mut reference, &spec, number).unwrap();
            assert_eq!(String::from_utf8(fast), String::from_utf8(reference), "%{text} {number:e}");
        }
    }
}
