//! Ways of reading arguments that several namespaces share.

use crate::value::{Indexed, Raise, Res, Value};
use crate::vm::{Args, Deferred, FromArg, between};

impl Args<'_> {
    /// `None` for an argument that is absent. Unlike with `opt`, nil must be a `T`.
    #[inline(always)]
    pub fn given<T: FromArg>(self, slot: usize) -> Res<Option<T>> {
        self.0.get(slot).map(|&value| T::from_arg(value, slot)).transpose()
    }

    /// A 32-bit integer, of which a negative one counts as zero.
    #[inline(always)]
    pub fn size_or_zero(self, slot: usize) -> Res<usize> {
        Ok(self.get::<i32>(slot)?.max(0) as usize)
    }

    /// The low eight bits of a 32-bit integer.
    #[inline(always)]
    pub fn low_byte(self, slot: usize) -> Res<u8> {
        Ok(self.get::<i32>(slot)? as u8)
    }

    /// An array or tuple, with the message that the `join` functions have for anything else.
    #[inline]
    pub fn joined_part(self, slot: usize) -> Res<Indexed> {
        let part = self[slot];
        part.as_indexed()
            .ok_or_else(|| error!("expected indexed type for argument {slot}, got {part}"))
    }
}

/// The part of `items` between two optional positions.
#[inline(always)]
pub(crate) fn part_of<T>(items: &[T], start: Option<i32>, end: Deferred<Option<i32>>) -> Res<&[T]> {
    Ok(&items[between(start, end, items.len())?])
}

/// The error for a letter in a keyword of flags. The letter may not be text.
#[cold]
pub(crate) fn bad_flag(letter: u8, expected: &str) -> Raise {
    let message: [&[u8]; 4] = [b"invalid flag ", &[letter], b", expected ", expected.as_bytes()];
    Raise::error(Value::string(message.concat()))
}
