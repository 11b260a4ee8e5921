//! Stock's hash of strings, symbols and keywords, worked out a word at a time.

use super::hash::hash_mix;

const SEED: u32 = 5381;
const FACTOR: u32 = 33;
const WORD: usize = size_of::<u64>();

pub(crate) fn hash_bytes(bytes: &[u8]) -> u32 {
    let half = |half: &[u8; WORD / 2]| u64::from(u32::from_le_bytes(*half));
    let ending = match (bytes.last_chunk(), bytes.first_chunk().zip(bytes.last_chunk())) {
        (Some(&word), _) => u64::from_le_bytes(word),
        (None, Some((first, last))) => half(first) << (8 * (WORD - bytes.len())) | half(last) << 32,
        (None, None) => bytes.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    };
    let words = bytes.as_chunks().0.iter();
    let hash = words.fold(SEED, |hash, &word| absorb(hash, u64::from_le_bytes(word), WORD));
    finish(hash, ending, bytes.len())
}

/// As `hash_bytes`, with no branch on the length of a text of under two words. `first` and `ending` are
/// the words at its start and before its end, little-endian, and may have anything beyond it.
#[inline(always)]
pub(super) fn hash_short_text(first: u64, ending: u64, length: usize) -> u32 {
    let whole = absorb(SEED, first, WORD);
    finish(std::hint::select_unpredictable(length < WORD, SEED, whole), ending, length)
}

/// Takes in the bytes of `ending` that come after a text's last whole word, and then its length.
#[inline(always)]
fn finish(hash: u32, ending: u64, length: usize) -> u32 {
    let rest = length % WORD;
    let hash = absorb(hash, ending & !(u64::MAX >> (8 * rest)), rest);
    if length == 0 { hash } else { hash_mix(hash, length as u32) }
}

/// Multiplies `hash` by the factor and adds a byte, for each of the last `count` bytes of `word`. Its
/// other bytes are zero. Neighbouring lanes are joined at once, and none overflows.
#[inline(always)]
fn absorb(hash: u32, word: u64, count: usize) -> u32 {
    const POWERS: [u32; WORD + 1] = {
        let (mut powers, mut exponent) = ([1; _], 0);
        while exponent <= WORD {
            powers[exponent] = FACTOR.wrapping_pow(exponent as u32);
            exponent += 1;
        }
        powers
    };
    let join = |word: u64, bytes: usize, lanes: u64| {
        (word & lanes) * u64::from(POWERS[bytes]) + (word >> (8 * bytes) & lanes)
    };
    let halves = join(join(word, 1, 0x00FF_00FF_00FF_00FF), 2, 0x0000_FFFF_0000_FFFF);
    hash.wrapping_mul(POWERS[count]).wrapping_add(join(halves, 4, 0xFFFF_FFFF) as u32)
}
