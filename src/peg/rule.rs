//! The rules that a grammar is made of.

use crate::byte_set::ByteSet;

/// A rule's position in its grammar. Matching starts at the first.
pub(super) type RuleId = u32;

/// Names a capture for `backref` and `backmatch`. Zero is no name.
pub(super) type Tag = u8;

/// The `max` of a repetition that has none.
pub(super) const UNBOUNDED: u32 = u32::MAX;

#[derive(Clone)]
pub(super) enum Rule {
    Literal(Box<[u8]>),
    /// Any this many bytes.
    Skip(u32),
    /// Matches nothing, where fewer than this many bytes are left.
    FewerThan(u32),
    Range(u8, u8),
    Set(ByteSet),
    Look(i32, RuleId),
    Choice(Box<[RuleId]>),
    Sequence(Box<[RuleId]>),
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unary {
    Not,
    Error,
    Drop,
    OnlyTags,
    To,
    Thru,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Binary {
    If,
    IfNot,
    LengthPrefix,
    Sub,
    Til,
    Split,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Capture {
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Insert {
    Position,
    Line,
    Column,
    Argument(u32),
    Constant(u32),
    Backref(Tag),
}

#[derive(Clone, Copy)]
pub(super) struct IntegerFormat {
    pub width: u8,
    pub signed: bool,
    pub big_endian: bool,
}

impl IntegerFormat {
    pub const MAX_WIDTH: u8 = 8;
}

impl Rule {
    /// The rules that this one refers to.
    pub fn children_mut(&mut self) -> impl Iterator<Item = &mut RuleId> {
        let (list, last): (&mut [RuleId], _) = match self {
            Self::Choice(list) | Self::Sequence(list) => (list, None),
            Self::Binary(_, first, second) => (std::slice::from_mut(first), Some(second)),
            Self::Look(_, body)
            | Self::Repeat { body, .. }
            | Self::Unary(_, body)
            | Self::Capture(_, body, _)
            | Self::Unref(body, _) => (&mut [], Some(body)),
            _ => (&mut [], None),
        };
        list.iter_mut().chain(last)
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

    pub fn reads_tags(&self) -> bool {
        matches!(self, Self::Backmatch(_) | Self::Insert(Insert::Backref(_), _))
    }
}
