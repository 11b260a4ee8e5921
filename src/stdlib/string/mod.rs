//! `string/*`, and slices of symbols and keywords.

mod search;

use super::core::part_of;
use crate::byte_set::ByteSet;
use crate::format::{format, with_scratch};
use crate::value::{
    Bytes, Indexed, Keyword, MAX_LENGTH, Res, Str, Symbol, Tuple, Value, same_bytes,
};
use crate::vm::{Args, Deferred, Effect, Given, Library, Native, WithValue};

pub(super) static LIBRARIES: &[&Library] = &[&LIBRARY, &search::LIBRARY];

static LIBRARY: Library = Library::new(&[
    Native::typed(
        "(string/slice bytes &opt start end)",
        "A string of the part of `bytes` from `start` up to but not including `end`. They default \
         to the two ends. A negative position counts backwards, with -1 just past the last byte.",
        slice,
    )
    .only(Effect::Reads),
    Native::typed(
        "(symbol/slice bytes &opt start end)",
        "The symbol whose name is what `string/slice` gives.",
        |bytes: Bytes, start, end| Ok(Symbol::new(part_of(&bytes, start, end)?)),
    )
    .only(Effect::Reads),
    Native::typed(
        "(keyword/slice bytes &opt start end)",
        "The keyword whose name is what `string/slice` gives.",
        |bytes: Bytes, start, end| Ok(Keyword::new(part_of(&bytes, start, end)?)),
    )
    .only(Effect::Reads),
    Native::typed("(string/repeat bytes n)", "A string of `bytes`, `n` times over.", repeat)
        .only(Effect::Reads),
    Native::typed(
        "(string/bytes str)",
        "A tuple of the bytes of `str`, as numbers.",
        |bytes: Bytes| Ok(Tuple::from_fn(bytes.len(), |index| bytes[index].into())),
    )
    .only(Effect::Reads),
    Native::new(
        "(string/from-bytes & byte-vals)",
        "A string with one byte for each integer given: its low eight bits.",
        from_bytes,
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/ascii-lower str)",
        "`str` with the letters A to Z in lower case. Other bytes are unchanged.",
        change_case::<b'A'>,
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/ascii-upper str)",
        "`str` with the letters a to z in upper case. Other bytes are unchanged.",
        change_case::<b'a'>,
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/reverse str)",
        "A string of the bytes of `str`, last first.",
        |bytes: Bytes| Ok(collect(bytes.iter().copied().rev())),
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/has-prefix? pfx str)",
        "Whether `str` begins with `pfx`.",
        |prefix: Bytes, text: Bytes| Ok(same_bytes(&prefix, &text[..prefix.len().min(text.len())])),
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/has-suffix? sfx str)",
        "Whether `str` ends with `sfx`.",
        |suffix: Bytes, text: Bytes| {
            Ok(same_bytes(&suffix, &text[text.len().saturating_sub(suffix.len())..]))
        },
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/check-set set str)",
        "Whether every byte of `str` is somewhere in the bytes `set`.",
        check_set,
    )
    .only(Effect::Reads),
    Native::new(
        "(string/join parts &opt sep)",
        "One string of the byte sequences in the array or tuple `parts`, with `sep` between each \
         and the next.",
        join,
    )
    .only(Effect::Reads),
    Native::new(
        "(string/format format & values)",
        "A string of `format` with each conversion in it replaced by the next of `values`. As in \
         C, a conversion is `%`, any of the flags `-+ #0`, a width, a point and a precision, and \
         a letter. Only the letter is required, and `%%` gives a percent sign.\n\n\
         * `d`, `i`, `u`, `o`, `x`, `X` - an integer: signed, unsigned, octal or hexadecimal\n\
         * `f`, `e`, `E`, `g`, `G`, `a`, `A` - a number: fixed, with an exponent, whichever suits \
         it, or hexadecimal\n\
         * `c` - the byte with this number\n\
         * `s` - a byte sequence that has no zeros\n\
         * `V`, `v`, `t` - any value, as `string`, `describe` and `type` show it\n\
         * `j` - data, in a form that `parse` reads back\n\
         * `p`, `q` - any value pretty-printed, on several lines or on one\n\
         * `m`, `n` - the same two, without abridging large containers\n\n\
         `P`, `Q`, `M` and `N` add colour. In pretty-printing the precision limits the depth, and \
         the width is that of the page.",
        |args| {
            let template = args.text::<Str>(0)?;
            with_scratch(|text| format(text, template, &args, 1).map(|()| Value::string(text)))
        },
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/trim str &opt set)",
        "`str` without the bytes of `set` at either end. `set` defaults to whitespace.",
        trim::<true, true>,
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/triml str &opt set)",
        "`str` without the bytes of `set` at its start. `set` defaults to whitespace.",
        trim::<true, false>,
    )
    .only(Effect::Reads),
    Native::typed(
        "(string/trimr str &opt set)",
        "`str` without the bytes of `set` at its end. `set` defaults to whitespace.",
        trim::<false, true>,
    )
    .only(Effect::Reads),
]);

/// A string of `part`, which lies within `whole`. A string is not copied to give itself.
#[inline(always)]
fn substring(whole: Value, part: &[u8]) -> Str {
    match whole.to::<Str>() {
        Some(text) if text.len() == part.len() => text,
        _ => Str::short(part),
    }
}

#[inline(always)]
fn collect(bytes: impl ExactSizeIterator<Item = u8>) -> Str {
    let length = bytes.len();
    Str::build(length, |room| room.iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte))
}

/// Changes the case of the letters from `FIRST`. A string that has none is not copied.
fn change_case<const FIRST: u8>(WithValue(bytes, whole): WithValue<Bytes>) -> Res<Str> {
    const LETTERS: u8 = 26;
    const CASE: u8 = b'a' ^ b'A';
    let has_letter = |word: u64| {
        let each = |byte: u8| u64::from_ne_bytes([byte; _]);
        // The top bit of each byte says whether its other seven come to `least`.
        let reaches = |least: u8| (word & each(0x7F)) + each(0x80 - least);
        reaches(FIRST) & !reaches(FIRST + LETTERS) & !word & each(0x80) != 0
    };
    if let Some(text) = whole.to::<Str>().filter(|text| !text.has_word(has_letter)) {
        return Ok(text);
    }
    let change = |&byte: &u8| byte ^ if byte.wrapping_sub(FIRST) < LETTERS { CASE } else { 0 };
    Ok(collect(bytes.iter().map(change)))
}

#[inline(always)]
pub(super) fn slice(
    WithValue(bytes, whole): WithValue<Bytes>,
    start: Option<i32>,
    end: Deferred<Option<i32>>,
) -> Res<Str> {
    Ok(substring(whole, part_of(&bytes, start, end)?))
}

fn check_set(members: Bytes, text: Bytes) -> Res<bool> {
    let set = ByteSet::of(&members);
    Ok(text.iter().all(|&byte| set.contains(byte)))
}

fn repeat(unit: Bytes, count: i32) -> Res<Str> {
    let Ok(count) = usize::try_from(count) else {
        bail!("expected non-negative number of repetitions");
    };
    let length = unit.len() * count;
    if length > MAX_LENGTH {
        bail!("result string is too long");
    }
    let fill = |room: &mut [u8]| {
        let mut filled = unit.len().min(length);
        room[..filled].copy_from_slice(&unit[..filled]);
        while filled < length {
            let doubling = filled.min(length - filled);
            room.copy_within(..doubling, filled);
            filled += doubling;
        }
    };
    Ok(Str::build(length, fill))
}

fn from_bytes(args: Args) -> Res {
    if args.len() == 1 {
        return args.low_byte(0).map(|byte| Str::letter(byte).into());
    }
    (0..args.len()).try_for_each(|slot| args.low_byte(slot).map(drop))?;
    Ok(collect(args.iter().map(|value| value.as_i32().unwrap_or(0) as u8)).into())
}

fn join(args: Args) -> Res {
    let parts = &*args.get::<Indexed>(0)?;
    let joined = match args.rest(1) {
        [] => Str::join_texts(parts, None),
        [separator, ..] => separator.as_text().and_then(|text| Str::join_texts(parts, Some(text))),
    };
    if let Some(joined) = joined {
        return Ok(joined.into());
    }
    let separator = args.given::<Bytes>(1)?.unwrap_or_default();
    let mut length = separator.len() * parts.len().saturating_sub(1);
    for (index, &part) in parts.iter().enumerate() {
        let Some(bytes) = part.as_bytes() else {
            bail!("item {index} of parts is not a byte sequence, got {part}");
        };
        length += bytes.len();
    }
    if length > MAX_LENGTH {
        bail!("result string too long");
    }
    let pieces = parts.iter().filter_map(|part| part.as_bytes());
    Ok(Str::join(length, pieces, &separator).into())
}

const WHITESPACE: ByteSet = ByteSet::of(b" \t\n\x0B\x0C\r");

fn trim<const START: bool, const END: bool>(
    WithValue(text, whole): WithValue<Bytes>,
    Given(set): Given<Bytes>,
) -> Res<Str> {
    let mut text = &*text;
    let set = set.map_or(WHITESPACE, |set| ByteSet::of(&set));
    if START {
        text = &text[text.iter().take_while(|&&byte| set.contains(byte)).count()..];
    }
    if END {
        text = &text[..text.iter().rposition(|&byte| !set.contains(byte)).map_or(0, |at| at + 1)];
    }
    Ok(substring(whole, text))
}
