//! Searching text for the members of a set of bytes.

use crate::byte_set::ByteSet;

/// Finds the next byte that is in a set, with vector instructions if the set is small.
#[derive(Clone, Copy)]
pub(super) enum Finder {
    Nothing,
    Few([u8; 3]),
    Many(ByteSet),
}

impl Finder {
    pub fn new(mut set: ByteSet) -> Self {
        if set.len() > 3 {
            return Self::Many(set);
        }
        let Some(first) = set.pop() else { return Self::Nothing };
        Self::Few([first, set.pop().unwrap_or(first), set.pop().unwrap_or(first)])
    }

    /// The index of the first such byte, or else the length.
    #[inline(always)]
    pub fn find(&self, text: &[u8]) -> usize {
        let found = match *self {
            Self::Nothing => None,
            Self::Few([a, b, c]) => memchr::memchr3(a, b, c, text),
            Self::Many(ref set) => text.iter().position(|&byte| set.contains(byte)),
        };
        found.unwrap_or(text.len())
    }
}
