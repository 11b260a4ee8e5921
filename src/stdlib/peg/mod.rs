//! `peg/*`: parsing expression grammars.

mod object;

use super::io::try_write_stderr;
use crate::peg::{Matcher, Peg, compile};
use crate::value::{Array, Buffer, Handle, Mutable, Res, Type, Userdata, Value};
use crate::vm::{Args, Library, Native, write_string};

pub(super) static LIBRARIES: &[&Library] = &[&PEG];

/// The first functions of [`PEG`] are also a compiled grammar's methods, under these names.
const METHOD_NAMES: [&str; 5] = ["match", "find", "find-all", "replace", "replace-all"];

static PEG: Library = Library::new(&[
    Native::new(
        "(peg/match peg text &opt start & args)",
        "Matches `peg` against `text` at the index `start`, and returns an array of the captures, \
         or nil if it does not match. The `argument` form reads `args`.",
        |args| {
            with_matcher(args, 1, |matcher, start| {
                Ok(matcher.match_at(start)?.map(|_| matcher.captures).into())
            })
        },
    ),
    Native::new(
        "(peg/find peg text &opt start & args)",
        "Returns the first index from `start` on at which `peg` matches `text`, or nil.",
        |args| {
            with_matcher(args, 1, |matcher, start| {
                Ok(matcher.find_from(start)?.map(|(index, _)| index).into())
            })
        },
    ),
    Native::new(
        "(peg/find-all peg text &opt start & args)",
        "Returns an array of every index from `start` on at which `peg` matches `text`. The \
         matches may overlap.",
        |args| with_matcher(args, 1, find_all),
    ),
    Native::new(
        "(peg/replace peg subst text &opt start & args)",
        "Returns a new buffer of `text` with the first match of `peg` replaced by `subst`. A \
         function as `subst` is given the matched text and the captures, and returns the \
         replacement.",
        |args| with_matcher(args, 2, |matcher, start| replace(matcher, start, args[1], 1)),
    ),
    Native::new(
        "(peg/replace-all peg subst text &opt start & args)",
        "As `peg/replace`, for every match that does not overlap an earlier one.",
        |args| with_matcher(args, 2, |matcher, start| replace(matcher, start, args[1], usize::MAX)),
    ),
    Native::new(
        "(peg/compile peg)",
        "Compiles a grammar, which saves doing so at every match. Names that it does not define \
         are looked up in `(dyn :peg-grammar)`.",
        |args| Ok(Handle::new(Mutable::new(compile(args[0])?)).into()),
    ),
]);

/// Lets this VM load compiled grammars from images.
pub(crate) fn register_types() {
    crate::image::register_type(Mutable::<Peg>::abstract_type());
}

/// Gives `work` a matcher for the text at `slot`, and the index to start from.
#[inline]
fn with_matcher(args: Args, slot: usize, work: impl FnOnce(&mut Matcher, usize) -> Res) -> Res {
    let peg = match args[0].downcast::<Mutable<Peg>>() {
        Some(compiled) => compiled.borrow().clone(),
        None => compile(args[0])?,
    };
    let text = args.bytes(slot)?;
    let has_start = args.len() > slot + 1;
    let start = if has_start { args.boundary(slot + 1, text.len(), "offset")? } else { 0 };
    work(&mut Matcher::new(&peg, args[slot], text, args.rest(slot + 2), try_write_stderr), start)
}

fn find_all(matcher: &mut Matcher, mut start: usize) -> Res {
    let indices = Array::with_capacity(0);
    matcher.output = indices.into();
    while let Some((index, _)) = matcher.find_from(start)? {
        indices.push(index.into());
        start = index + 1;
    }
    Ok(indices.into())
}

fn replace(matcher: &mut Matcher, mut start: usize, substitute: Value, limit: usize) -> Res {
    let is_callable = substitute.is(Type::Function) || substitute.is(Type::CFunction);
    let out = Buffer::with_capacity(matcher.whole().len());
    matcher.output = out.into();
    let (mut copied, mut call_args, mut printed) = (0, Vec::new(), Vec::new());
    for _ in 0..limit {
        let Some((index, end)) = matcher.find_from(start)? else { break };
        out.extend_from_slice(&matcher.whole()[copied..index])?;
        let mut replacement = substitute;
        if is_callable {
            call_args.clear();
            call_args.push(Value::string(&matcher.whole()[index..end]));
            call_args.extend_from_slice(&matcher.captures.as_slice());
            replacement = matcher.call(substitute, &call_args)?;
        }
        out.extend_from_slice(replacement.as_bytes().as_deref().unwrap_or_else(|| {
            printed.clear();
            write_string(&mut printed, replacement);
            &printed
        }))?;
        (copied, start) = (end, end.max(index + 1));
    }
    out.extend_from_slice(&matcher.whole()[copied..])?;
    Ok(out.into())
}
