//! C's `%g` for the numbers that it shows without an exponent, in exact integer arithmetic.

use crate::sys::text::has_plain_decimal_point;

/// Each is the least float that is not below the power of ten that it stands for.
const DECADES: [f64; 20] = [
    1e-4, 1e-3, 1e-2, 1e-1, 1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12,
    1e13, 1e14, 1e15,
];
const FRACTION_BITS: u64 = 52;

/// `magnitude` times `unit`, to the nearest integer, if that fits. A tie goes to the even one.
#[inline]
pub(crate) fn scale_exactly(magnitude: f64, unit: u128) -> Option<u64> {
    let bits = magnitude.to_bits();
    // The magnitude is `mantissa >> shift`. Any shift past 127 leaves nothing, as 127 does.
    let shift = (1023 + FRACTION_BITS).checked_sub(bits >> FRACTION_BITS)?.min(127);
    let mantissa = bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let scaled = u128::from(mantissa).checked_mul(unit)?;
    let (floor, half) = (scaled >> shift, 1u128 << shift.checked_sub(1)?);
    let dropped = scaled - (floor << shift);
    let rounds_up = dropped > half || (dropped == half && floor & 1 == 1);
    u64::try_from(floor + u128::from(rounds_up)).ok()
}

/// Appends `number` to at most `significant` digits. `None` leaves it to the C library.
pub(crate) fn write_general(out: &mut Vec<u8>, number: f64, significant: usize) -> Option<()> {
    let magnitude = number.abs();
    let decade = DECADES.iter().position(|&power| magnitude < power).filter(|&above| above > 0)?;
    if !(1..=17).contains(&significant) || !has_plain_decimal_point() {
        return None;
    }
    let places = (significant + 4).checked_sub(decade)?;
    let rounded = scale_exactly(magnitude, 10u128.pow(places as u32))?;
    let mut text = itoa::Buffer::new();
    let digits = text.format(rounded).as_bytes();
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    if whole.len() > significant {
        // Rounding has carried it to where an exponent is needed.
        return None;
    }
    if number < 0.0 {
        out.push(b'-');
    }
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if let Some(last) = fraction.iter().rposition(|&digit| digit != b'0') {
        out.push(b'.');
        out.resize(out.len() + places - fraction.len(), b'0');
        out.extend_from_slice(&fraction[..=last]);
    }
    Some(())
}
