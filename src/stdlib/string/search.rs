//! Finding one byte sequence in another: `string/find`, `string/replace` and `string/split`.

use memchr::memmem::{self, Finder};

use super::substring;
use crate::format::{append, append_value, with_scratch};
use crate::value::{Array, Bytes, Res, Str, Type, Value};
use crate::vm::{Args, Effect, Given, Library, Native, Root, call_value_collecting};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::typed(
        "(string/find patt str &opt start-index)",
        "The index where `patt` first occurs in `str`, or nil. The search begins at \
         `start-index`, or at 0.",
        |pattern, text, start| {
            Search::new(pattern, text, start).map(|search| search.find_once(search.start))
        },
    )
    .only(Effect::Reads),
    Native::new(
        "(string/find-all patt str &opt start-index)",
        "An array of every index where `patt` occurs in `str`, from `start-index` on. The \
         occurrences may overlap.",
        |args| {
            Ok(Search::from_args(args, 1)?.matches(1).map(Value::from).collect::<Array>().into())
        },
    )
    .only(Effect::Reads),
    Native::new(
        "(string/replace patt subst str &opt start-index)",
        "`str` with `subst` in place of the first `patt` from `start-index` on. If `subst` is a \
         function, it is called with the match and gives the replacement.",
        |args| replace(args, 1),
    ),
    Native::new(
        "(string/replace-all patt subst str &opt start-index)",
        "Like `string/replace`, but for every `patt`, from left to right. Replacements are not \
         searched again.",
        |args| replace(args, usize::MAX),
    ),
    Native::new(
        "(string/split delim str &opt start limit)",
        "An array of the strings between the occurrences of `delim` in `str`. Those before the \
         index `start` are ignored. With a positive `limit` there are at most that many strings, \
         and the last has all that remains.",
        split,
    )
    .only(Effect::Reads),
]);

struct Search {
    /// Never empty.
    pattern: Bytes,
    text: Bytes,
    start: usize,
}

impl Search {
    /// For a shorter text, preparing a search costs more than it saves.
    const WORTH_PREPARING: usize = 64;

    /// The pattern is the first argument, and the optional start follows the text.
    #[inline(always)]
    fn from_args(args: Args, text_slot: usize) -> Res<Self> {
        Self::new(args.bytes(0)?, args.bytes(text_slot)?, Given(args.given(text_slot + 1)?))
    }

    #[inline(always)]
    fn new(pattern: Bytes, text: Bytes, Given(start): Given<i32>) -> Res<Self> {
        let Ok(start) = usize::try_from(start.unwrap_or(0)) else {
            bail!("expected non-negative start index");
        };
        if pattern.is_empty() {
            bail!("expected non-empty pattern");
        }
        Ok(Self { pattern, text, start })
    }

    #[inline(always)]
    fn find_once(&self, from: usize) -> Option<usize> {
        let rest = self.text.get(from..)?;
        let offset = match &*self.pattern {
            &[byte] => find_byte(byte, rest),
            pattern if rest.len() < Self::WORTH_PREPARING => {
                let mut starts = (0..rest.len()).filter(|&at| rest[at] == pattern[0]);
                starts.find(|&at| rest[at..].starts_with(pattern))
            }
            pattern => memmem::find(rest, pattern),
        };
        Some(from + offset?)
    }

    /// Where each match begins. The next is looked for `stride` bytes later.
    #[inline]
    fn matches(&self, stride: usize) -> impl Iterator<Item = usize> {
        let prepare = self.pattern.len() > 1 && self.text.len() >= Self::WORTH_PREPARING;
        let finder = prepare.then(|| Box::new(Finder::new(&*self.pattern)));
        let mut from = self.start;
        std::iter::from_fn(move || {
            let found = match &finder {
                Some(finder) => from + finder.find(self.text.get(from..)?)?,
                None => self.find_once(from)?,
            };
            from = found + stride;
            Some(found)
        })
    }
}

/// As `memchr`, whose call costs more than the search where the byte is near, as between words.
#[inline(always)]
fn find_byte(byte: u8, text: &[u8]) -> Option<usize> {
    const NEAR: usize = size_of::<u128>();
    let Some((&near, far)) = text.split_first_chunk::<NEAR>() else {
        return text.iter().position(|&other| other == byte);
    };
    let each = |byte: u8| u128::from_ne_bytes([byte; NEAR]);
    let differences = u128::from_le_bytes(near) ^ each(byte);
    // A borrow can mark a byte wrongly, but only above one that is zero.
    match differences.wrapping_sub(each(1)) & !differences & each(0x80) {
        0 => Some(NEAR + memchr::memchr(byte, far)?),
        zeros => Some(zeros.trailing_zeros() as usize / 8),
    }
}

fn split(args: Args) -> Res {
    let limit = args.given::<i32>(3)?.filter(|&limit| limit > 0);
    let search = Search::from_args(args, 1)?;
    let cuts = limit.map_or(usize::MAX, |limit| limit as usize - 1);
    let (pieces, mut piece_start) = (Array::with_capacity(0), 0);
    search.matches(search.pattern.len()).take(cuts).for_each(|found| {
        pieces.push(Str::of_first(found - piece_start, &search.text[piece_start..]).into());
        piece_start = found + search.pattern.len();
    });
    pieces.push(substring(args[1], &search.text[piece_start..]).into());
    Ok(pieces.into())
}

fn replace(args: Args, limit: usize) -> Res {
    let (mut search, substitute) = (Search::from_args(args, 2)?, args[1]);
    let is_function = substitute.is(Type::Function) || substitute.is(Type::CFunction);
    let _copies = is_function
        .then(|| [stabilise(args[0], &mut search.pattern), stabilise(args[2], &mut search.text)]);
    with_scratch(|out| {
        let mut copied = 0;
        for found in search.matches(search.pattern.len()).take(limit) {
            append(out, &search.text[copied..found])?;
            let replacement = match is_function {
                true => call_value_collecting(substitute, &[Value::string(&*search.pattern)])?,
                false => substitute,
            };
            match replacement.as_bytes() {
                Some(bytes) => append(out, &bytes)?,
                None => append_value(out, replacement)?,
            }
            copied = found + search.pattern.len();
        }
        if copied == 0 {
            return Ok(Value::string(&*search.text));
        }
        append(out, &search.text[copied..])?;
        Ok(Value::string(out))
    })
}

/// Points `bytes` at a copy unless their `owner` is immutable, since a callback could change it.
fn stabilise(owner: Value, bytes: &mut Bytes) -> Option<Root> {
    owner.as_text().is_none().then(|| {
        let copy = Str::new(&**bytes);
        *bytes = copy.into();
        Root::new(copy)
    })
}
