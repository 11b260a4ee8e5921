//! Immutable byte strings.

use std::cmp::Ordering;
use std::{fmt, slice};

use super::compare::count_work;
use super::invariants::{Verdict, require};
use super::text_hash::hash_short_text;
use super::{Bytes, LazyHash, MAX_LENGTH, Value, hash_bytes};
use crate::heap::{GRANULE, Header, Kind, MAX_CELL, heap, out_of_memory};

/// Followed by the bytes and a terminating zero, and by more zeros up to [`PREFIX`] bytes.
#[repr(C)]
pub(crate) struct StrHead {
    pub header: Header,
    _next: usize,
    pub length: u32,
    pub hash: LazyHash,
}
assert_layout!(StrHead, 24, length: 16, hash: 20);

handle!(Str -> StrHead as String + size_of::<StrHead>());

/// How many bytes every string has, for comparing them a word at a time.
const PREFIX: usize = size_of::<u64>();

impl Str {
    pub const PREFIX: usize = PREFIX;
    /// Longer strings are told apart by their hashes, which each computes only once.
    pub(super) const MAX_UNHASHED: usize = 128;

    #[inline]
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self::copy_of(Kind::String, bytes.as_ref())
    }

    /// As `new`, with the hash that C expects to find. Reading the copy would wait for its stores.
    #[inline(always)]
    pub fn hashed(bytes: &[u8]) -> Self {
        let string = Self::new(bytes);
        string.hash.fill(hash_bytes(bytes));
        string
    }

    #[inline]
    pub(super) fn copy_of(kind: Kind, bytes: &[u8]) -> Self {
        let string = Self::allocate(kind, bytes.len());
        // SAFETY: the new string has room for exactly these bytes.
        unsafe { copy_bytes(bytes, string.data()) };
        string
    }

    /// A string of the first `length` of `bytes`. A short one is cut with no branch on its length.
    #[inline(always)]
    pub fn of_first(length: usize, bytes: &[u8]) -> Self {
        let Some(&both) = bytes.first_chunk::<{ 2 * PREFIX }>().filter(|_| length < 2 * PREFIX)
        else {
            return Self::new(&bytes[..length]);
        };
        let kept = u128::from_le_bytes(both) & ((1 << (8 * length)) - 1);
        let string = Self::allocate(Kind::String, length);
        // SAFETY: a string with a byte past its prefix, if only the terminator, is in a cell with room
        // for two words. In any other, the first word replaces the second.
        unsafe {
            const { assert!((size_of::<StrHead>() + PREFIX).is_multiple_of(GRANULE)) };
            let words = string.data().cast::<u64>();
            words.add(length / PREFIX).write(((kept >> u64::BITS) as u64).to_le());
            words.write((kept as u64).to_le());
        }
        string
    }

    /// A string of `length` bytes, which start as zeros and are set by `fill`.
    #[inline]
    pub fn build(length: usize, fill: impl FnOnce(&mut [u8])) -> Self {
        let string = Self::allocate(Kind::String, length);
        // SAFETY: the new string has room for `length` bytes, and nothing else refers to it.
        fill(unsafe {
            string.data().write_bytes(0, length);
            slice::from_raw_parts_mut(string.data(), length)
        });
        string
    }

    /// A string of `pieces` with `separator` between them, which all add up to `length`.
    #[inline(always)]
    pub fn join(length: usize, pieces: impl Iterator<Item = Bytes>, separator: &[u8]) -> Self {
        let (string, mut filled) = (Self::allocate(Kind::String, length), 0);
        for (index, piece) in pieces.enumerate() {
            let gap = if index == 0 { &[] } else { separator };
            assert!(gap.len() + piece.len() <= length - filled, "the pieces were measured");
            // SAFETY: the new string has room for both, as just checked.
            unsafe {
                copy_bytes(gap, string.data().add(filled));
                copy_bytes(&piece, string.data().add(filled + gap.len()));
            }
            filled += gap.len() + piece.len();
        }
        assert!(filled == length, "the pieces were measured");
        string
    }

    /// As `join`, if `parts` are all strings, symbols or keywords, and not too long together. A short one
    /// is copied as one word, whatever its length.
    #[inline(always)]
    pub fn join_texts(parts: &[Value], separator: Option<Self>) -> Option<Self> {
        let mut length = separator.map_or(0, Self::len) * parts.len().saturating_sub(1);
        for part in parts {
            length += part.as_text()?.len();
        }
        if size_of::<StrHead>() + length + PREFIX > MAX_CELL {
            return None;
        }
        let (string, mut filled) = (Self::allocate(Kind::String, length), 0);
        let room =
            (size_of::<StrHead>() + length + 1).next_multiple_of(GRANULE) - size_of::<StrHead>();
        // SAFETY: the pieces were measured, and the cell has `room`. What a word has past its piece is
        // zeros, which the next piece replaces or which end the string.
        let mut append = |piece: Self| unsafe {
            match piece.len() <= PREFIX && filled + PREFIX <= room {
                true => string.data().add(filled).copy_from_nonoverlapping(piece.data(), PREFIX),
                false => copy_bytes(piece.as_bytes(), string.data().add(filled)),
            }
            filled += piece.len();
        };
        for (index, part) in parts.iter().enumerate() {
            separator.filter(|_| index > 0).map(&mut append);
            part.as_text().map(&mut append);
        }
        Some(string)
    }

    #[inline(always)]
    fn allocate(kind: Kind, length: usize) -> Self {
        if length > MAX_LENGTH {
            out_of_memory();
        }
        let string = Self(heap().allocate(kind, size_of::<StrHead>() + length + 1));
        // SAFETY: the allocation covers the head, the bytes and the terminator. Rounding that up to a
        // cell's size covers the prefix.
        unsafe {
            (*string.0.as_ptr()).length = length as u32;
            string.data().write_bytes(0, PREFIX);
            string.data().add(length).write(0);
        }
        string.hash.reset();
        string
    }

    /// Follows C's filling in the bytes, which may have turned out fewer than it made room for.
    pub fn finish_from_c(self) {
        self.hash.reset();
        let padding = PREFIX.saturating_sub(self.len());
        // SAFETY: the padding lies within the prefix, which every string has.
        unsafe { self.data().add(PREFIX - padding).write_bytes(0, padding) };
    }

    /// The bytes, as C sees them: followed by a zero.
    #[inline(always)]
    pub fn data(self) -> *mut u8 {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.length as usize
    }

    #[inline(always)]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: `length` initialised bytes follow the head, and never change.
        unsafe { slice::from_raw_parts(self.data(), self.len()) }
    }

    /// Orders as the first bytes do.
    #[inline(always)]
    fn prefix(self) -> u64 {
        // SAFETY: `allocate` initialised these bytes.
        u64::from_be_bytes(unsafe { self.data().cast::<[u8; PREFIX]>().read() })
    }

    /// Whether `test` holds for any of the words that together cover the bytes. A short string's one word
    /// is filled up with zeros.
    #[inline(always)]
    pub fn has_word(self, test: impl Fn(u64) -> bool) -> bool {
        let (bytes, test_bytes) =
            (self.as_bytes(), |&word: &[u8; PREFIX]| test(u64::from_be_bytes(word)));
        test(self.prefix())
            || bytes.last_chunk().is_some_and(test_bytes)
            || bytes.as_chunks().0.iter().skip(1).any(test_bytes)
    }

    #[inline(always)]
    pub fn has_same_bytes(self, other: Self) -> bool {
        (self.length, self.prefix()) == (other.length, other.prefix())
            && match self.len() {
                ..=PREFIX => true,
                n if n <= Self::MAX_UNHASHED => same_bytes(self.as_bytes(), other.as_bytes()),
                _ => self.has_same_long_bytes(other),
            }
    }

    #[inline(never)]
    fn has_same_long_bytes(self, other: Self) -> bool {
        self.hash_code() == other.hash_code() && {
            count_work(self.len());
            self.as_bytes() == other.as_bytes()
        }
    }

    #[inline(always)]
    pub fn compare_bytes(self, other: Self) -> Ordering {
        self.prefix().cmp(&other.prefix()).then_with(|| match self.len().min(other.len()) {
            ..=PREFIX => self.len().cmp(&other.len()),
            _ => self.as_bytes().cmp(other.as_bytes()),
        })
    }

    #[inline(always)]
    pub fn hash_code(self) -> u32 {
        self.hash.get_or(|| self.compute_hash())
    }

    pub(super) fn check_invariants(self) -> Verdict {
        let is_right = |cached: u32| cached == hash_bytes(self.as_bytes());
        require(self.hash.cached().is_none_or(is_right), "its cached hash is wrong")?;
        let padding = self.prefix().checked_shl(8 * self.len().min(PREFIX) as u32);
        require(padding.unwrap_or(0) == 0, "its padding is not zero")
    }

    #[inline(never)]
    fn compute_hash(self) -> u32 {
        if self.len() >= 2 * PREFIX {
            count_work(self.len());
            return hash_bytes(self.as_bytes());
        }
        // SAFETY: the word lies in the bytes, and in the length and the hash that come just before them.
        let ending =
            unsafe { self.data().add(self.len()).sub(PREFIX).cast::<[u8; PREFIX]>().read() };
        hash_short_text(self.prefix().swap_bytes(), u64::from_le_bytes(ending), self.len())
    }
}

/// Most pieces of text are so short that a call to `memcpy` would be all overhead.
///
/// # Safety
/// `target` must have room for the bytes, apart from where they are.
#[inline(always)]
pub(super) unsafe fn copy_bytes(bytes: &[u8], target: *mut u8) {
    let length = bytes.len();
    // SAFETY: each copy below lies within `length` bytes, for which the caller has room.
    let copy = |at: usize, size: usize| unsafe {
        target.add(at).copy_from_nonoverlapping(bytes.as_ptr().add(at), size);
    };
    if length == 1 {
        copy(0, 1);
    } else if length > 16 {
        copy(0, length);
    } else if length >= 8 {
        copy(0, 8);
        copy(length - 8, 8);
    } else if length >= 4 {
        copy(0, 4);
        copy(length - 4, 4);
    } else if length > 0 {
        copy(0, 2);
        copy(length - 2, 2);
    }
}

/// As `==`, which for a short text is mostly the call to `memcmp`.
#[inline(always)]
pub(crate) fn same_bytes(left: &[u8], right: &[u8]) -> bool {
    fn same_ends<const N: usize>(left: &[u8], right: &[u8]) -> bool {
        left.first_chunk::<N>() == right.first_chunk()
            && left.last_chunk::<N>() == right.last_chunk()
    }
    match left.len() {
        length if length != right.len() => false,
        0 => true,
        length @ 1..4 => same_ends::<1>(left, right) && left[length / 2] == right[length / 2],
        4..8 => same_ends::<4>(left, right),
        8..=16 => same_ends::<8>(left, right),
        _ => left == right,
    }
}

/// The text itself, as Janet's `%S` shows it.
impl fmt::Display for Str {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        super::RawText(self.as_bytes()).fmt(out)
    }
}

impl Value {
    pub fn string(bytes: impl AsRef<[u8]>) -> Self {
        Str::new(bytes).into()
    }

    /// The text of a string, symbol or keyword.
    #[inline(always)]
    pub fn as_text(self) -> Option<Str> {
        self.is_in(super::TypeSet::STRINGLIKE).then(|| {
            let head = (self.address() - size_of::<StrHead>()) as *mut StrHead;
            // SAFETY: all three types point just past a `StrHead`.
            Str(unsafe { std::ptr::NonNull::new_unchecked(head) })
        })
    }
}
