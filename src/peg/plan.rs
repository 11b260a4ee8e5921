//! What can be told about a rule from the next byte alone.
//!
//! Most attempts to match either fail on the first byte or consume exactly that byte. Knowing
//! which bytes do what lets the matcher pass over alternatives, run through repetitions and skip
//! ahead in searches, all without entering the rules concerned.

use super::finder::Finder;
use super::rule::{Binary, Insert, Rule, RuleId, Unary};
use crate::byte_set::ByteSet;

/// A rule, prepared for matching.
pub(super) struct Node {
    pub rule: Rule,
    pub shape: Shape,
    /// Before any other byte, the rule just fails.
    pub starts: ByteSet,
    /// For a repetition, finds the first byte that the body would not simply consume. For a
    /// search, finds the first that its target can start with.
    pub finder: Finder,
}

/// The rules that are simple enough to be matched in line.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// Any one byte of `starts`.
    Class,
    /// A repeated class.
    Span {
        min: u32,
        max: u32,
    },
    Other,
}

pub(super) fn plan(rules: Vec<Rule>) -> Vec<Node> {
    let mut analysis = Analysis { rules: &rules, known: vec![None; rules.len()] };
    let facts: Vec<Facts> = (0..rules.len() as RuleId).map(|id| analysis.facts(id, 0)).collect();
    let node = |(rule, own): (Rule, &Facts)| {
        let shape = match rule {
            _ if own.is_class() => Shape::Class,
            Rule::Repeat { min, max, body } if facts[body as usize].is_class() => {
                Shape::Span { min, max }
            }
            _ => Shape::Other,
        };
        let finder = match rule {
            Rule::Repeat { body, .. } => Finder::new(!facts[body as usize].takes_one),
            Rule::Unary(Unary::To | Unary::Thru, target)
            | Rule::Binary(Binary::Til | Binary::Split, target, _) => {
                Finder::new(facts[target as usize].starts)
            }
            _ => Finder::Nothing,
        };
        Node { rule, shape, starts: own.starts, finder }
    };
    rules.into_iter().zip(&facts).map(node).collect()
}

/// The bytes before which a rule does each thing. To fail is to do so with no effect.
#[derive(Clone, Copy)]
struct Facts {
    /// It is not sure to fail.
    starts: ByteSet,
    /// It is sure to consume that byte alone, and to capture nothing.
    takes_one: ByteSet,
    /// It is sure to succeed and consume nothing.
    passes: ByteSet,
    /// As `passes`, and it captures nothing.
    passes_quietly: ByteSet,
    fails_at_end: bool,
}

impl Facts {
    const UNKNOWN: Self = Self::starting_with(ByteSet::ALL, false);

    const fn starting_with(starts: ByteSet, fails_at_end: bool) -> Self {
        let none = ByteSet::NONE;
        Self { starts, takes_one: none, passes: none, passes_quietly: none, fails_at_end }
    }

    fn class(set: ByteSet) -> Self {
        Self { takes_one: set, ..Self::starting_with(set, true) }
    }

    fn passing(self, set: ByteSet) -> Self {
        Self { passes: set, passes_quietly: set, ..self }
    }

    fn is_class(&self) -> bool {
        self.fails_at_end && self.starts == self.takes_one
    }

    /// For a rule that begins with this one, and of which nothing else is known.
    fn as_opening(self) -> Self {
        Self::starting_with(self.starts, self.fails_at_end)
    }

    /// For a rule that tests this one without consuming.
    fn as_lookahead(self) -> Self {
        let quiet = self.takes_one | self.passes_quietly;
        Self { passes: quiet | self.passes, passes_quietly: quiet, ..self.as_opening() }
    }

    fn negated(self) -> Self {
        Self::starting_with(!(self.takes_one | self.passes), false).passing(!self.starts)
    }

    fn followed_by(self, next: Self) -> Self {
        Self {
            starts: self.starts & (!self.passes | next.starts),
            takes_one: self.passes_quietly & next.takes_one,
            passes: self.passes & next.passes,
            passes_quietly: self.passes_quietly & next.passes_quietly,
            fails_at_end: self.fails_at_end,
        }
    }

    fn or_else(self, next: Self) -> Self {
        let fails = !self.starts;
        Self {
            starts: self.starts | next.starts,
            takes_one: self.takes_one | (fails & next.takes_one),
            passes: self.passes | (fails & next.passes),
            passes_quietly: self.passes_quietly | (fails & next.passes_quietly),
            fails_at_end: self.fails_at_end && next.fails_at_end,
        }
    }
}

struct Analysis<'a> {
    rules: &'a [Rule],
    known: Vec<Option<Facts>>,
}

impl Analysis<'_> {
    /// Nothing is claimed of rules that lie deeper than this, nor of one that leads to itself.
    const MAX_DEPTH: usize = 24;

    fn facts(&mut self, id: RuleId, depth: usize) -> Facts {
        let index = id as usize;
        if self.known[index].is_none() && depth < Self::MAX_DEPTH {
            self.known[index] = Some(Facts::UNKNOWN);
            self.known[index] = Some(self.work_out(&self.rules[index], depth + 1));
        }
        self.known[index].unwrap_or(Facts::UNKNOWN)
    }

    fn work_out(&mut self, rule: &Rule, depth: usize) -> Facts {
        let empty = Facts::UNKNOWN.passing(ByteSet::ALL);
        let mut of = |id: RuleId| self.facts(id, depth);
        match *rule {
            Rule::Literal(ref bytes) => match **bytes {
                [] => empty,
                [only] => Facts::class(ByteSet::of(&[only])),
                [first, ..] => Facts::starting_with(ByteSet::of(&[first]), true),
            },
            Rule::Skip(0) => empty,
            Rule::Skip(1) => Facts::class(ByteSet::ALL),
            Rule::FewerThan(count @ (0 | 1)) => Facts::starting_with(ByteSet::NONE, count == 0),
            Rule::Range(low, high) => Facts::class(ByteSet::range(low, high)),
            Rule::Set(set) => Facts::class(set),
            Rule::Look(0, body) => of(body).as_lookahead(),
            Rule::Choice(ref options) => {
                options.iter().fold(Facts::class(ByteSet::NONE), |all, &id| all.or_else(of(id)))
            }
            Rule::Sequence(ref parts) => {
                let Some((&first, rest)) = parts.split_first() else { return empty };
                // Parts that cannot come first are left alone, as they often lead back here.
                rest.iter().fold(of(first), |all, &id| match all.passes == ByteSet::NONE {
                    true => all.as_opening(),
                    false => all.followed_by(of(id)),
                })
            }
            Rule::Repeat { max: 0, .. } => Facts::UNKNOWN,
            Rule::Repeat { min: 0, body, .. } => Facts::UNKNOWN.passing(!of(body).starts),
            Rule::Unary(Unary::Not, body) => of(body).negated(),
            Rule::Binary(Binary::If, test, body) => of(test).as_lookahead().followed_by(of(body)),
            Rule::Binary(Binary::IfNot, test, body) => {
                let (test, body) = (of(test), of(body));
                let fails_at_end = test.fails_at_end && body.fails_at_end;
                Facts { fails_at_end, ..test.negated().followed_by(body) }
            }
            Rule::Repeat { body, .. }
            | Rule::Unary(Unary::Error | Unary::Drop | Unary::OnlyTags, body)
            | Rule::Binary(Binary::Sub | Binary::LengthPrefix, body, _)
            | Rule::Capture(_, body, _)
            | Rule::Unref(body, _) => of(body).as_opening(),
            Rule::Insert(Insert::Backref(_), _) => Facts::UNKNOWN,
            Rule::Insert(..) => Facts { passes: ByteSet::ALL, ..Facts::UNKNOWN },
            _ => Facts::UNKNOWN,
        }
    }
}
