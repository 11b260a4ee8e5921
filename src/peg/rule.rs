//! The rules that a grammar is made of.

use std::ops::Range;

use crate::byte_set::ByteSet;

/// A rule's position in its grammar. Matching starts at the first.
pub(crate) type RuleId = u32;

/// Names a capture for `backref` and `backmatch`. Zero is no name.
pub(crate) type Tag = u8;

/// The `max` of a repetition that has none.
pub(crate) const UNBOUNDED: u32 = u32::MAX;

/// A grammar's rules. They hold no heap value, and name constants by index.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rules {
    pub rules: Vec<Rule>,
    /// The parts of every sequence and choice.
    pub lists: Vec<RuleId>,
    /// The text of every literal.
    pub bytes: Vec<u8>,
    pub sets: Vec<ByteSet>,
}

/// Some consecutive items of [`Rules::lists`] or [`Rules::bytes`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    Literal(Span),
    /// Any this many bytes.
    Skip(u32),
    /// Matches nothing, where fewer than this many bytes are left.
    FewerThan(u32),
    Range(u8, u8),
    /// An index in [`Rules::sets`].
    Set(u32),
    Look(i32, RuleId),
    Choice(Span),
    Sequence(Span),
    Repeat {
        min: u32,
        max: u32,
        body: RuleId,
    },
    Unary(Unary, RuleId),
    Binary(Binary, RuleId, RuleId),
    /// Matches a rule, and makes a capture from what that consumed or captured.
    Capture(Capture, RuleId, Tag),
    /// Makes a capture without consuming anything.
    Insert(Insert, Tag),
    Integer(IntegerFormat, Tag),
    /// Forgets a rule's captures with this tag, or with any.
    Unref(RuleId, Tag),
    Backmatch(Tag),
    Debug,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Not,
    Error,
    Drop,
    OnlyTags,
    To,
    Thru,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    If,
    IfNot,
    LengthPrefix,
    Sub,
    Til,
    Split,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Capture {
    Text,
    /// In this base, or as Janet source if it is zero.
    Number(u32),
    Accumulate,
    Group,
    Nth(u32),
    /// These three hold the index of a constant.
    Replace(u32),
    MatchTime(u32),
    MatchSplice(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Insert {
    Position,
    Line,
    Column,
    Argument(u32),
    Constant(u32),
    Backref(Tag),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct IntegerFormat {
    pub width: u8,
    pub signed: bool,
    pub big_endian: bool,
}

impl IntegerFormat {
    pub const MAX_WIDTH: u8 = 8;
}

impl Span {
    pub fn new(start: usize, length: usize) -> Self {
        Self { start: start as u32, end: (start + length) as u32 }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl Rules {
    pub fn clear(&mut self) {
        self.rules.clear();
        self.lists.clear();
        self.bytes.clear();
        self.sets.clear();
    }

    pub fn add_set(&mut self, set: ByteSet) -> Rule {
        self.sets.push(set);
        Rule::Set(self.sets.len() as u32 - 1)
    }

    /// The rules that rule `id` names, in order.
    pub fn parts_of(&self, id: RuleId) -> impl Iterator<Item = RuleId> {
        let mut rule = self.rules[id as usize];
        let listed = match rule {
            Rule::Choice(parts) | Rule::Sequence(parts) => &self.lists[parts.range()],
            _ => &[],
        };
        rule.operands_mut()
            .map(|operand| operand.copied())
            .into_iter()
            .flatten()
            .chain(listed.iter().copied())
    }

    /// Every place where one rule names another.
    pub fn references_mut(&mut self) -> impl Iterator<Item = &mut RuleId> {
        self.rules.iter_mut().flat_map(Rule::operands_mut).flatten().chain(&mut self.lists)
    }

    pub fn size(&self) -> usize {
        size_of_val(&*self.rules)
            + size_of_val(&*self.lists)
            + size_of_val(&*self.sets)
            + self.bytes.len()
    }
}

impl Rule {
    fn operands_mut(&mut self) -> [Option<&mut RuleId>; 2] {
        match self {
            Self::Binary(_, first, second) => [Some(first), Some(second)],
            Self::Look(_, body)
            | Self::Repeat { body, .. }
            | Self::Unary(_, body)
            | Self::Capture(_, body, _)
            | Self::Unref(body, _) => [Some(body), None],
            _ => [None, None],
        }
    }

    pub fn has_parts(mut self) -> bool {
        matches!(self, Self::Choice(_) | Self::Sequence(_)) || self.operands_mut()[0].is_some()
    }

    /// The index of the constant that the rule uses.
    pub fn constant(&self) -> Option<u32> {
        use Capture::{MatchSplice, MatchTime, Replace};
        match *self {
            Self::Capture(Replace(index) | MatchTime(index) | MatchSplice(index), ..)
            | Self::Insert(Insert::Constant(index), _) => Some(index),
            _ => None,
        }
    }
}
