//! The rules that steer and consume.

use super::super::plan::Verdict;
use super::super::rule::{Binary, Capture, Rule, RuleId, Span, UNBOUNDED, Unary};
use super::{End, Matcher};
use crate::vm::native_stack_is_low;

/// How deeply rules may nest, not counting those in tail position. As in stock.
const MAX_DEPTH: u32 = 1024;
/// Shortcuts skip rules whose depth stock counts, so none is taken from here on.
pub(crate) const NEAR_MAX_DEPTH: u32 = MAX_DEPTH - 128;
const STACK_CHECK_INTERVAL: u32 = 32;

impl Matcher<'_> {
    /// Matches a rule whose verdict is `KEEP` or above.
    #[inline(always)]
    pub(super) fn enter(&mut self, id: RuleId, verdict: Verdict, at: usize, depth: u32) -> End {
        self.enter_compiled(id, at, depth).unwrap_or_else(|| self.interpret(id, verdict, at, depth))
    }

    /// As `enter`, without the rule's own machine code.
    pub(super) fn interpret(
        &mut self,
        mut id: RuleId,
        mut verdict: Verdict,
        mut at: usize,
        mut depth: u32,
    ) -> End {
        loop {
            if verdict == Verdict::KEEP {
                return self.capture_bytes(at..at + 1);
            }
            let (rule, inner) = (&self.rules[id as usize], depth + 1);
            self.count_step()?;
            if inner % STACK_CHECK_INTERVAL == 0 {
                self.check_depth(rule, inner)?;
                if inner >= NEAR_MAX_DEPTH && !self.is_near_max_depth {
                    return self.interpret_near_max_depth(id, at, depth);
                }
            }
            id = match *rule {
                Rule::Sequence(parts) => {
                    let Some((&last, leading)) = self.lists[parts.range()].split_last() else {
                        return Some(at);
                    };
                    for &part in leading {
                        at = self.step(part, at, inner)?;
                    }
                    last
                }
                Rule::Choice(options) => {
                    let options = &self.lists[options.range()][verdict.first_option()..];
                    let (&last, leading) = options.split_last()?;
                    if verdict.is_last_hope() && !leading.is_empty() {
                        // No other option need be returned to, but stock counts this as nested.
                        depth = inner;
                        leading[0]
                    } else {
                        for &option in leading {
                            if let Some(end) = self.attempt(option, at, inner)? {
                                return Some(end);
                            }
                        }
                        last
                    }
                }
                Rule::Binary(Binary::If, test, body) => {
                    self.step(test, at, inner).and(Some(body))?
                }
                Rule::Binary(Binary::IfNot, test, body) => {
                    self.absent(test, at, inner).and(Some(body))?
                }
                Rule::Capture(Capture::Accumulate, body, 0) if self.accumulating => body,
                Rule::Capture(Capture::Text, body, tag) => {
                    let end = self.step(body, at, inner)?;
                    return self.capture_text(at..end, tag);
                }
                Rule::Capture(kind, body, tag) => return self.capture(kind, body, tag, at, inner),
                Rule::Literal(span) => return self.literal(span, at),
                Rule::Repeat { min, max, body } => return self.repeat(min, max, body, at, inner),
                Rule::Insert(kind, tag) => return self.insert(kind, tag, at),
                _ => return self.enter_other(rule, at, inner),
            };
            verdict = self.verdict(id, at);
            if verdict <= Verdict::TAKE {
                return (verdict != Verdict::FAIL).then(|| at + verdict.length());
            }
            if let Some(end) = self.enter_compiled(id, at, depth) {
                return end;
            }
        }
    }

    #[cold]
    fn interpret_near_max_depth(&mut self, id: RuleId, at: usize, depth: u32) -> End {
        let shortcuts = (std::mem::take(&mut self.verdicts), std::mem::take(&mut self.entries));
        self.is_near_max_depth = true;
        let end = self.step(id, at, depth);
        ((self.verdicts, self.entries), self.is_near_max_depth) = (shortcuts, false);
        end
    }

    #[cold]
    fn check_depth(&mut self, rule: &Rule, depth: u32) -> Option<()> {
        match rule.has_parts() && (depth >= MAX_DEPTH || native_stack_is_low()) {
            true => self.raise(error!("peg/match recursed too deeply")),
            false => Some(()),
        }
    }

    /// Kept apart so that the common rules recurse with a small frame.
    #[inline(never)]
    fn enter_other(&mut self, rule: &Rule, at: usize, depth: u32) -> End {
        let has = |count: u32| self.text.len() - at >= count as usize;
        match *rule {
            Rule::Skip(count) => has(count).then_some(at + count as usize),
            Rule::FewerThan(count) => (!has(count)).then_some(at),
            Rule::Range(low, high) => (low..=high).contains(self.text.get(at)?).then_some(at + 1),
            Rule::Set(index) => self.program.grammar.sets[index as usize]
                .contains(*self.text.get(at)?)
                .then_some(at + 1),
            Rule::Look(offset, body) => {
                let there = at.checked_add_signed(offset as isize);
                self.step(body, there.filter(|&there| there <= self.text.len())?, depth)
                    .and(Some(at))
            }
            Rule::Unary(Unary::Not, body) => self.absent(body, at, depth).and(Some(at)),
            Rule::Unary(Unary::To, target) => Some(self.locate(target, at, depth)?.0),
            Rule::Unary(Unary::Thru, target) => Some(self.search(target, at, depth)?.1),
            Rule::Unary(Unary::Error, body) => self.error(body, at, depth),
            Rule::Unary(kind @ (Unary::Drop | Unary::OnlyTags), body) => {
                let (mark, end) = (self.mark(), self.step(body, at, depth)?);
                match kind {
                    Unary::Drop => self.rewind(mark),
                    _ => self.rewind_keeping_tags(mark),
                }
                Some(end)
            }
            Rule::Binary(Binary::Sub, window, body) => {
                let end = self.step(window, at, depth)?;
                self.within(end, body, at, depth).and(Some(end))
            }
            Rule::Binary(Binary::Til, target, body) => {
                let (start, end) = self.locate(target, at, depth)?;
                self.within(start, body, at, depth).and(Some(end))
            }
            Rule::Binary(Binary::Split, separator, body) => self.split(separator, body, at, depth),
            Rule::Binary(Binary::LengthPrefix, length, body) => {
                let (count, start) = self.length_prefix(length, at, depth)?;
                (0..count).try_fold(start, |at, _| {
                    self.count_step().and_then(|()| self.step(body, at, depth))
                })
            }
            Rule::Integer(format, tag) => self.integer(format, tag, at),
            Rule::Unref(body, tag) => self.unref(body, tag, at, depth),
            Rule::Backmatch(tag) => self.backmatch(tag, at),
            Rule::Debug => self.debug(at),
            _ => unreachable!("`interpret` matches the other rules"),
        }
    }

    #[inline(always)]
    fn literal(&self, span: Span, at: usize) -> End {
        let wanted = &self.program.grammar.bytes[span.range()];
        let end = at + wanted.len();
        // Literals are too short for a call to `memcmp` to pay.
        self.text.get(at..end)?.iter().zip(wanted).all(|(a, b)| a == b).then_some(end)
    }

    #[inline(never)]
    fn absent(&mut self, id: RuleId, at: usize, depth: u32) -> Option<()> {
        self.attempt(id, at, depth)?.is_none().then_some(())
    }

    #[inline(never)]
    fn repeat(&mut self, min: u32, max: u32, body: RuleId, mut at: usize, depth: u32) -> End {
        let mut left = max as usize;
        while left > 0 {
            match self.verdict(body, at) {
                Verdict::FAIL => break,
                Verdict::STAY if max == UNBOUNDED => break,
                Verdict::STAY => left = 0,
                verdict if verdict <= Verdict::KEEP => {
                    let length = self.run_length(body, verdict, at, left);
                    if verdict == Verdict::KEEP {
                        self.capture_bytes(at..at + length)?;
                    }
                    (at, left) = (at + length, left - length);
                }
                verdict => {
                    let mark = self.mark();
                    match self.enter(body, verdict, at, depth) {
                        Some(end) if end != at || max != UNBOUNDED => (at, left) = (end, left - 1),
                        _ => {
                            self.recover(mark)?;
                            break;
                        }
                    }
                }
            }
        }
        (max as usize - left >= min as usize).then_some(at)
    }

    /// The start and end of the next match of `target`.
    fn search(&mut self, target: RuleId, mut at: usize, depth: u32) -> Option<(usize, usize)> {
        while at <= self.text.len() {
            if self.verdict(target, at) == Verdict::FAIL {
                at += self.run_length(target, Verdict::FAIL, at, usize::MAX);
            }
            match self.attempt(target, at, depth)? {
                Some(end) => return Some((at, end)),
                None => at += 1,
            }
        }
        None
    }

    /// As `search`, dropping the target's captures.
    fn locate(&mut self, target: RuleId, at: usize, depth: u32) -> Option<(usize, usize)> {
        let mark = self.mark();
        self.search(target, at, depth).inspect(|_| self.rewind(mark))
    }

    /// Matches `body` as if the text stopped at `end`.
    fn within(&mut self, end: usize, body: RuleId, at: usize, depth: u32) -> End {
        let outer_end = self.text.len();
        self.set_window(end);
        let outcome = self.step(body, at, depth);
        self.set_window(outer_end);
        outcome
    }

    fn split(&mut self, separator: RuleId, body: RuleId, mut at: usize, depth: u32) -> End {
        let end = self.text.len();
        while let Some((piece_end, next)) = self.locate(separator, at, depth) {
            self.count_step()?;
            self.within(piece_end, body, at, depth)?;
            if std::mem::replace(&mut at, next) == next {
                return None;
            }
        }
        self.raised.is_none().then(|| self.within(end, body, at, depth))?.and(Some(end))
    }
}
