//! The rules that make captures, or read them.

use std::ops::Range;

use super::super::rule::{Capture, Insert, IntegerFormat, RuleId, Tag};
use super::{End, Mark, Matcher};
use crate::format::{append_value, with_scratch};
use crate::int64::{S64, U64};
use crate::reader::scan_number;
use crate::value::{Array, Buffer, Bytes, Indexed, Raise, Res, Str, Struct, Table, Type, Value};
use crate::vm::{Root, call_value_collecting};

/// Wider integers are boxed, since a number could not hold them all.
const MAX_PLAIN_WIDTH: u8 = 6;

impl Matcher<'_> {
    #[inline(always)]
    fn push(&mut self, value: Value, tag: Tag) -> Option<()> {
        if self.program.tag_use.records(tag) {
            self.record(value, tag);
        }
        if self.accumulating {
            return self.accumulate_value(value);
        }
        self.captures.push(value);
        Some(())
    }

    #[inline(never)]
    fn record(&mut self, value: Value, tag: Tag) {
        let tagged = self.tagged.get_or_insert_with(|| Array::with_capacity(Array::MAX_INLINE));
        tagged.push(tag.into());
        tagged.push(value);
    }

    #[inline(always)]
    fn accumulate(&mut self, bytes: &[u8]) -> Option<()> {
        let accumulated = *self.accumulated.get_or_insert_with(|| Buffer::with_capacity(64));
        self.or_raise(accumulated.extend_from_slice(bytes))
    }

    #[inline(never)]
    fn accumulate_value(&mut self, value: Value) -> Option<()> {
        match value.as_text() {
            Some(text) => self.accumulate(text.as_bytes()),
            None => with_scratch(|printed| {
                self.or_raise(append_value(printed, value))?;
                self.accumulate(printed)
            }),
        }
    }

    #[inline(never)]
    pub(super) fn capture_text(&mut self, range: Range<usize>, tag: Tag) -> End {
        let (end, bytes) = (range.end, &self.text[range]);
        match self.accumulating && !self.program.tag_use.records(tag) {
            true => self.accumulate(bytes)?,
            false => self.push(Str::short(bytes).into(), tag)?,
        }
        Some(end)
    }

    /// Captures each byte by itself.
    #[inline(never)]
    pub(super) fn capture_bytes(&mut self, range: Range<usize>) -> End {
        let (end, bytes) = (range.end, &self.text[range]);
        match self.accumulating {
            true => self.accumulate(bytes)?,
            false => {
                self.captures.extend_with(bytes.len(), |index| Str::letter(bytes[index]).into())
            }
        }
        Some(end)
    }

    #[inline(always)]
    fn step_in_mode(&mut self, accumulating: bool, body: RuleId, at: usize, depth: u32) -> End {
        let outer = std::mem::replace(&mut self.accumulating, accumulating);
        let end = self.step(body, at, depth);
        self.accumulating = outer;
        end
    }

    fn captures_since(&self, mark: Mark) -> Indexed {
        self.captures.as_slice().tail(mark.captures as usize)
    }

    pub(super) fn accumulated_since(&self, mark: Mark) -> Bytes {
        self.accumulated.map(|it| it.as_bytes().tail(mark.accumulated as usize)).unwrap_or_default()
    }

    #[inline(never)]
    pub(super) fn capture(
        &mut self,
        kind: Capture,
        body: RuleId,
        tag: Tag,
        at: usize,
        depth: u32,
    ) -> End {
        // These two keep the body's captures, and the others are made of them.
        let accumulating = match kind {
            Capture::Text | Capture::Number(_) => self.accumulating,
            _ => kind == Capture::Accumulate,
        };
        let (mark, end) = (self.mark(), self.step_in_mode(accumulating, body, at, depth)?);
        self.finish_capture(kind, tag, at..end, mark)
    }

    /// Makes the capture of a body that has matched `range`, and whose own captures begin at `mark`.
    #[inline(always)]
    pub(super) fn finish_capture(
        &mut self,
        kind: Capture,
        tag: Tag,
        range: Range<usize>,
        mark: Mark,
    ) -> End {
        let end = range.end;
        let value = match kind {
            Capture::Text => return self.capture_text(range, tag),
            Capture::Number(base) => return self.capture_number(range, base, tag),
            Capture::Accumulate => Value::string(&*self.accumulated_since(mark)),
            Capture::Group => Array::from_slice(&self.captures_since(mark)).into(),
            Capture::Nth(index) => *self.captures_since(mark).get(index as usize)?,
            Capture::Replace(with) => self.replacement(with, mark)?,
            Capture::MatchTime(with) | Capture::MatchSplice(with) => {
                self.replacement(with, mark).filter(|value| value.is_truthy())?
            }
        };
        self.rewind_keeping_tags(mark);
        match matches!(kind, Capture::MatchSplice(_)).then(|| value.as_indexed()).flatten() {
            Some(elements) => elements.iter().try_for_each(|&element| self.push(element, tag))?,
            None => self.push(value, tag)?,
        }
        Some(end)
    }

    #[inline(never)]
    fn capture_number(&mut self, range: Range<usize>, base: u32, tag: Tag) -> End {
        let number = scan_number(&self.text[range.clone()], base)?;
        // Stock accumulates the digits as written, unless the grammar reads tags.
        match self.accumulating && !self.program.tag_use.is_read() {
            true => self.capture_text(range, tag),
            false => self.push(number.into(), tag).and(Some(range.end)),
        }
    }

    /// A dictionary looks up the latest capture, even one from before `mark`.
    #[inline(always)]
    fn replacement(&mut self, constant: u32, mark: Mark) -> Option<Value> {
        let with = self.constants[constant as usize];
        if with.is(Type::Function) || with.is(Type::CFunction) {
            let result = self.call(with, &self.captures_since(mark));
            return self.or_raise(result);
        }
        let latest = self.captures.as_slice().last().copied();
        Some(if let Some(table) = with.to::<Table>() {
            latest.map(|key| table.get(key)).into()
        } else if let Some(structure) = with.to::<Struct>() {
            latest.map(|key| structure.get(key)).into()
        } else {
            with
        })
    }

    /// Calls Janet code, and finds the text again in case that has moved a buffer.
    #[inline]
    pub fn call(&mut self, callee: Value, args: &[Value]) -> Res {
        self.has_called_out = true;
        self.root_objects();
        let result = call_value_collecting(callee, args);
        self.find_text_again()?;
        result
    }

    /// Only a callback can collect, so a match that makes none roots nothing.
    #[inline]
    fn root_objects(&mut self) {
        let objects: [Value; 5] = [
            self.captures.into(),
            self.accumulated.into(),
            self.tagged.into(),
            self.constants_owner.into(),
            self.output,
        ];
        if self.rooted.as_ref().is_none_or(|(rooted, _)| *rooted != objects) {
            self.rooted = Some((objects, Root::new(Value::tuple(&objects))));
        }
    }

    #[inline]
    #[allow(unsafe_code, reason = "keeps a buffer's bytes between callbacks")]
    pub(super) fn find_text_again(&mut self) -> Res<()> {
        if self.subject.as_text().is_none() {
            let bytes = self.subject.as_bytes().unwrap_or_default();
            // SAFETY: as in `new`.
            let whole = unsafe { bytes.release() }.get(..self.whole.len());
            self.whole = whole.ok_or_else(|| error!("text was shortened during peg match"))?;
            self.set_window(self.text.len());
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn insert(&mut self, kind: Insert, tag: Tag, at: usize) -> End {
        let value = match kind {
            Insert::Position => at.into(),
            Insert::Line => self.lines.locate(self.whole, at).0.into(),
            Insert::Column => self.lines.locate(self.whole, at).1.into(),
            Insert::Argument(index) => self.arguments.get(index as usize).copied().into(),
            Insert::Constant(index) => self.constants[index as usize],
            Insert::Backref(wanted) => self.latest_tagged(wanted)?,
        };
        self.push(value, tag).and(Some(at))
    }

    pub(super) fn integer(&mut self, format: IntegerFormat, tag: Tag, at: usize) -> End {
        let end = at + usize::from(format.width);
        let bytes = self.text.get(at..end)?.iter();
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
        self.push(value, tag).and(Some(end))
    }

    /// The count that `length` captures first, and where it ends.
    pub(super) fn length_prefix(
        &mut self,
        length: RuleId,
        at: usize,
        depth: u32,
    ) -> Option<(i32, usize)> {
        let (mark, end) = (self.mark(), self.step_in_mode(false, length, at, depth)?);
        let count = self.captures_since(mark).first()?.as_i32()?;
        self.rewind(mark);
        Some((count, end))
    }

    pub(super) fn error(&mut self, body: RuleId, at: usize, depth: u32) -> End {
        let mark = self.mark();
        self.step_in_mode(false, body, at, depth)?;
        let raise =
            self.captures_since(mark).last().copied().map(Raise::error).unwrap_or_else(|| {
                let (line, column) = self.lines.locate(self.whole, at);
                error!("match error at line {line}, column {column}")
            });
        self.raise(raise)
    }

    /// Tags and the captures that have them, by turns.
    pub(super) fn recorded(&self) -> Indexed {
        self.tagged.map(Array::as_slice).unwrap_or_default()
    }

    fn latest_tagged(&self, wanted: Tag) -> Option<Value> {
        self.recorded().rchunks_exact(2).find(|pair| pair[0] == wanted.into()).map(|pair| pair[1])
    }

    pub(super) fn backmatch(&self, tag: Tag, at: usize) -> End {
        let wanted = self.latest_tagged(tag)?.to::<Str>()?;
        self.text[at..].starts_with(wanted.as_bytes()).then_some(at + wanted.len())
    }

    pub(super) fn unref(&mut self, body: RuleId, unwanted: Tag, at: usize, depth: u32) -> End {
        let start = self.recorded().len();
        let end = self.step(body, at, depth)?;
        let Some(tagged) = self.tagged else { return Some(end) };
        let mut kept = start;
        for index in (start..tagged.len()).step_by(2) {
            let (tag, value) = (tagged.get(index)?, tagged.get(index + 1)?);
            if unwanted != 0 && tag != unwanted.into() {
                tagged.put(kept, tag);
                tagged.put(kept + 1, value);
                kept += 2;
            }
        }
        tagged.truncate(kept);
        Some(end)
    }
}
