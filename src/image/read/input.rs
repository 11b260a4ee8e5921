//! The bytes of an image, read with every bound checked.

use crate::image::format::{Lead, MAX_SHORT_INT64};
use crate::value::{Raise, Res};

pub(super) struct Input<'a> {
    rest: &'a [u8],
    length: usize,
    /// How many more elements the image may announce. Each takes at least a byte, so nested
    /// lengths cannot between them claim more than the image holds.
    unclaimed: usize,
}

#[cold]
fn truncated() -> Raise {
    error!("unexpected end of source")
}

impl<'a> Input<'a> {
    /// Allows for the arguments that a fiber has pushed, which an image counts but omits.
    const SPARE_CLAIMS: usize = 256;

    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, length: bytes.len(), unclaimed: bytes.len() + Self::SPARE_CLAIMS }
    }

    pub fn position(&self) -> usize {
        self.length - self.rest.len()
    }

    pub fn remaining(&self) -> usize {
        self.rest.len()
    }

    #[inline(always)]
    pub fn peek(&self) -> Res<u8> {
        self.rest.first().copied().ok_or_else(truncated)
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Res<u8> {
        self.rest.split_off_first().copied().ok_or_else(truncated)
    }

    /// Consumes `lead` if it is next.
    pub fn accept(&mut self, lead: Lead) -> Res<bool> {
        Ok(self.peek()? == lead as u8 && self.byte().is_ok())
    }

    #[inline(always)]
    pub fn bytes(&mut self, count: usize) -> Res<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(truncated)
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> Res<[u8; N]> {
        let (first, rest) = self.rest.split_first_chunk().ok_or_else(truncated)?;
        self.rest = rest;
        Ok(*first)
    }

    /// A length, then that many bytes.
    #[inline(always)]
    pub fn text(&mut self) -> Res<&'a [u8]> {
        let length = self.natural()?;
        self.bytes(length)
    }

    pub fn words(&mut self, count: usize) -> Res<Vec<u32>> {
        let (words, _) = self.bytes(count.saturating_mul(4))?.as_chunks();
        Ok(words.iter().map(|&word| u32::from_le_bytes(word)).collect())
    }

    #[inline(always)]
    pub fn int(&mut self) -> Res<i32> {
        match self.byte()? {
            small @ 0..0x80 => Ok(small.into()),
            // Fourteen bits, signed.
            high @ 0x80..0xC0 => Ok((i16::from_be_bytes([high, self.byte()?]) << 2 >> 2).into()),
            other => self.long_int(other),
        }
    }

    #[inline(never)]
    fn long_int(&mut self, lead: u8) -> Res<i32> {
        if lead != Lead::Integer as u8 {
            bail!("expected integer, got byte {lead:x} at index {}", self.position() - 1);
        }
        self.array().map(i32::from_be_bytes)
    }

    #[inline(always)]
    pub fn natural(&mut self) -> Res<usize> {
        let number = self.int()?;
        usize::try_from(number).map_err(|_| error!("expected integer >= 0, got {number}"))
    }

    /// The number of elements to come, which it is safe to allocate room for.
    #[inline(always)]
    pub fn count(&mut self) -> Res<usize> {
        let count = self.natural()?;
        if count > self.remaining() {
            return Err(truncated());
        }
        self.claim(count)
    }

    /// Fails unless the image is large enough to account for `count` more elements.
    #[inline(always)]
    pub fn claim(&mut self, count: usize) -> Res<usize> {
        self.unclaimed = self.unclaimed.checked_sub(count).ok_or_else(truncated)?;
        Ok(count)
    }

    pub fn int64(&mut self) -> Res<u64> {
        let first = self.byte()?;
        match first.saturating_sub(MAX_SHORT_INT64) {
            0 => Ok(first.into()),
            length @ 1..=8 => {
                let bytes = self.bytes(length.into())?;
                Ok(bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
            }
            _ => Err(error!("invalid 64 bit integer")),
        }
    }
}
