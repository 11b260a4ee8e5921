//! Shortcuts for a hot grammar: a verdict for each rule and each byte that may come next.
//!
//! Most attempts to match either fail on the first byte or consume exactly that byte. Knowing
//! which bytes do what lets the matcher go straight to the right alternative, run through
//! repetitions and skip ahead in searches, all without entering the rules concerned.

use std::cell::OnceCell;

use super::analysis::{END, FAILS, Facts, KEEPS, Outcomes, STAYS, TAKES, analyse};
use super::program::TagUse;
use super::rule::{Rule, RuleId, Rules};

/// What to do about a rule. Those from `ENTER` up also say how to begin on a choice.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Verdict(u8);

impl Verdict {
    pub const FAIL: Self = Self(0);
    pub const STAY: Self = Self(1);
    pub const TAKE: Self = Self(2);
    /// Take the byte, and capture it.
    pub const KEEP: Self = Self(3);
    pub const ENTER: Self = Self(4);

    const MAX_OPTION: usize = (u8::MAX - Self::ENTER.0) as usize / 2;

    pub fn code(self) -> u8 {
        self.0
    }

    /// Enter a choice whose options before this one all fail.
    fn start_at(option: usize, is_last_hope: bool) -> Self {
        let is_last_hope = is_last_hope && option <= Self::MAX_OPTION;
        Self(Self::ENTER.0 + 2 * option.min(Self::MAX_OPTION) as u8 + u8::from(is_last_hope))
    }

    #[inline(always)]
    pub fn first_option(self) -> usize {
        usize::from(self.0 - Self::ENTER.0) / 2
    }

    /// Whether the options after the first are sure to fail.
    #[inline(always)]
    pub fn is_last_hope(self) -> bool {
        self.0 & 1 != 0
    }

    /// How far a `STAY` or a `TAKE` moves.
    #[inline(always)]
    pub fn length(self) -> usize {
        usize::from(self.0 - Self::STAY.0)
    }

    #[inline(always)]
    fn or_settled_by(self, outcomes: Outcomes) -> Self {
        let when = |outcome: Outcomes, then: Self, otherwise: Self| {
            if outcomes == outcome { then } else { otherwise }
        };
        when(
            FAILS,
            Self::FAIL,
            when(STAYS, Self::STAY, when(TAKES, Self::TAKE, when(KEEPS, Self::KEEP, self))),
        )
    }
}

/// One rule's verdict before each byte, and at the [`END`].
pub(crate) type Verdicts = [Verdict; END + 1];

/// For each verdict below `ENTER`, what ends a run of it.
type RunEnds = [OnceCell<RunEnd>; Verdict::ENTER.0 as usize];

pub(crate) struct Plan {
    pub verdicts: Vec<Verdicts>,
    run_ends: Vec<RunEnds>,
}

#[derive(Clone, Copy)]
enum RunEnd {
    Nothing,
    /// Few enough bytes to find with vector instructions.
    OneOf([u8; 3]),
    Many,
}

impl Plan {
    pub const BYTES_PER_RULE: usize = size_of::<Verdicts>() + size_of::<RunEnds>();

    pub fn new(grammar: &Rules, tag_use: TagUse) -> Self {
        let facts = analyse(grammar, tag_use);
        let decide = |(rule, own): (&Rule, &Facts)| {
            let mut verdicts = match *rule {
                Rule::Choice(options) => ways_into(&grammar.lists[options.range()], &facts),
                _ => [Verdict::ENTER; END + 1],
            };
            verdicts
                .iter_mut()
                .zip(own)
                .for_each(|(verdict, &own)| *verdict = verdict.or_settled_by(own));
            verdicts
        };
        let verdicts = grammar.rules.iter().zip(&facts).map(decide).collect();
        Self { verdicts, run_ends: vec![RunEnds::default(); facts.len()] }
    }

    /// How many bytes at the start of `text` get this verdict, which is below `ENTER`.
    pub fn run_length(&self, id: RuleId, verdict: Verdict, text: &[u8]) -> usize {
        let verdicts = &self.verdicts[id as usize];
        let ends_run = |byte: u8| verdicts[usize::from(byte)] != verdict;
        let run_end = self.run_ends[id as usize][usize::from(verdict.0)].get_or_init(|| {
            let mut enders = (0..=u8::MAX).filter(|&byte| ends_run(byte));
            match [enders.next(), enders.next(), enders.next(), enders.next()] {
                [None, ..] => RunEnd::Nothing,
                [Some(a), b, c, None] => RunEnd::OneOf([a, b.unwrap_or(a), c.unwrap_or(a)]),
                _ => RunEnd::Many,
            }
        });
        let found = match *run_end {
            RunEnd::Nothing => None,
            RunEnd::OneOf([a, b, c]) => memchr::memchr3(a, b, c, text),
            RunEnd::Many => text.iter().position(|&byte| ends_run(byte)),
        };
        found.unwrap_or(text.len())
    }
}

/// Where to begin among a choice's options.
fn ways_into(options: &[RuleId], facts: &[Facts]) -> Verdicts {
    let mut verdicts = [Verdict::FAIL; END + 1];
    for (index, &option) in options.iter().enumerate().rev() {
        let (alone, with_others) =
            (Verdict::start_at(index, true), Verdict::start_at(index, false));
        for (verdict, &outcomes) in verdicts.iter_mut().zip(&facts[option as usize]) {
            let from_here = if *verdict == Verdict::FAIL { alone } else { with_others };
            *verdict = if outcomes == FAILS { *verdict } else { from_here };
        }
    }
    verdicts
}
