//! The matcher's side of rules that have been compiled to machine code: entering that code, the fields
//! that it reads, and the functions that it calls.
#![allow(unsafe_code, reason = "calls machine code")]

use std::any::Any;
use std::cell::Cell;
use std::mem::offset_of;

use super::super::plan::Verdict;
use super::super::program::Program;
use super::super::rule::{Capture, Rule, RuleId, Tag};
use super::{End, Mark, Matcher};
use crate::arch::{compiled_convention, stack_pointer};
use crate::value::{Array, Buffer};
use crate::vm::{VmState, guarded, native_stack_is_low, vm};

/// What a compiled rule or a helper gives in place of an end, if it has failed or raised an error.
pub(crate) const FAILED: isize = -1;
pub(crate) const RAISED: isize = -2;
/// How much native stack compiled rules may use. Those that lie deeper are interpreted.
const STACK_ALLOWANCE: usize = 24 << 10;

/// The machine code of some of a program's rules.
pub(crate) struct CompiledRules {
    entries: Box<[Cell<usize>]>,
    _code: Box<dyn Any>,
}

impl CompiledRules {
    /// # Safety
    /// `entries` must have for each rule either zero or an [`Entry`] that matches it, and that `code` keeps
    /// valid.
    pub unsafe fn new(entries: Box<[Cell<usize>]>, code: Box<dyn Any>) -> Self {
        Self { entries, _code: code }
    }
}

/// It takes a position and a depth, as [`Matcher::enter`] does.
type Entry = compiled_convention!(fn(&mut Matcher, usize, usize) -> isize);

/// What the JIT offers for hot programs.
#[derive(Clone, Copy)]
pub(crate) struct RuleCompiler {
    pub compile: fn(&Program) -> Option<CompiledRules>,
    /// Whether it wants them as soon as they have a plan.
    pub is_eager: bool,
}

#[derive(Default)]
struct Installed(Cell<Option<RuleCompiler>>);

impl VmState for Installed {}

impl RuleCompiler {
    pub fn install(self) {
        vm().state::<Installed>().0.set(Some(self));
    }

    pub(in crate::peg) fn installed() -> Option<Self> {
        vm().existing_state::<Installed>()?.0.get()
    }
}

/// The offsets of the matcher's fields.
pub(crate) mod fields {
    use super::{Matcher, offset_of};

    pub const TEXT_START: i32 = offset_of!(Matcher, text_start) as i32;
    pub const TEXT_LENGTH: i32 = offset_of!(Matcher, text_length) as i32;
    pub const STACK_FLOOR: i32 = offset_of!(Matcher, stack_floor) as i32;
    pub const STEPS: i32 = offset_of!(Matcher, steps_until_pause) as i32;
    pub const ACCUMULATING: i32 = offset_of!(Matcher, accumulating) as i32;
    /// The three capture stacks. Each exists if the program could use it.
    pub const CAPTURES: i32 = offset_of!(Matcher, captures) as i32;
    pub const ACCUMULATED: i32 = offset_of!(Matcher, accumulated) as i32;
    pub const TAGGED: i32 = offset_of!(Matcher, tagged) as i32;
}

impl Matcher<'_> {
    /// Starts using the program's machine code, if it has any.
    #[inline]
    pub(super) fn use_compiled_rules(&mut self) {
        let Some(compiled) = self.program.compiled().filter(|_| !native_stack_is_low()) else {
            return;
        };
        self.entries = &compiled.entries;
        self.stack_floor = stack_pointer().saturating_sub(STACK_ALLOWANCE);
        if self.program.accumulates {
            self.accumulated.get_or_insert_with(|| Buffer::with_capacity(64));
        }
        if self.program.tag_use.is_read() {
            self.tagged.get_or_insert_with(|| Array::with_capacity(Array::MAX_INLINE));
        }
    }

    /// Runs the rule's machine code, if it has any.
    #[inline(always)]
    pub(super) fn enter_compiled(&mut self, id: RuleId, at: usize, depth: u32) -> Option<End> {
        let entry = self.entries.get(id as usize).map(Cell::get).filter(|&entry| entry != 0)?;
        // SAFETY: as `CompiledRules::new` was promised. The program outlives the matcher.
        let entry = unsafe { std::mem::transmute::<usize, Entry>(entry) };
        Some(entry(self, at, depth as usize).try_into().ok())
    }

    /// Nothing may unwind through machine code.
    #[inline(always)]
    fn serve(&mut self, work: impl FnOnce(&mut Self) -> End) -> isize {
        match guarded(|| Ok(work(self))).unwrap_or_else(|raise| self.raise(raise)) {
            Some(end) => end as isize,
            None if self.raised.is_some() => RAISED,
            None => FAILED,
        }
    }

    fn interpret_rule(&mut self, id: usize, at: usize, depth: usize) -> End {
        match self.verdict(id as RuleId, at) {
            Verdict::FAIL => None,
            verdict if verdict <= Verdict::TAKE => Some(at + verdict.length()),
            verdict => self.interpret(id as RuleId, verdict, at, depth as u32),
        }
    }
}

/// Each of these gives the address of a function that takes the matcher and then its own parameters.
pub(crate) mod helpers {
    use super::{Capture, Mark, Matcher, Rule, RuleId, Tag, Verdict, compiled_convention};

    macro_rules! helpers {
        ($($(#[$doc:meta])* fn $name:ident($matcher:ident $(, $arg:ident)*) $body:block)+) => {$(
            $(#[$doc])*
            pub fn $name() -> usize {
                compiled_convention! {
                    fn run(matcher: &mut Matcher $(, $arg: usize)*) -> isize {
                        matcher.serve(|$matcher| $body)
                    }
                }
                run as *const () as usize
            }
        )+};
    }

    helpers! {
        /// Matches a rule that has no machine code. Its parts may have.
        fn interpret(matcher, id, at, depth) {
            matcher.interpret_rule(id, at, depth)
        }
        /// Matches a rule with no machine code at all, near a limit on depth.
        fn interpret_all(matcher, id, at, depth) {
            let entries = std::mem::take(&mut matcher.entries);
            let end = matcher.interpret_rule(id, at, depth);
            matcher.entries = entries;
            end
        }
        fn pause(matcher) {
            matcher.pause().and(Some(0))
        }
        fn capture_text(matcher, start, end, tag) {
            matcher.capture_text(start..end, tag as Tag)
        }
        /// Captures up to `limit` bytes for which rule `id` has the verdict `KEEP`.
        fn keep_bytes(matcher, id, at, limit) {
            let length = matcher.run_length(id as RuleId, Verdict::KEEP, at, limit);
            matcher.capture_bytes(at..at + length)
        }
        /// Ends the capture `id`, given the lengths that two of the stacks had before its body.
        fn finish_capture(matcher, id, start, end, captures, accumulated) {
            let mark = Mark { captures: captures as u32, accumulated: accumulated as u32, tagged: 0 };
            match matcher.rules[id] {
                Rule::Capture(Capture::Accumulate, _, 0) if matcher.accumulating => Some(end),
                Rule::Capture(kind, _, tag) => matcher.finish_capture(kind, tag, start..end, mark),
                _ => unreachable!("only a capture is finished"),
            }
        }
    }
}
