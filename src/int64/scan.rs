//! Reading 64-bit integers from text: a sign, then `0x` or a radix such as `36r`, then digits
//! that underscores may separate.

const MAX_TEXT: usize = 0xFFFF;

pub(crate) fn scan_s64(text: &[u8]) -> Option<i64> {
    match scan(text)? {
        (true, magnitude) => 0i64.checked_sub_unsigned(magnitude),
        (false, magnitude) => magnitude.try_into().ok(),
    }
}

pub(crate) fn scan_u64(text: &[u8]) -> Option<u64> {
    scan(text).and_then(|(negative, magnitude)| (!negative).then_some(magnitude))
}

/// Whether the integer has a minus sign, and its magnitude.
fn scan(text: &[u8]) -> Option<(bool, u64)> {
    let (negative, unsigned) = match text {
        _ if text.len() > MAX_TEXT => return None,
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    };
    let (radix, digits) = split_radix(unsigned)?;
    digits.first().filter(|&&first| first != b'_')?;
    let significant = digits.iter().skip_while(|&&byte| byte == b'0');
    let magnitude = significant.filter(|&&byte| byte != b'_').try_fold(0u64, |sum, &byte| {
        let digit = char::from(byte).to_digit(36).filter(|&digit| digit < radix.into())?;
        sum.checked_mul(radix.into())?.checked_add(digit.into())
    })?;
    Some((negative, magnitude))
}

fn split_radix(text: &[u8]) -> Option<(u8, &[u8])> {
    match text {
        [b'0', b'x', digits @ ..] => Some((16, digits)),
        [radix @ b'0'..=b'9', b'r', digits @ ..] => Some((radix - b'0', digits)),
        [tens @ b'0'..=b'9', units @ b'0'..=b'9', b'r', digits @ ..] => {
            let radix = 10 * (tens - b'0') + (units - b'0');
            (2..=36).contains(&radix).then_some((radix, digits))
        }
        _ => Some((10, text)),
    }
}
