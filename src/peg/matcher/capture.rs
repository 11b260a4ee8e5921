//! The rules that make captures, or read them.

use std::io::Write;
use std::ops::Range;

use super::super::rule::{Capture, Insert, IntegerFormat, RuleId, Tag};
use super::{Mark, Matcher, Outcome, Stop};
use crate::format::format;
use crate::int64::{S64, U64};
use crate::reader::scan_number;
use crate::value::{Array, Raise, Res, Str, Struct, Table, Type, Value};
use crate::vm::{call_value, vm, write_escaped, write_string};

/// Wider integers are boxed, since a number could not hold them all.
const MAX_PLAIN_WIDTH: u8 = 6;

impl<'a> Matcher<'a> {
    #[inline(always)]
    fn push(&mut self, value: Value, tag: Tag) {
        match self.accumulating {
            true => write_string(&mut self.accumulated, value),
            false => self.captures.push(value),
        }
        if self.peg.reads_tags {
            self.tagged.push((tag, value));
        }
    }

    /// Whether a capture of matched text needs no value made for it.
    #[inline(always)]
    fn wants_only_text(&self) -> bool {
        self.accumulating && !self.peg.reads_tags
    }

    #[inline]
    pub(super) fn capture_text(&mut self, range: Range<usize>, tag: Tag) {
        let bytes = &self.text[range];
        match self.wants_only_text() {
            true => self.accumulated.extend_from_slice(bytes),
            false => self.push(Value::string(bytes), tag),
        }
    }

    #[inline(always)]
    fn step_in_mode(&mut self, accumulating: bool, body: RuleId, at: usize, depth: u32) -> Outcome {
        let outer = std::mem::replace(&mut self.accumulating, accumulating);
        let outcome = self.step(body, at, depth);
        self.accumulating = outer;
        outcome
    }

    /// Valid until the next capture.
    fn captures_since(&self, mark: Mark) -> &'a [Value] {
        &self.captures.as_slice()[mark.captures..]
    }

    #[inline(never)]
    pub(super) fn capture(
        &mut self,
        kind: Capture,
        body: RuleId,
        tag: Tag,
        at: usize,
        depth: u32,
    ) -> Outcome {
        // These two keep the body's captures, and the others are made of them.
        let accumulating = match kind {
            Capture::Text | Capture::Number(_) => self.accumulating,
            _ => kind == Capture::Accumulate,
        };
        let (mark, end) = (self.mark(), self.step_in_mode(accumulating, body, at, depth)?);
        let value = match kind {
            Capture::Text => {
                self.capture_text(at..end, tag);
                return Ok(end);
            }
            Capture::Number(base) => return self.capture_number(at..end, base, tag),
            Capture::Accumulate => Value::string(&self.accumulated[mark.accumulated..]),
            Capture::Group => Array::from_slice(self.captures_since(mark)).into(),
            Capture::Nth(index) => {
                *self.captures_since(mark).get(index as usize).ok_or(Stop::Mismatch)?
            }
            Capture::Replace(with) => self.replacement(with, mark)?,
            Capture::MatchTime(with) | Capture::MatchSplice(with) => {
                Some(self.replacement(with, mark)?)
                    .filter(|v| v.is_truthy())
                    .ok_or(Stop::Mismatch)?
            }
        };
        self.rewind_keeping_tags(mark);
        match value.as_indexed().filter(|_| matches!(kind, Capture::MatchSplice(_))) {
            Some(elements) => elements.iter().for_each(|&element| self.push(element, tag)),
            None => self.push(value, tag),
        }
        Ok(end)
    }

    fn capture_number(&mut self, range: Range<usize>, base: u32, tag: Tag) -> Outcome {
        let number = scan_number(&self.text[range.clone()], base).ok_or(Stop::Mismatch)?;
        match self.wants_only_text() {
            true => self.capture_text(range.clone(), tag),
            false => self.push(number.into(), tag),
        }
        Ok(range.end)
    }

    /// A dictionary looks up the latest capture, even one from before `mark`.
    fn replacement(&mut self, constant: u32, mark: Mark) -> Outcome<Value> {
        let with = self.peg.constants[constant as usize];
        let latest = self.captures.as_slice().last().copied();
        if let Some(table) = with.to::<Table>() {
            Ok(latest.map(|key| table.get(key)).into())
        } else if let Some(structure) = with.to::<Struct>() {
            Ok(latest.map(|key| structure.get(key)).into())
        } else if with.is(Type::Function) || with.is(Type::CFunction) {
            self.call(with, self.captures_since(mark)).map_err(|raise| self.raise(raise))
        } else {
            Ok(with)
        }
    }

    /// Calls Janet code, and finds the text again in case that has moved a buffer.
    pub fn call(&mut self, callee: Value, args: &[Value]) -> Res {
        let result = call_value(callee, args);
        self.find_text_again()?;
        result
    }

    fn find_text_again(&mut self) -> Res<()> {
        if self.subject.as_text().is_none() {
            let whole = self.subject.as_bytes().and_then(|bytes| bytes.get(..self.whole.len()));
            self.whole = whole.ok_or_else(|| error!("text was shortened during peg match"))?;
            self.text = &self.whole[..self.text.len()];
        }
        Ok(())
    }

    pub(super) fn insert(&mut self, kind: Insert, tag: Tag, at: usize) -> Outcome {
        let value = match kind {
            Insert::Position => at.into(),
            Insert::Line => self.line_and_column(at).0.into(),
            Insert::Column => self.line_and_column(at).1.into(),
            Insert::Argument(index) => self.arguments.get(index as usize).copied().into(),
            Insert::Constant(index) => self.peg.constants[index as usize],
            Insert::Backref(wanted) => self.latest_tagged(wanted)?,
        };
        self.push(value, tag);
        Ok(at)
    }

    /// Both count from one.
    fn line_and_column(&mut self, at: usize) -> (usize, usize) {
        let newlines =
            self.newlines.get_or_insert_with(|| memchr::memchr_iter(b'\n', self.whole).collect());
        let earlier = &newlines[..newlines.partition_point(|&newline| newline < at)];
        (earlier.len() + 1, earlier.last().map_or(at + 1, |newline| at - newline))
    }

    pub(super) fn integer(&mut self, format: IntegerFormat, tag: Tag, at: usize) -> Outcome {
        let end = at + usize::from(format.width);
        let bytes = self.text.get(at..end).ok_or(Stop::Mismatch)?.iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if format.big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) };
        let spare = 64 - 8 * u32::from(format.width);
        let signed = (bits.wrapping_shl(spare) as i64).wrapping_shr(spare);
        let value = match (format.width > MAX_PLAIN_WIDTH, format.signed) {
            (true, true) => S64(signed).into(),
            (true, false) => U64(bits).into(),
            (false, true) => Value::number(signed as f64),
            (false, false) => Value::number(bits as f64),
        };
        self.push(value, tag);
        Ok(end)
    }

    /// The count that `length` captures first, and where it ends.
    pub(super) fn length_prefix(
        &mut self,
        length: RuleId,
        at: usize,
        depth: u32,
    ) -> Outcome<(i32, usize)> {
        let (mark, end) = (self.mark(), self.step_in_mode(false, length, at, depth)?);
        let count = self.captures_since(mark).first().and_then(|count| count.as_i32());
        self.rewind(mark);
        Ok((count.ok_or(Stop::Mismatch)?, end))
    }

    pub(super) fn error(&mut self, body: RuleId, at: usize, depth: u32) -> Outcome {
        let mark = self.mark();
        self.step_in_mode(false, body, at, depth)?;
        let raise =
            self.captures_since(mark).last().copied().map(Raise::error).unwrap_or_else(|| {
                let (line, column) = self.line_and_column(at);
                error!("match error at line {line}, column {column}")
            });
        Err(self.raise(raise))
    }

    fn latest_tagged(&self, wanted: Tag) -> Outcome<Value> {
        let latest = self.tagged.iter().rfind(|&&(tag, _)| tag == wanted);
        latest.map(|&(_, value)| value).ok_or(Stop::Mismatch)
    }

    pub(super) fn backmatch(&self, tag: Tag, at: usize) -> Outcome {
        self.literal(self.latest_tagged(tag)?.to::<Str>().ok_or(Stop::Mismatch)?.as_bytes(), at)
    }

    pub(super) fn unref(&mut self, body: RuleId, unwanted: Tag, at: usize, depth: u32) -> Outcome {
        let (start, end) = (self.tagged.len(), self.step(body, at, depth)?);
        self.tagged
            .extract_if(start.., |(tag, _)| unwanted == 0 || *tag == unwanted)
            .for_each(drop);
        Ok(end)
    }

    /// Prints the state of the match on the error stream.
    #[cold]
    pub(super) fn debug(&mut self, at: usize) -> Outcome {
        let printed = self.describe_state(at).and_then(|text| (self.debug_output)(&text));
        self.find_text_again().and(printed).map(|()| at).map_err(|raise| self.raise(raise))
    }

    fn describe_state(&self, at: usize) -> Res<Vec<u8>> {
        const PREVIEW: usize = 31;
        let mut out = b"?? at [".to_vec();
        out.extend(self.whole[at..].iter().take(PREVIEW).take_while(|&&byte| byte != 0));
        let _infallible = writeln!(out, "] (index {at})");
        if !self.accumulated.is_empty() {
            out.extend(b"accumulate buffer: @");
            write_escaped(&mut out, &self.accumulated);
            out.push(b'\n');
        }
        let style = if vm().dynamic(keyword!("err-color")).is_truthy() { "%M\n" } else { "%m\n" };
        if !self.captures.is_empty() {
            let _infallible = writeln!(out, "stack [{}]:", self.captures.len());
        }
        for (index, &value) in self.captures.as_slice().iter().enumerate() {
            format(&mut out, format!("  [{index}]: {style}").as_bytes(), &[value], 0)?;
        }
        if !self.tagged.is_empty() {
            let _infallible = writeln!(out, "tag stack [{}]:", self.tagged.len());
        }
        for (index, &(tag, value)) in self.tagged.iter().enumerate() {
            format(&mut out, format!("  [{index}] tag={tag}: {style}").as_bytes(), &[value], 0)?;
        }
        Ok(out)
    }
}
