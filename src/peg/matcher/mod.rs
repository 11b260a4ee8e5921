//! Matching: the state of a match, and how a rule is tried.
//!
//! A rule that fails may leave captures behind. Whichever rule carries on after a failure
//! rewinds them. An error looks like a failure, with its cause in `raised`, and nothing carries on
//! after that.

mod capture;
pub(super) mod compiled;
mod control;
mod debug;
mod lines;
mod pace;

use std::cell::Cell;

pub(crate) use self::control::NEAR_MAX_DEPTH;
use self::lines::Lines;
pub(super) use self::pace::Abandoned;
use super::Peg;
use super::analysis::END;
use super::plan::{Verdict, Verdicts};
use super::program::Program;
use super::rule::{Rule, RuleId};
use crate::value::{Array, Buffer, Bytes, Raise, Res, Tuple, Value};
use crate::vm::Root;

/// Where a match ends, if there is one.
type End = Option<usize>;

/// The lengths of the three capture stacks.
#[derive(Clone, Copy, Default)]
struct Mark {
    captures: u32,
    accumulated: u32,
    tagged: u32,
}

pub(crate) struct Matcher<'a> {
    program: &'a Program,
    rules: &'a [Rule],
    lists: &'a [RuleId],
    /// Empty until the program is hot, which may happen in the middle of a match.
    verdicts: &'a [Verdicts],
    /// Likewise for each rule's machine code, which may use the native stack down to the floor.
    entries: &'a [Cell<usize>],
    stack_floor: usize,
    is_near_max_depth: bool,
    constants: &'a [Value],
    constants_owner: Option<Tuple>,
    subject: Value,
    whole: &'a [u8],
    /// The start of `whole`, up to the end of the window that rules may see.
    text: &'a [u8],
    /// The same, for machine code.
    text_start: *const u8,
    text_length: usize,
    arguments: &'a [Value],
    /// Where the `??` form prints.
    debug_output: fn(&[u8]) -> Res<()>,
    // The capture stacks are in the heap, so that they count against a limit on memory.
    pub captures: Array,
    /// Whether captures go to `accumulated`, as text.
    accumulating: bool,
    accumulated: Option<Buffer>,
    /// A tag and then a value, for each capture that the grammar may refer back to.
    tagged: Option<Array>,
    lines: Lines,
    steps_until_pause: isize,
    pauses_while_interrupted: u32,
    /// Whether anything has been done that a program could notice.
    has_called_out: bool,
    raised: Option<Raise>,
    /// What the caller is building, which is kept alive across callbacks.
    pub output: Value,
    /// The objects that the match needed at its last callback, and what keeps them alive.
    rooted: Option<([Value; 5], Root)>,
}

impl<'a> Matcher<'a> {
    /// `text` must be the bytes of `subject`.
    #[inline]
    #[allow(unsafe_code, reason = "keeps a buffer's bytes between callbacks")]
    pub fn new(
        peg: &'a Peg,
        subject: Value,
        text: Bytes,
        arguments: &'a [Value],
        debug_output: fn(&[u8]) -> Res<()>,
    ) -> Self {
        // SAFETY: only a callback can change a buffer, and `find_text_again` follows each.
        let (text, program) = (unsafe { text.release() }, &*peg.program);
        let mut matcher = Self {
            program,
            rules: &program.grammar.rules,
            lists: &program.grammar.lists,
            verdicts: program.plan_if_hot().map_or(&[], |plan| &plan.verdicts),
            entries: &[],
            stack_floor: 0,
            is_near_max_depth: false,
            constants: peg.constants(),
            constants_owner: peg.constants,
            subject,
            whole: text,
            text,
            text_start: text.as_ptr(),
            text_length: text.len(),
            arguments,
            debug_output,
            captures: Array::with_capacity(0),
            accumulating: false,
            accumulated: None,
            tagged: None,
            lines: Lines::default(),
            steps_until_pause: program.steps_until_pause.get(),
            pauses_while_interrupted: 0,
            has_called_out: false,
            raised: None,
            output: Value::NIL,
            rooted: None,
        };
        matcher.use_compiled_rules();
        matcher
    }

    /// Lets rules see the first `length` bytes of `whole`.
    #[inline]
    fn set_window(&mut self, length: usize) {
        self.text = &self.whole[..length];
        (self.text_start, self.text_length) = (self.text.as_ptr(), length);
    }

    pub fn whole(&self) -> &[u8] {
        self.whole
    }

    /// Matches the grammar at `start`, and gives the end of the match.
    #[inline]
    pub fn match_at(&mut self, start: usize) -> Res<End> {
        self.rewind(Mark::default());
        let end = self.step(0, start, 0);
        self.program.steps_until_pause.set(self.steps_until_pause);
        self.raised.map_or(Ok(end), Err)
    }

    /// The first match that starts at or after `start`, and before the end of the text.
    pub fn find_from(&mut self, mut start: usize) -> Res<Option<(usize, usize)>> {
        while start < self.whole.len() {
            if self.verdict(0, start) == Verdict::FAIL {
                start += self.run_length(0, Verdict::FAIL, start, usize::MAX);
            } else if let Some(end) = self.match_at(start)? {
                return Ok(Some((start, end)));
            } else {
                start += 1;
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn mark(&self) -> Mark {
        Mark {
            captures: self.captures.len() as u32,
            accumulated: self.accumulated.map_or(0, |buffer| buffer.len() as u32),
            tagged: self.tagged.map_or(0, |array| array.len() as u32),
        }
    }

    #[inline(always)]
    fn rewind(&mut self, mark: Mark) {
        self.rewind_keeping_tags(mark);
        self.tagged.inspect(|array| array.truncate(mark.tagged as usize));
    }

    #[inline(always)]
    fn rewind_keeping_tags(&mut self, mark: Mark) {
        self.captures.truncate(mark.captures as usize);
        self.accumulated.inspect(|buffer| buffer.truncate(mark.accumulated as usize));
    }

    /// Rewinds after a failure, unless that was an error.
    #[inline(always)]
    fn recover(&mut self, mark: Mark) -> Option<()> {
        self.raised.is_none().then(|| self.rewind(mark))
    }

    #[cold]
    fn raise<T>(&mut self, raise: Raise) -> Option<T> {
        self.raised = Some(raise);
        None
    }

    #[inline(always)]
    fn or_raise<T>(&mut self, result: Res<T>) -> Option<T> {
        result.map_or_else(|raise| self.raise(raise), Some)
    }

    #[inline(always)]
    fn verdict(&self, id: RuleId, at: usize) -> Verdict {
        let next = self.text.get(at).map_or(END, |&byte| byte.into());
        self.verdicts.get(id as usize).map_or(Verdict::ENTER, |verdicts| verdicts[next])
    }

    #[inline(always)]
    fn step(&mut self, id: RuleId, at: usize, depth: u32) -> End {
        match self.verdict(id, at) {
            Verdict::FAIL => None,
            verdict if verdict <= Verdict::TAKE => Some(at + verdict.length()),
            verdict => self.enter(id, verdict, at, depth),
        }
    }

    /// Steps into a rule whose failure the caller recovers from. `None` is an error.
    #[inline(always)]
    fn attempt(&mut self, id: RuleId, at: usize, depth: u32) -> Option<End> {
        let verdict = self.verdict(id, at);
        if verdict <= Verdict::TAKE {
            return Some((verdict != Verdict::FAIL).then(|| at + verdict.length()));
        }
        let (mark, end) = (self.mark(), self.enter(id, verdict, at, depth));
        if end.is_none() {
            self.recover(mark)?;
        }
        Some(end)
    }

    /// How many bytes from `at` on, up to `limit`, get the same `verdict` as the first has.
    #[inline(always)]
    fn run_length(&mut self, id: RuleId, verdict: Verdict, at: usize, limit: usize) -> usize {
        /// Most runs are shorter than this, and would be over before a vector search began.
        const SHORT: usize = 16;
        let (verdicts, rest) = (&self.verdicts[id as usize], &self.text[at..]);
        let rest = &rest[..limit.min(rest.len())];
        let mut first = rest.iter().take(SHORT);
        match first.position(|&byte| verdicts[usize::from(byte)] != verdict) {
            Some(length) => length,
            None if rest.len() <= SHORT => rest.len(),
            None => SHORT + self.long_run_length(id, verdict, &rest[SHORT..]),
        }
    }

    #[inline(never)]
    fn long_run_length(&mut self, id: RuleId, verdict: Verdict, text: &[u8]) -> usize {
        const BYTES_PER_STEP: usize = 16;
        let length = self.program.plan().run_length(id, verdict, text);
        self.steps_until_pause -= (length / BYTES_PER_STEP) as isize;
        length
    }
}
