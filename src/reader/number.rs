//! Number literals: `[sign] [0x | RADIXr] digits [. digits] [exponent]`.
//!
//! Janet rounds halfway cases away from zero, so the standard library's parser will not do.

/// Longer text is never a number, which bounds the arithmetic below.
const MAX_TEXT: usize = 0xFFFF;

/// The number that `text` spells. With a `base` of 0 the text may name its own radix.
pub(crate) fn scan_number(text: &[u8], base: u32) -> Option<f64> {
    if text.len() > MAX_TEXT {
        return None;
    }
    let (negative, text) = split_sign(text);
    let (radix, text) = if base == 0 { split_radix(text)? } else { (base, text) };
    let magnitude = Literal::parse(text, radix)?.value();
    Some(if negative { -magnitude } else { magnitude })
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn split_radix(text: &[u8]) -> Option<(u32, &[u8])> {
    match text {
        [b'0', b'x', rest @ ..] => Some((16, rest)),
        [b'0', b'r', rest @ ..] => Some((10, rest)),
        [ones @ b'1'..=b'9', b'r', rest @ ..] => Some((u32::from(ones - b'0'), rest)),
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9', b'r', rest @ ..] => {
            let radix = u32::from((tens - b'0') * 10 + (ones - b'0'));
            (2..=36).contains(&radix).then_some((radix, rest))
        }
        _ => Some((10, text)),
    }
}

fn digit(byte: u8, radix: u32) -> Option<u32> {
    char::from(byte).to_digit(36).filter(|&digit| digit < radix)
}

/// The value `digits * scale ^ exponent`, with the digits read as a whole number.
struct Literal<'a> {
    /// Still holding the point and underscores.
    digits: &'a [u8],
    radix: u32,
    /// The digits' value, or `u64::MAX` if that is too little.
    small: u64,
    scale: u32,
    exponent: i32,
}

impl<'a> Literal<'a> {
    fn parse(text: &'a [u8], radix: u32) -> Option<Self> {
        let mut literal = Self { digits: text, radix, small: 0, scale: radix, exponent: 0 };
        let (mut has_digit, mut has_point) = (false, false);
        for (index, &byte) in text.iter().enumerate() {
            match (byte, radix) {
                (b'.', _) if !has_point => has_point = true,
                (b'_', _) if has_digit => {}
                (b'&', _) | (b'e' | b'E', 10) | (b'p' | b'P', 16) => {
                    let is_binary = byte.eq_ignore_ascii_case(&b'p');
                    if is_binary {
                        (literal.scale, literal.exponent) = (2, literal.exponent * 4);
                    }
                    let exponent_radix = if is_binary { 10 } else { radix };
                    literal.exponent += parse_exponent(&text[index + 1..], exponent_radix)?;
                    literal.digits = &text[..index];
                    break;
                }
                _ => {
                    let shifted = literal.small.saturating_mul(radix.into());
                    literal.small = shifted.saturating_add(digit(byte, radix)?.into());
                    literal.exponent -= i32::from(has_point);
                    has_digit = true;
                }
            }
        }
        has_digit.then_some(literal)
    }

    fn value(&self) -> f64 {
        const EXACT: u64 = 1 << 53;
        if self.small == 0 {
            return 0.0;
        }
        // A quotient of exact operands is never halfway between doubles, so it rounds alike.
        let power = u64::from(self.scale).checked_pow(self.exponent.unsigned_abs());
        match power.filter(|&power| power <= EXACT && self.small <= EXACT) {
            Some(power) if self.exponent < 0 => self.small as f64 / power as f64,
            Some(power) if self.small.saturating_mul(power) <= EXACT => (self.small * power) as f64,
            _ => self.value_by_long_arithmetic(),
        }
    }

    #[cold]
    fn value_by_long_arithmetic(&self) -> f64 {
        let mut whole = Natural::default();
        for digit in self.digits.iter().filter_map(|&byte| digit(byte, self.radix)) {
            whole.multiply_add(self.radix, digit);
        }
        // Stock gives up by this estimate, which is rough enough to show on very long literals.
        let scale_bits = (f64::from(self.scale).log2() * f64::from(self.exponent)).floor() as i64;
        match (whole.bits() - 1) / 31 * 32 + 16 + scale_bits {
            1177.. => return f64::INFINITY,
            ..-1175 => return 0.0,
            _ => {}
        }
        // Enough zero limbs below the point that the quotient keeps over 54 bits.
        let padding = if self.exponent < 0 { -scale_bits / 32 + 3 } else { 0 };
        whole.0.splice(..0, std::iter::repeat_n(0, padding as usize));
        let mut remaining = self.exponent.unsigned_abs();
        while remaining > 0 {
            let step = remaining.min(u32::MAX.ilog(self.scale));
            match self.exponent < 0 {
                true => whole.divide(self.scale.pow(step)),
                false => whole.multiply_add(self.scale.pow(step), 0),
            }
            remaining -= step;
        }
        whole.times_power_of_two(-32 * padding)
    }
}

fn parse_exponent(text: &[u8], radix: u32) -> Option<i32> {
    /// Far past where every number is zero or infinite.
    const CEILING: u32 = 1 << 24;
    let (negative, digits) = split_sign(text);
    let size = digits
        .iter()
        .try_fold(0, |size: u32, &byte| Some((size * radix + digit(byte, radix)?).min(CEILING)))?;
    (!digits.is_empty()).then_some(if negative { -(size as i32) } else { size as i32 })
}

/// A whole number of any size: least significant limb first, and no zero limb last.
#[derive(Default)]
struct Natural(Vec<u32>);

impl Natural {
    fn bits(&self) -> i64 {
        let unused = self.0.last().map_or(0, |limb| limb.leading_zeros());
        32 * self.0.len() as i64 - i64::from(unused)
    }

    fn multiply_add(&mut self, factor: u32, term: u32) {
        let carry = self.0.iter_mut().fold(term, |carry, limb| {
            let product = u64::from(*limb) * u64::from(factor) + u64::from(carry);
            *limb = product as u32;
            (product >> 32) as u32
        });
        self.0.extend((carry != 0).then_some(carry));
    }

    fn divide(&mut self, divisor: u32) {
        self.0.iter_mut().rfold(0, |remainder: u64, limb| {
            let dividend = remainder << 32 | u64::from(*limb);
            *limb = (dividend / u64::from(divisor)) as u32;
            dividend % u64::from(divisor)
        });
        self.0.pop_if(|limb| *limb == 0);
    }

    /// Rounds to 53 bits, halves upward, and then scales.
    fn times_power_of_two(&self, exponent: i64) -> f64 {
        let top = self.0.iter().rev().take(3).fold(0, |top: u128, &l| top << 32 | u128::from(l));
        let leading = (top << top.leading_zeros() >> (128 - 54)) as u64;
        let exponent = (exponent + self.bits() - 53).clamp(-2000, 2000) as i32;
        // Two factors, since one may be out of range; only the second product can round.
        let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
        leading.div_ceil(2) as f64 * power(exponent / 2) * power(exponent - exponent / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shortest_forms_of_normal_doubles_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let number = f64::from_bits(random.u64(..));
            // Past 2^53 the shortest digits can lie halfway between two doubles.
            if number.is_normal() && !(9e15..1e30).contains(&number.abs()) {
                assert_eq!(scan_number(format!("{number:e}").as_bytes(), 0), Some(number));
            }
        }
    }

    #[test]
    fn halves_round_away_from_zero() {
        assert_eq!(scan_number(b"9007199254740993", 0), Some(9007199254740994.0));
    }
}
