//! One conversion of a template: `%`, flags, width, precision and a letter.

use crate::value::Res;

#[derive(Default)]
pub(super) struct Spec<'a> {
    /// Everything between the `%` and the letter.
    pub modifiers: &'a [u8],
    pub left_aligned: bool,
    pub zero_padded: bool,
    pub alternate: bool,
    /// What goes before a number that is not negative.
    pub positive_sign: &'static [u8],
    pub width: usize,
    pub precision: Option<usize>,
    /// Zero if the template ends first.
    pub conversion: u8,
}

impl<'a> Spec<'a> {
    const MAX_FLAGS: usize = 5;
    /// The most bytes that a conversion with modifiers may give.
    pub const MAX_ITEM: usize = 255;

    /// Reads the conversion that `text` begins with. The `%` has been passed.
    #[inline]
    pub fn parse(text: &'a [u8]) -> Res<Self> {
        let (mut spec, mut rest) = (Self::default(), text);
        while let [flag @ (b'-' | b'0' | b'#' | b'+' | b' '), after @ ..] = rest {
            match flag {
                b'-' => spec.left_aligned = true,
                b'0' => spec.zero_padded = true,
                b'#' => spec.alternate = true,
                b'+' => spec.positive_sign = b"+",
                _ if spec.positive_sign.is_empty() => spec.positive_sign = b" ",
                _ => {}
            }
            rest = after;
        }
        if text.len() - rest.len() > Self::MAX_FLAGS {
            bail!("invalid format (repeated flags)");
        }
        spec.width = take_number(&mut rest)?;
        if let [b'.', after @ ..] = rest {
            rest = after;
            spec.precision = Some(take_number(&mut rest)?);
        }
        spec.modifiers = &text[..text.len() - rest.len()];
        spec.conversion = rest.first().copied().unwrap_or(0);
        Ok(spec)
    }

    /// The conversion as it was written.
    pub fn text(&self) -> Vec<u8> {
        let letter = Some(self.conversion).filter(|&letter| letter != 0);
        [b"%", self.modifiers, letter.as_slice()].concat()
    }

    pub fn sign(&self, negative: bool) -> &'static [u8] {
        if negative { b"-" } else { self.positive_sign }
    }

    pub fn check_item_length(length: usize) -> Res<usize> {
        if length > Self::MAX_ITEM {
            bail!("format buffer overflow");
        }
        Ok(length)
    }

    /// Appends `prefix` and `body`, widened with spaces, or with zeros between the two.
    #[inline]
    pub fn pad(&self, out: &mut Vec<u8>, prefix: &[u8], body: &[u8], with_zeros: bool) {
        let missing = self.width.saturating_sub(prefix.len() + body.len());
        let (before, between, after) = match (self.left_aligned, with_zeros) {
            (true, _) => (0, 0, missing),
            (false, true) => (0, missing, 0),
            (false, false) => (missing, 0, 0),
        };
        out.resize(out.len() + before, b' ');
        out.extend(prefix.iter().copied());
        out.resize(out.len() + between, b'0');
        out.extend_from_slice(body);
        out.resize(out.len() + after, b' ');
    }
}

/// Takes up to two digits off `text`. None at all mean zero.
#[inline]
fn take_number(text: &mut &[u8]) -> Res<usize> {
    let (digits, rest) =
        text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    if digits.len() > 2 {
        bail!("invalid format (width or precision too long)");
    }
    *text = rest;
    Ok(digits.iter().fold(0, |number, digit| 10 * number + usize::from(digit - b'0')))
}
