//! What each rule might do, given only the next byte.

use super::program::TagUse;
use super::rule::{Binary, Capture, Insert, Rule, RuleId, Rules, Unary};

/// The index that stands for the end of the text, after those of the bytes.
pub(crate) const END: usize = 256;

/// A set of the flags below.
pub(super) type Outcomes = u8;

pub(super) const FAILS: Outcomes = 1;
/// Succeeds without consuming or capturing.
pub(super) const STAYS: Outcomes = 2;
/// Consumes just the byte, and captures nothing.
pub(super) const TAKES: Outcomes = 4;
/// Consumes just the byte, and captures it with no tag that matters.
pub(super) const KEEPS: Outcomes = 8;
/// Succeeds without consuming, and may capture.
const MARKS: Outcomes = 16;
/// Succeeds in any way.
const ADVANCES: Outcomes = 32;
/// Does what a program could notice even if the rule then fails: calls, prints or raises.
const ACTS: Outcomes = 64;

const CONSUMES: Outcomes = TAKES | KEEPS | ADVANCES;
const SUCCEEDS: Outcomes = STAYS | MARKS | CONSUMES;
const ANYTHING: Outcomes = FAILS | ADVANCES | ACTS;

/// The possible outcomes before each byte, and at the [`END`].
pub(super) type Facts = [Outcomes; END + 1];

pub(super) fn analyse(grammar: &Rules, tag_use: TagUse) -> Vec<Facts> {
    let count = grammar.rules.len();
    let (facts, is_begun) = (vec![always(ANYTHING); count], vec![false; count]);
    let mut analysis = Analysis { grammar, tag_use, facts, is_begun };
    // Parts mostly come after the whole, so this order keeps the recursion shallow.
    (0..count as RuleId).rev().for_each(|id| analysis.work_out(id, 0));
    analysis.facts
}

fn always(outcomes: Outcomes) -> Facts {
    [outcomes; END + 1]
}

/// For a rule that fails except before the bytes that it `accepts`.
fn before(accepts: impl Fn(u8) -> bool, outcomes: Outcomes) -> Facts {
    let mut facts = always(FAILS);
    for (byte, fact) in facts[..END].iter_mut().enumerate() {
        *fact = if accepts(byte as u8) { outcomes } else { FAILS };
    }
    facts
}

/// `then`, if `outcomes` has any of `flags`.
#[inline(always)]
fn given(outcomes: Outcomes, flags: Outcomes, then: Outcomes) -> Outcomes {
    if outcomes & flags != 0 { then } else { 0 }
}

#[inline(always)]
fn each(mut facts: Facts, change: impl Fn(Outcomes) -> Outcomes) -> Facts {
    facts.iter_mut().for_each(|fact| *fact = change(*fact));
    facts
}

/// For a rule that fails and acts when its body does, and turns the body's successes into others.
#[inline(always)]
fn on_success(body: Facts, change: impl Fn(Outcomes) -> Outcomes) -> Facts {
    each(body, |body| body & (FAILS | ACTS) | change(body))
}

fn capturing(body: Outcomes) -> Outcomes {
    given(body, STAYS | MARKS, MARKS) | given(body, CONSUMES, ADVANCES)
}

fn lookahead(body: Facts) -> Facts {
    on_success(body, |body| {
        given(body, STAYS | TAKES, STAYS) | given(body, KEEPS | MARKS | ADVANCES, MARKS)
    })
}

fn negation(body: Facts) -> Facts {
    each(body, |body| body & ACTS | given(body, FAILS, STAYS) | given(body, SUCCEEDS, FAILS))
}

fn or_else(first: &mut Facts, second: &Facts) {
    for (first, &second) in first.iter_mut().zip(second) {
        *first = *first & !FAILS | given(*first, FAILS, second);
    }
}

fn union(facts: &Facts) -> Outcomes {
    facts.iter().fold(0, |all, fact| all | fact)
}

struct Analysis<'a> {
    grammar: &'a Rules,
    tag_use: TagUse,
    facts: Vec<Facts>,
    is_begun: Vec<bool>,
}

impl Analysis<'_> {
    /// Nothing is claimed of a part that lies deeper than this, nor of one that leads to itself.
    const MAX_DEPTH: usize = 16;

    fn work_out(&mut self, id: RuleId, depth: usize) {
        let index = id as usize;
        if !self.is_begun[index] && depth < Self::MAX_DEPTH {
            self.is_begun[index] = true;
            self.facts[index] = self.of_rule(self.grammar.rules[index], depth + 1);
        }
    }

    fn of(&mut self, id: RuleId, depth: usize) -> Facts {
        self.work_out(id, depth);
        self.facts[id as usize]
    }

    fn of_rule(&mut self, rule: Rule, depth: usize) -> Facts {
        let grammar = self.grammar;
        match rule {
            Rule::Choice(options) => {
                let mut facts = always(FAILS);
                for &option in &grammar.lists[options.range()] {
                    or_else(&mut facts, &self.of(option, depth));
                }
                facts
            }
            Rule::Sequence(parts) => {
                self.followed_by(always(STAYS), &grammar.lists[parts.range()], depth)
            }
            Rule::Binary(kind @ (Binary::If | Binary::IfNot), test, body) => {
                let as_test = if kind == Binary::If { lookahead } else { negation };
                let test = as_test(self.of(test, depth));
                self.followed_by(test, &[body], depth)
            }
            Rule::Look(_, body)
            | Rule::Repeat { body, .. }
            | Rule::Unary(Unary::Not | Unary::Error | Unary::Drop | Unary::OnlyTags, body)
            | Rule::Binary(Binary::Sub | Binary::LengthPrefix, body, _)
            | Rule::Capture(_, body, _)
            | Rule::Unref(body, _) => {
                let body = self.of(body, depth);
                self.of_wrapper(rule, body)
            }
            _ => self.of_leaf(rule),
        }
    }

    fn followed_by(&mut self, mut facts: Facts, parts: &[RuleId], depth: usize) -> Facts {
        for &part in parts {
            // Parts that cannot come first are left alone, as they often lead back here.
            if union(&facts) & (STAYS | MARKS) == 0 {
                return on_success(facts, |first| given(first, CONSUMES, ANYTHING));
            }
            for (first, next) in facts.iter_mut().zip(self.of(part, depth)) {
                *first = *first & (FAILS | ACTS)
                    | given(*first, STAYS, next)
                    | given(*first, MARKS, next & (FAILS | ACTS) | capturing(next))
                    | given(*first, CONSUMES, ANYTHING);
            }
        }
        facts
    }

    /// For a rule that begins by trying `body`.
    #[inline(never)]
    fn of_wrapper(&self, rule: Rule, mut body: Facts) -> Facts {
        match rule {
            Rule::Look(0, _) => lookahead(body),
            Rule::Look(..) => always(FAILS | union(&lookahead(body))),
            Rule::Repeat { min, max, .. } if max == 0 || min > max => always(ANYTHING),
            Rule::Repeat { min: 0, max: 1, .. } => {
                or_else(&mut body, &always(STAYS));
                body
            }
            Rule::Repeat { min, .. } => {
                let when_absent = if min == 0 { STAYS } else { FAILS };
                each(body, |body| if body == FAILS { when_absent } else { ANYTHING })
            }
            Rule::Unary(Unary::Not, _) => negation(body),
            Rule::Unary(Unary::Drop, _) => on_success(body, |body| {
                given(body, STAYS | MARKS, STAYS)
                    | given(body, TAKES | KEEPS, TAKES)
                    | body & ADVANCES
            }),
            Rule::Capture(Capture::Text, _, tag) if !self.tag_use.records(tag) => {
                on_success(body, |body| given(body, TAKES, KEEPS) | capturing(body & !TAKES))
            }
            Rule::Capture(Capture::Text | Capture::Group | Capture::Accumulate, ..) => {
                on_success(body, capturing)
            }
            _ => on_success(body, |body| given(body, SUCCEEDS, ANYTHING)),
        }
    }

    #[inline(never)]
    fn of_leaf(&self, rule: Rule) -> Facts {
        match rule {
            Rule::Literal(span) => match self.grammar.bytes[span.range()] {
                [] => always(STAYS),
                [only] => before(|byte| byte == only, TAKES),
                [first, ..] => before(|byte| byte == first, FAILS | ADVANCES),
            },
            Rule::Skip(0) => always(STAYS),
            Rule::Skip(1) => before(|_| true, TAKES),
            Rule::Skip(_) => before(|_| true, FAILS | ADVANCES),
            Rule::FewerThan(0) => always(FAILS),
            Rule::FewerThan(1) => negation(before(|_| true, TAKES)),
            Rule::FewerThan(_) => always(FAILS | STAYS),
            Rule::Range(low, high) => before(|byte| (low..=high).contains(&byte), TAKES),
            Rule::Set(index) => {
                let set = self.grammar.sets[index as usize];
                before(|byte| set.contains(byte), TAKES)
            }
            Rule::Insert(Insert::Backref(_), _) => always(FAILS | MARKS),
            Rule::Insert(..) => always(MARKS),
            Rule::Integer(..) | Rule::Backmatch(_) => always(FAILS | ADVANCES),
            _ => always(ANYTHING),
        }
    }
}
