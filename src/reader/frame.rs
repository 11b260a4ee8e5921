//! What the parser is in the middle of.

use super::strings::{Escape, Fence};
use crate::bytecode::SourcePosition;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bracket {
    Round,
    Square,
    Curly,
}

impl Bracket {
    /// The bracket that `byte` opens or closes.
    pub(super) fn of(byte: u8) -> Self {
        match byte {
            b'(' | b')' => Self::Round,
            b'[' | b']' => Self::Square,
            _ => Self::Curly,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Construct {
    /// Its items so far are the parser's, from `first_item` on.
    Collection {
        bracket: Bracket,
        first_item: usize,
    },
    /// A character such as `'` that wraps the next value.
    Prefix(u8),
    /// An `@`, which may begin a mutable literal or a symbol.
    At,
    Word,
    Comment,
    Quoted(Escape),
    Fenced(Fence),
}

#[derive(Clone, Copy)]
pub(crate) struct OpenForm {
    pub construct: Construct,
    /// Whether an `@` came first.
    pub mutable: bool,
    pub start: SourcePosition,
}

impl OpenForm {
    /// The delimiter that opened the construct, or nothing.
    pub fn opening(&self) -> String {
        match self.construct {
            Construct::Collection { bracket, .. } => ["(", "[", "{"][bracket as usize].into(),
            Construct::Quoted(_) => "\"".into(),
            Construct::Fenced(fence) => "`".repeat(fence.width()),
            _ => String::new(),
        }
    }

    /// The construct's name in `parser/state`.
    pub fn kind(&self) -> &'static str {
        match (self.construct, self.mutable) {
            (Construct::Collection { bracket: Bracket::Curly, .. }, true) => "table",
            (Construct::Collection { bracket: Bracket::Curly, .. }, false) => "struct",
            (Construct::Collection { .. }, true) => "array",
            (Construct::Collection { .. }, false) => "tuple",
            (Construct::Quoted(_) | Construct::Fenced(_), true) => "buffer",
            (Construct::Quoted(_) | Construct::Fenced(_), false) => "string",
            (Construct::Comment, _) => "comment",
            (Construct::Word, _) => "token",
            (Construct::At, _) => "at",
            (Construct::Prefix(b'|'), _) => "<reader>",
            (Construct::Prefix(byte), _) => prefix_name(byte),
        }
    }
}

/// The form that a prefix character abbreviates.
pub(super) fn prefix_name(byte: u8) -> &'static str {
    match byte {
        b'\'' => "quote",
        b',' => "unquote",
        b';' => "splice",
        b'~' => "quasiquote",
        _ => "short-fn",
    }
}
