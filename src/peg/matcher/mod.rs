//! Matching: the rules that steer and consume. Those that capture are in `capture`.
//!
//! A rule that fails may leave captures behind. Whichever rule carries on after a failure
//! rewinds them.

mod capture;

use super::Peg;
use super::plan::{Node, Shape};
use super::rule::{Binary, Capture, Rule, RuleId, Tag, UNBOUNDED, Unary};
use crate::value::{Array, Raise, Res, Value};
use crate::vm::{GcLock, native_stack_is_low};

/// How deeply rules may nest, not counting those in tail position. As in stock.
const MAX_DEPTH: u32 = 1024;
const STACK_CHECK_INTERVAL: u32 = 64;

#[derive(Clone, Copy)]
enum Stop {
    Mismatch,
    /// The error is in the matcher, which keeps an outcome small enough for registers.
    Raised,
}

/// Where the match ends.
type Outcome<T = usize> = Result<T, Stop>;

/// The lengths of the three capture stacks.
#[derive(Clone, Copy, Default)]
struct Mark {
    captures: usize,
    accumulated: usize,
    tagged: usize,
}

pub(crate) struct Matcher<'a> {
    peg: &'a Peg,
    nodes: &'a [Node],
    subject: Value,
    whole: &'a [u8],
    /// The start of `whole`, up to the end of the window that rules may see.
    text: &'a [u8],
    arguments: &'a [Value],
    /// Where the `??` form prints.
    debug_output: fn(&[u8]) -> Res<()>,
    pub captures: Array,
    /// Whether captures go to `accumulated`, as text.
    accumulating: bool,
    accumulated: Vec<u8>,
    /// Kept only for a grammar that reads them.
    tagged: Vec<(Tag, Value)>,
    newlines: Option<Vec<usize>>,
    raised: Option<Raise>,
    _lock: GcLock,
}

impl<'a> Matcher<'a> {
    /// `text` must be the bytes of `subject`.
    #[inline]
    pub fn new(
        peg: &'a Peg,
        subject: Value,
        text: &'a [u8],
        arguments: &'a [Value],
        debug_output: fn(&[u8]) -> Res<()>,
    ) -> Self {
        Self {
            peg,
            nodes: &peg.nodes,
            subject,
            whole: text,
            text,
            arguments,
            debug_output,
            captures: Array::with_capacity(0),
            accumulating: false,
            accumulated: Vec::new(),
            tagged: Vec::new(),
            newlines: None,
            raised: None,
            _lock: GcLock::new(),
        }
    }

    /// Valid until Janet code next runs.
    pub fn whole(&self) -> &'a [u8] {
        self.whole
    }

    /// Matches the grammar at `start`, and gives the end of the match.
    pub fn match_at(&mut self, start: usize) -> Res<Option<usize>> {
        self.rewind(Mark::default());
        let end = self.step(0, start, 0).ok();
        self.raised.take().map_or(Ok(end), Err)
    }

    /// The first match that starts at or after `start`, and before the end of the text.
    pub fn find_from(&mut self, mut start: usize) -> Res<Option<(usize, usize)>> {
        while let Some(rest) = self.whole.get(start..) {
            start += self.peg.finder.find(rest);
            if start == self.whole.len() {
                break;
            }
            match self.match_at(start)? {
                Some(end) => return Ok(Some((start, end))),
                None => start += 1,
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn mark(&self) -> Mark {
        let (accumulated, tagged) = (self.accumulated.len(), self.tagged.len());
        Mark { captures: self.captures.len(), accumulated, tagged }
    }

    #[inline(always)]
    fn rewind(&mut self, mark: Mark) {
        self.rewind_keeping_tags(mark);
        self.tagged.truncate(mark.tagged);
    }

    #[inline(always)]
    fn rewind_keeping_tags(&mut self, mark: Mark) {
        self.captures.truncate(mark.captures);
        self.accumulated.truncate(mark.accumulated);
    }

    #[cold]
    fn raise(&mut self, raise: Raise) -> Stop {
        self.raised = Some(raise);
        Stop::Raised
    }

    #[inline(always)]
    fn step(&mut self, id: RuleId, at: usize, depth: u32) -> Outcome {
        let node = &self.nodes[id as usize];
        self.match_simple(node, at).unwrap_or_else(|| self.match_compound(node, at, depth))
    }

    /// `None` unless the next bytes settle it.
    #[inline(always)]
    fn match_simple(&self, node: &Node, at: usize) -> Option<Outcome> {
        let next = self.text.get(at);
        if next.is_some_and(|&byte| !node.starts.contains(byte)) {
            return Some(Err(Stop::Mismatch));
        }
        let end = match node.shape {
            Shape::Class => next.map(|_| at + 1),
            Shape::Span { min, max } => {
                let length = self.run_length(node, at, max as usize);
                (length >= min as usize).then_some(at + length)
            }
            Shape::Other => return None,
        };
        Some(end.ok_or(Stop::Mismatch))
    }

    /// How many bytes from `at` on, up to `limit`, come before the one that `node` looks for.
    #[inline(always)]
    fn run_length(&self, node: &Node, at: usize, limit: usize) -> usize {
        let rest = &self.text[at..];
        node.finder.find(&rest[..limit.min(rest.len())])
    }

    /// Matches a rule whose failure the caller recovers from.
    #[inline(always)]
    fn attempt(&mut self, id: RuleId, at: usize, depth: u32) -> Outcome<Option<usize>> {
        let node = &self.nodes[id as usize];
        if let Some(outcome) = self.match_simple(node, at) {
            return Ok(outcome.ok());
        }
        let mark = self.mark();
        match self.match_compound(node, at, depth) {
            Err(Stop::Mismatch) => {
                self.rewind(mark);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn match_compound(&mut self, mut node: &'a Node, mut at: usize, depth: u32) -> Outcome {
        if depth % STACK_CHECK_INTERVAL == STACK_CHECK_INTERVAL - 1 {
            self.check_depth(node, depth + 1)?;
        }
        let inner = depth + 1;
        loop {
            let last = match node.rule {
                Rule::Sequence(ref parts) => {
                    let Some((&last, leading)) = parts.split_last() else { return Ok(at) };
                    for &part in leading {
                        at = self.step(part, at, inner)?;
                    }
                    last
                }
                Rule::Choice(ref options) => {
                    let (&last, leading) = options.split_last().ok_or(Stop::Mismatch)?;
                    for &option in leading {
                        if let Some(end) = self.attempt(option, at, inner)? {
                            return Ok(end);
                        }
                    }
                    last
                }
                Rule::Binary(Binary::If, test, body) => self.step(test, at, inner).and(Ok(body))?,
                Rule::Binary(Binary::IfNot, test, body) => {
                    self.absent(test, at, inner).and(Ok(body))?
                }
                Rule::Capture(Capture::Accumulate, body, 0) if self.accumulating => body,
                Rule::Literal(ref bytes) => return self.literal(bytes, at),
                Rule::Repeat { min, max, body } => {
                    return self.repeat(node, (min, max), body, at, inner);
                }
                Rule::Capture(Capture::Text, body, tag) => {
                    let end = self.step(body, at, inner)?;
                    self.capture_text(at..end, tag);
                    return Ok(end);
                }
                Rule::Capture(kind, body, tag) => return self.capture(kind, body, tag, at, inner),
                _ => return self.match_other(node, at, inner),
            };
            node = &self.nodes[last as usize];
            if let Some(outcome) = self.match_simple(node, at) {
                return outcome;
            }
        }
    }

    #[cold]
    fn check_depth(&mut self, node: &Node, depth: u32) -> Outcome<()> {
        let is_leaf = matches!(node.rule, Rule::Literal(_) | Rule::FewerThan(_) | Rule::Insert(..));
        match !is_leaf && (depth >= MAX_DEPTH || native_stack_is_low()) {
            true => Err(self.raise(error!("peg/match recursed too deeply"))),
            false => Ok(()),
        }
    }

    /// Kept apart so that the common rules recurse with a small frame.
    #[inline(never)]
    fn match_other(&mut self, node: &Node, at: usize, depth: u32) -> Outcome {
        let has = |count: u32| self.text.len() - at >= count as usize;
        match node.rule {
            Rule::Skip(count) => has(count).then_some(at + count as usize).ok_or(Stop::Mismatch),
            Rule::FewerThan(count) => (!has(count)).then_some(at).ok_or(Stop::Mismatch),
            Rule::Look(offset, body) => {
                let there = at.checked_add_signed(offset as isize);
                let there =
                    there.filter(|&there| there <= self.text.len()).ok_or(Stop::Mismatch)?;
                self.step(body, there, depth).and(Ok(at))
            }
            Rule::Unary(Unary::Not, body) => self.absent(body, at, depth).and(Ok(at)),
            Rule::Unary(Unary::To, target) => Ok(self.locate(node, target, at, depth)?.0),
            Rule::Unary(Unary::Thru, target) => Ok(self.search(node, target, at, depth)?.1),
            Rule::Unary(Unary::Error, body) => self.error(body, at, depth),
            Rule::Unary(kind @ (Unary::Drop | Unary::OnlyTags), body) => {
                let (mark, end) = (self.mark(), self.step(body, at, depth)?);
                if kind == Unary::Drop {
                    self.rewind(mark)
                } else {
                    self.rewind_keeping_tags(mark)
                }
                Ok(end)
            }
            Rule::Binary(Binary::Sub, window, body) => {
                let end = self.step(window, at, depth)?;
                self.within(end, body, at, depth).and(Ok(end))
            }
            Rule::Binary(Binary::Til, target, body) => {
                let (start, end) = self.locate(node, target, at, depth)?;
                self.within(start, body, at, depth).and(Ok(end))
            }
            Rule::Binary(Binary::Split, separator, body) => {
                self.split(node, separator, body, at, depth)
            }
            Rule::Binary(Binary::LengthPrefix, length, body) => {
                let (count, start) = self.length_prefix(length, at, depth)?;
                (0..count).try_fold(start, |at, _| self.step(body, at, depth))
            }
            Rule::Insert(kind, tag) => self.insert(kind, tag, at),
            Rule::Integer(format, tag) => self.integer(format, tag, at),
            Rule::Unref(body, tag) => self.unref(body, tag, at, depth),
            Rule::Backmatch(tag) => self.backmatch(tag, at),
            Rule::Debug => self.debug(at),
            _ => unreachable!("the other rules are simple, or matched by the caller"),
        }
    }

    #[inline(always)]
    fn literal(&self, bytes: &[u8], at: usize) -> Outcome {
        let end = at + bytes.len();
        // Literals are short, and most attempts that get this far succeed.
        let same = |found: &&[u8]| found.iter().zip(bytes).all(|(a, b)| a == b);
        self.text.get(at..end).filter(same).map(|_| end).ok_or(Stop::Mismatch)
    }

    fn absent(&mut self, id: RuleId, at: usize, depth: u32) -> Outcome<()> {
        self.attempt(id, at, depth)?.map_or(Ok(()), |_| Err(Stop::Mismatch))
    }

    #[inline(never)]
    fn repeat(
        &mut self,
        node: &Node,
        (min, max): (u32, u32),
        body: RuleId,
        mut at: usize,
        depth: u32,
    ) -> Outcome {
        let mut left = max as usize;
        loop {
            let plain = self.run_length(node, at, left);
            (at, left) = (at + plain, left - plain);
            if left == 0 {
                break;
            }
            let mark = self.mark();
            match self.step(body, at, depth) {
                Ok(end) if end != at || max != UNBOUNDED => (at, left) = (end, left - 1),
                Ok(_) | Err(Stop::Mismatch) => break self.rewind(mark),
                raised => return raised,
            }
        }
        (max as usize - left >= min as usize).then_some(at).ok_or(Stop::Mismatch)
    }

    /// The start and end of the next match of `target`, for which `node` has a finder.
    fn search(
        &mut self,
        node: &Node,
        target: RuleId,
        mut at: usize,
        depth: u32,
    ) -> Outcome<(usize, usize)> {
        while at <= self.text.len() {
            at += self.run_length(node, at, usize::MAX);
            match self.attempt(target, at, depth)? {
                Some(end) => return Ok((at, end)),
                None => at += 1,
            }
        }
        Err(Stop::Mismatch)
    }

    /// As `search`, dropping the target's captures.
    fn locate(
        &mut self,
        node: &Node,
        target: RuleId,
        at: usize,
        depth: u32,
    ) -> Outcome<(usize, usize)> {
        let mark = self.mark();
        self.search(node, target, at, depth).inspect(|_| self.rewind(mark))
    }

    /// Matches `body` as if the text stopped at `end`.
    fn within(&mut self, end: usize, body: RuleId, at: usize, depth: u32) -> Outcome {
        let outer_end = std::mem::replace(&mut self.text, &self.whole[..end]).len();
        let outcome = self.step(body, at, depth);
        self.text = &self.whole[..outer_end];
        outcome
    }

    fn split(
        &mut self,
        node: &Node,
        separator: RuleId,
        body: RuleId,
        mut at: usize,
        depth: u32,
    ) -> Outcome {
        let end = self.text.len();
        loop {
            let (piece_end, next) = match self.locate(node, separator, at, depth) {
                Err(Stop::Mismatch) => return self.within(end, body, at, depth).and(Ok(end)),
                found => found?,
            };
            self.within(piece_end, body, at, depth)?;
            if std::mem::replace(&mut at, next) == next {
                return Err(Stop::Mismatch);
            }
        }
    }
}
