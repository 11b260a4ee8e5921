//! Rules as stock's PEG bytecode, which is how images hold them. A rule is an opcode word and
//! its operands, and names other rules by the position of their first word.

use super::rule::{Binary, Capture, Insert, IntegerFormat, Rule, RuleId, Rules, Span, Tag, Unary};
use crate::byte_set::ByteSet;

/// Opcodes are positions in this list.
macro_rules! opcodes {
    ($($name:ident),+ $(,)?) => {
        #[derive(Clone, Copy)]
        enum RuleCode { $($name),+ }
        const OPS: &[RuleCode] = &[$(RuleCode::$name),+];
    };
}

opcodes! {
    Literal, Skip, FewerThan, Range, Set, Look, Choice, Sequence, If, IfNot, Not, Repeat, Backref,
    Text, Position, Argument, Constant, Accumulate, Group, Replace, MatchTime, Error, Drop,
    Backmatch, To, Thru, LengthPrefix, Integer, Line, Column, Unref, Number, Sub, Til, Split, Nth,
    OnlyTags, MatchSplice, Debug,
}

const SIGNED: u32 = 0x10;
const BIG_ENDIAN: u32 = 0x20;

pub(super) fn encode(grammar: &Rules) -> Vec<u32> {
    let mut words = Vec::new();
    let mut starts = Vec::new();
    // The first pass only finds where each rule starts.
    for rule in &grammar.rules {
        starts.push(words.len() as u32);
        write_rule(&mut words, rule, grammar);
    }
    words.clear();
    let mut placed = grammar.clone();
    placed.references_mut().for_each(|id| *id = starts[*id as usize]);
    placed.rules.iter().for_each(|rule| write_rule(&mut words, rule, &placed));
    words
}

fn write_rule(words: &mut Vec<u32>, rule: &Rule, grammar: &Rules) {
    let mut put = |op: RuleCode, operands: &[u32]| {
        words.push(op as u32);
        words.extend(operands);
    };
    let counted = |count: usize, items: &[u32]| [&[count as u32], items].concat();
    let list = |span: Span| counted(span.range().len(), &grammar.lists[span.range()]);
    match *rule {
        Rule::Literal(span) => {
            let bytes = &grammar.bytes[span.range()];
            let pack = |chunk: &[u8]| chunk.iter().rfold(0, |word, &b| word << 8 | u32::from(b));
            put(
                RuleCode::Literal,
                &counted(bytes.len(), &Vec::from_iter(bytes.chunks(4).map(pack))),
            );
        }
        Rule::Skip(count) => put(RuleCode::Skip, &[count]),
        Rule::FewerThan(count) => put(RuleCode::FewerThan, &[count]),
        Rule::Range(low, high) => put(RuleCode::Range, &[u32::from(low) | u32::from(high) << 16]),
        Rule::Set(index) => put(RuleCode::Set, &grammar.sets[index as usize].0),
        Rule::Look(offset, body) => put(RuleCode::Look, &[offset as u32, body]),
        Rule::Choice(span) => put(RuleCode::Choice, &list(span)),
        Rule::Sequence(span) => put(RuleCode::Sequence, &list(span)),
        Rule::Repeat { min, max, body } => put(RuleCode::Repeat, &[min, max, body]),
        Rule::Unary(kind, body) => put(unary_op(kind), &[body]),
        Rule::Binary(kind, first, second) => put(binary_op(kind), &[first, second]),
        Rule::Capture(kind, body, tag) => match kind {
            Capture::Text => put(RuleCode::Text, &[body, tag.into()]),
            Capture::Accumulate => put(RuleCode::Accumulate, &[body, tag.into()]),
            Capture::Group => put(RuleCode::Group, &[body, tag.into()]),
            Capture::Nth(index) => put(RuleCode::Nth, &[index, body, tag.into()]),
            Capture::Number(base) => put(RuleCode::Number, &[body, base, tag.into()]),
            Capture::Replace(with) => put(RuleCode::Replace, &[body, with, tag.into()]),
            Capture::MatchTime(with) => put(RuleCode::MatchTime, &[body, with, tag.into()]),
            Capture::MatchSplice(with) => put(RuleCode::MatchSplice, &[body, with, tag.into()]),
        },
        Rule::Insert(kind, tag) => match kind {
            Insert::Position => put(RuleCode::Position, &[tag.into()]),
            Insert::Line => put(RuleCode::Line, &[tag.into()]),
            Insert::Column => put(RuleCode::Column, &[tag.into()]),
            Insert::Argument(index) => put(RuleCode::Argument, &[index, tag.into()]),
            Insert::Constant(index) => put(RuleCode::Constant, &[index, tag.into()]),
            Insert::Backref(wanted) => put(RuleCode::Backref, &[wanted.into(), tag.into()]),
        },
        Rule::Integer(IntegerFormat { width, signed, big_endian }, tag) => {
            let style = (u32::from(signed) * SIGNED) | (u32::from(big_endian) * BIG_ENDIAN);
            put(RuleCode::Integer, &[u32::from(width) | style, tag.into()]);
        }
        Rule::Unref(body, tag) => put(RuleCode::Unref, &[body, tag.into()]),
        Rule::Backmatch(tag) => put(RuleCode::Backmatch, &[tag.into()]),
        Rule::Debug => put(RuleCode::Debug, &[]),
    }
}

fn unary_op(kind: Unary) -> RuleCode {
    match kind {
        Unary::Not => RuleCode::Not,
        Unary::Error => RuleCode::Error,
        Unary::Drop => RuleCode::Drop,
        Unary::OnlyTags => RuleCode::OnlyTags,
        Unary::To => RuleCode::To,
        Unary::Thru => RuleCode::Thru,
    }
}

fn binary_op(kind: Binary) -> RuleCode {
    match kind {
        Binary::If => RuleCode::If,
        Binary::IfNot => RuleCode::IfNot,
        Binary::LengthPrefix => RuleCode::LengthPrefix,
        Binary::Sub => RuleCode::Sub,
        Binary::Til => RuleCode::Til,
        Binary::Split => RuleCode::Split,
    }
}

/// `None` unless the words are whole rules, which name only each other and constants that exist.
pub(super) fn decode(words: &[u32], constant_count: usize) -> Option<Rules> {
    let (mut input, mut grammar, mut starts) = (Words(words), Rules::default(), Vec::new());
    while !input.0.is_empty() {
        starts.push((words.len() - input.0.len()) as u32);
        let rule = input.rule(&mut grammar)?;
        if rule.constant().is_some_and(|index| index as usize >= constant_count) {
            return None;
        }
        grammar.rules.push(rule);
    }
    for id in grammar.references_mut() {
        *id = starts.binary_search(id).ok()? as RuleId;
    }
    (!grammar.rules.is_empty()).then_some(grammar)
}

struct Words<'a>(&'a [u32]);

impl<'a> Words<'a> {
    fn word(&mut self) -> Option<u32> {
        self.0.split_off_first().copied()
    }

    fn take(&mut self, count: usize) -> Option<&'a [u32]> {
        self.0.split_off(..count)
    }

    fn tag(&mut self) -> Option<Tag> {
        self.word()?.try_into().ok()
    }

    fn list(&mut self, grammar: &mut Rules) -> Option<Span> {
        let (start, count) = (grammar.lists.len(), self.word()? as usize);
        grammar.lists.extend(self.take(count)?);
        Some(Span::new(start, count))
    }

    fn binary(&mut self, kind: Binary) -> Option<Rule> {
        Some(Rule::Binary(kind, self.word()?, self.word()?))
    }

    /// A capture whose operand comes between its body and its tag.
    fn capture_with(&mut self, kind: fn(u32) -> Capture) -> Option<Rule> {
        let body = self.word()?;
        Some(Rule::Capture(kind(self.word()?), body, self.tag()?))
    }

    fn rule(&mut self, grammar: &mut Rules) -> Option<Rule> {
        Some(match OPS.get(self.word()? as usize)? {
            RuleCode::Literal => {
                let length = self.word()? as usize;
                let bytes = self.take(length.div_ceil(4))?.iter().flat_map(|w| w.to_le_bytes());
                let span = Span::new(grammar.bytes.len(), length);
                grammar.bytes.extend(bytes.take(length));
                Rule::Literal(span)
            }
            RuleCode::Skip => Rule::Skip(self.word()?),
            RuleCode::FewerThan => Rule::FewerThan(self.word()?),
            RuleCode::Range => {
                self.word().map(|ends| Rule::Range(ends as u8, (ends >> 16) as u8))?
            }
            RuleCode::Set => grammar.add_set(ByteSet(self.take(8)?.try_into().ok()?)),
            RuleCode::Look => Rule::Look(self.word()? as i32, self.word()?),
            RuleCode::Choice => Rule::Choice(self.list(grammar)?),
            RuleCode::Sequence => Rule::Sequence(self.list(grammar)?),
            RuleCode::Repeat => {
                Rule::Repeat { min: self.word()?, max: self.word()?, body: self.word()? }
            }
            RuleCode::Not => Rule::Unary(Unary::Not, self.word()?),
            RuleCode::Error => Rule::Unary(Unary::Error, self.word()?),
            RuleCode::Drop => Rule::Unary(Unary::Drop, self.word()?),
            RuleCode::OnlyTags => Rule::Unary(Unary::OnlyTags, self.word()?),
            RuleCode::To => Rule::Unary(Unary::To, self.word()?),
            RuleCode::Thru => Rule::Unary(Unary::Thru, self.word()?),
            RuleCode::If => self.binary(Binary::If)?,
            RuleCode::IfNot => self.binary(Binary::IfNot)?,
            RuleCode::LengthPrefix => self.binary(Binary::LengthPrefix)?,
            RuleCode::Sub => self.binary(Binary::Sub)?,
            RuleCode::Til => self.binary(Binary::Til)?,
            RuleCode::Split => self.binary(Binary::Split)?,
            RuleCode::Text => Rule::Capture(Capture::Text, self.word()?, self.tag()?),
            RuleCode::Accumulate => Rule::Capture(Capture::Accumulate, self.word()?, self.tag()?),
            RuleCode::Group => Rule::Capture(Capture::Group, self.word()?, self.tag()?),
            RuleCode::Nth => Rule::Capture(Capture::Nth(self.word()?), self.word()?, self.tag()?),
            RuleCode::Number => self
                .capture_with(Capture::Number)
                .filter(|rule| matches!(rule, Rule::Capture(Capture::Number(0 | 2..=36), ..)))?,
            RuleCode::Replace => self.capture_with(Capture::Replace)?,
            RuleCode::MatchTime => self.capture_with(Capture::MatchTime)?,
            RuleCode::MatchSplice => self.capture_with(Capture::MatchSplice)?,
            RuleCode::Position => Rule::Insert(Insert::Position, self.tag()?),
            RuleCode::Line => Rule::Insert(Insert::Line, self.tag()?),
            RuleCode::Column => Rule::Insert(Insert::Column, self.tag()?),
            RuleCode::Argument => Rule::Insert(Insert::Argument(self.word()?), self.tag()?),
            RuleCode::Constant => Rule::Insert(Insert::Constant(self.word()?), self.tag()?),
            RuleCode::Backref => Rule::Insert(Insert::Backref(self.tag()?), self.tag()?),
            RuleCode::Integer => Rule::Integer(integer_format(self.word()?)?, self.tag()?),
            RuleCode::Unref => Rule::Unref(self.word()?, self.tag()?),
            RuleCode::Backmatch => Rule::Backmatch(self.tag()?),
            RuleCode::Debug => Rule::Debug,
        })
    }
}

fn integer_format(word: u32) -> Option<IntegerFormat> {
    let (signed, big_endian) = (word & SIGNED != 0, word & BIG_ENDIAN != 0);
    let width = u8::try_from(word & !(SIGNED | BIG_ENDIAN)).ok()?;
    (width <= IntegerFormat::MAX_WIDTH).then_some(IntegerFormat { width, signed, big_endian })
}
