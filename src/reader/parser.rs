//! The parser's state machine.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::frame::prefix_name;
use super::strings::{Escape, Fence, tidy_fenced};
use super::{Bracket, Construct, OpenForm, token};
use crate::bytecode::SourcePosition;
use crate::lexicon::is_symbol_char;
use crate::value::{Array, Buffer, Res, Struct, Table, Tuple, Value};
use crate::vm::write_string;

type Problem = Cow<'static, str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ParserStatus {
    /// Between values.
    Root,
    Pending,
    Error,
    /// Past the end of the input.
    Dead,
}

/// The values that it holds are not rooted: see [`Parser::trace`].
#[derive(Clone)]
pub(crate) struct Parser {
    /// Of the last byte read.
    pub position: SourcePosition,
    /// Unfinished constructs, outermost first.
    frames: Vec<OpenForm>,
    /// The items of every unfinished collection.
    items: Vec<Value>,
    /// The bytes of the unfinished word, string or comment.
    text: Vec<u8>,
    /// Finished top-level values, and where each began.
    finished: VecDeque<(Value, SourcePosition)>,
    problem: Option<Problem>,
    bytes_read: u64,
    after_carriage_return: bool,
    ended: bool,
}

impl Default for Parser {
    fn default() -> Self {
        Self {
            position: SourcePosition { line: 1, column: 0 },
            frames: Vec::new(),
            items: Vec::new(),
            text: Vec::new(),
            finished: VecDeque::new(),
            problem: None,
            bytes_read: 0,
            after_carriage_return: false,
            ended: false,
        }
    }
}

impl Parser {
    pub fn status(&self) -> ParserStatus {
        match () {
            () if self.problem.is_some() => ParserStatus::Error,
            () if self.ended => ParserStatus::Dead,
            () if self.frames.is_empty() => ParserStatus::Root,
            () => ParserStatus::Pending,
        }
    }

    /// Reads `bytes` up to and including the first that is in error, and says how many it read.
    pub fn consume(&mut self, bytes: &[u8]) -> Res<usize> {
        if !bytes.is_empty() {
            self.check_usable()?;
        }
        let mut index = 0;
        loop {
            index += self.skim(&bytes[index..]);
            let Some(&byte) = bytes.get(index) else { return Ok(index) };
            index += 1;
            self.count(byte);
            if let Err(problem) = self.step(byte) {
                self.problem = Some(problem);
                return Ok(index);
            }
        }
    }

    /// Takes the plain run of bytes at the start of `bytes`, which has no line end in it, to the
    /// same effect as stepping through it. Says how long it was.
    #[inline]
    fn skim(&mut self, bytes: &[u8]) -> usize {
        let end = match self.frames.last().map(|frame| frame.construct) {
            Some(Construct::Collection { .. }) => return self.skim_words(bytes),
            Some(Construct::Comment) => memchr::memchr2(b'\n', b'\r', bytes),
            Some(Construct::Quoted(Escape::None)) => {
                bytes.iter().position(|byte| matches!(byte, b'"' | b'\\' | b'\n' | b'\r'))
            }
            Some(Construct::Fenced(fence)) if fence.is_amid_text() => {
                memchr::memchr3(b'`', b'\n', b'\r', bytes)
            }
            _ => return 0,
        };
        let length = end.unwrap_or(bytes.len());
        self.text.extend_from_slice(&bytes[..length]);
        self.count_columns(length)
    }

    /// Takes the spaces and whole, valid words that come next in a collection.
    #[inline]
    fn skim_words(&mut self, bytes: &[u8]) -> usize {
        let mut rest = bytes;
        loop {
            while let [b' ', after @ ..] = rest {
                rest = after;
            }
            let length = rest.iter().position(|&byte| !is_symbol_char(byte));
            let Some(length @ 1..) = length else { break };
            let word = Some(&rest[..length]).filter(|word| word[0] != b'@');
            let Some(Ok(value)) = word.map(token::interpret) else { break };
            self.items.push(value);
            rest = &rest[length..];
        }
        self.count_columns(bytes.len() - rest.len())
    }

    #[inline]
    fn count_columns(&mut self, length: usize) -> usize {
        self.position.column = self.position.column.wrapping_add(length as i32);
        self.after_carriage_return &= length == 0;
        self.bytes_read += length as u64;
        length
    }

    /// Marks the end of the input.
    pub fn finish(&mut self) -> Res<()> {
        let position = self.position;
        self.consume(b"\n")?;
        if let Some(frame) = self.frames.last() {
            self.problem = Some(blame("unexpected end of source", frame));
        }
        (self.position, self.ended) = (position, true);
        Ok(())
    }

    pub fn has_more(&self) -> bool {
        !self.finished.is_empty()
    }

    /// The oldest finished value, and where it began.
    pub fn produce(&mut self) -> Option<(Value, SourcePosition)> {
        self.finished.pop_front()
    }

    pub fn error(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// The syntax error, if there is one. Taking it discards everything read so far.
    pub fn take_error(&mut self) -> Option<Cow<'static, str>> {
        self.problem.take().inspect(|_| self.flush())
    }

    pub fn flush(&mut self) {
        self.frames.clear();
        self.items.clear();
        self.text.clear();
        self.finished.clear();
    }

    /// Adds `value` to the innermost collection, or its text to the unfinished string.
    pub fn insert(&mut self, value: Value) -> Res<()> {
        if let Some(OpenForm { construct: Construct::Word, .. }) = self.frames.last() {
            self.consume(b" ")?;
            self.position.column -= 1;
        }
        let mut constructs = self.frames.iter().map(|frame| frame.construct);
        match constructs.rfind(|construct| !matches!(construct, Construct::Comment)) {
            None => self.finished.push_back((value, SourcePosition { line: -1, column: -1 })),
            Some(Construct::Collection { .. }) => self.items.push(value),
            Some(Construct::Quoted(_) | Construct::Fenced(_)) => {
                write_string(&mut self.text, value);
            }
            Some(_) => bail!("cannot insert value into parser"),
        }
        Ok(())
    }

    pub fn frames(&self) -> &[OpenForm] {
        &self.frames
    }

    pub fn items(&self) -> &[Value] {
        &self.items
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn finished(&self) -> impl Iterator<Item = (Value, SourcePosition)> {
        self.finished.iter().copied()
    }

    /// Reports the values held as reachable. Only for `trace` hooks.
    pub fn trace(&self) {
        self.items.iter().for_each(|item| item.trace());
        self.finished().for_each(|(value, _)| value.trace());
    }

    fn check_usable(&self) -> Res<()> {
        // Stock counts a parser as dead while it holds a message that it had to build.
        if self.ended || matches!(self.problem, Some(Cow::Owned(_))) {
            bail!("parser is dead, cannot consume");
        } else if self.problem.is_some() {
            bail!("parser has unchecked error, cannot consume");
        }
        Ok(())
    }

    #[inline]
    fn count(&mut self, byte: u8) {
        let SourcePosition { line, column } = self.position;
        self.position = match byte {
            b'\n' if self.after_carriage_return => SourcePosition { line, column: 0 },
            b'\n' | b'\r' => SourcePosition { line: line.wrapping_add(1), column: 0 },
            _ => SourcePosition { line, column: column.wrapping_add(1) },
        };
        self.after_carriage_return = byte == b'\r';
        self.bytes_read += 1;
    }

    #[inline]
    fn step(&mut self, byte: u8) -> Result<(), Problem> {
        let Some(frame) = self.frames.last_mut() else { return self.begin(byte) };
        match &mut frame.construct {
            Construct::Collection { .. } | Construct::Prefix(_) => return self.begin(byte),
            Construct::Word if is_symbol_char(byte) => {
                self.text.push(byte);
                if self.bytes_read <= 3 {
                    return self.check_byte_order_mark();
                }
            }
            Construct::Word => {
                self.complete(token::interpret(&self.text)?);
                return self.begin(byte);
            }
            Construct::Comment if byte == b'\n' => self.abandon(),
            Construct::Comment => self.text.push(byte),
            Construct::Quoted(Escape::None) if byte == b'"' => {
                let string = string_literal(&self.text, frame.mutable);
                self.complete(string);
            }
            Construct::Quoted(escape) => *escape = escape.advance(byte, &mut self.text)?,
            Construct::Fenced(fence) if fence.is_closed() => {
                let text = tidy_fenced(&self.text, (frame.start.column.max(1) - 1) as usize);
                let string = string_literal(&text, frame.mutable);
                self.complete(string);
                return self.begin(byte);
            }
            Construct::Fenced(fence) => fence.advance(byte, &mut self.text),
            Construct::At => return self.follow_at(byte),
        }
        Ok(())
    }

    /// Editors put a mark at the very start of a file, where it reads as the start of a word.
    fn check_byte_order_mark(&mut self) -> Result<(), Problem> {
        match self.text[..] {
            [0xEF, 0xBB, 0xBF] => {
                self.abandon();
                self.position.column -= 3;
            }
            [0xFF, 0xFE] | [0xFE, 0xFF] if self.bytes_read == 2 => {
                return Err("source is encoded as UTF-16, save it as UTF-8".into());
            }
            _ => {}
        }
        Ok(())
    }

    fn follow_at(&mut self, byte: u8) -> Result<(), Problem> {
        self.abandon();
        if let Some(construct) = self.opened_by(byte) {
            self.open(construct, true);
            return Ok(());
        }
        self.open(Construct::Word, false);
        self.text.push(b'@');
        self.step(byte)
    }

    /// The literal that `byte` opens, among those that have a mutable form.
    fn opened_by(&self, byte: u8) -> Option<Construct> {
        match byte {
            b'(' | b'[' | b'{' => Some(Construct::Collection {
                bracket: Bracket::of(byte),
                first_item: self.items.len(),
            }),
            b'"' => Some(Construct::Quoted(Escape::None)),
            b'`' => Some(Construct::Fenced(Fence::default())),
            _ => None,
        }
    }

    /// Takes a byte that comes between values.
    #[inline]
    fn begin(&mut self, byte: u8) -> Result<(), Problem> {
        let construct = match byte {
            b' ' | b'\t'..=b'\r' | 0 => return Ok(()),
            b')' | b']' | b'}' => return self.close(byte),
            b'\'' | b',' | b';' | b'~' | b'|' => Construct::Prefix(byte),
            b'#' => Construct::Comment,
            b'@' => Construct::At,
            _ if is_symbol_char(byte) => {
                self.text.push(byte);
                Construct::Word
            }
            _ => self.opened_by(byte).ok_or("unexpected character")?,
        };
        self.open(construct, false);
        Ok(())
    }

    fn open(&mut self, construct: Construct, mutable: bool) {
        self.frames.push(OpenForm { construct, mutable, start: self.position });
    }

    fn close(&mut self, byte: u8) -> Result<(), Problem> {
        let Some(frame) = self.frames.last() else {
            return Err(format!("unexpected closing delimiter {}", char::from(byte)).into());
        };
        let bracket = Bracket::of(byte);
        let first_item = match frame.construct {
            Construct::Collection { bracket: opened, first_item } if opened == bracket => {
                first_item
            }
            _ => return Err(blame(&format!("mismatched delimiter {}", char::from(byte)), frame)),
        };
        let items = &self.items[first_item..];
        let value: Value = match (bracket, frame.mutable) {
            (Bracket::Curly, _) if items.len() % 2 == 1 => {
                return Err("struct and table literals expect even number of arguments".into());
            }
            (Bracket::Curly, true) => Table::from_pairs(items).into(),
            (Bracket::Curly, false) => Struct::from_pairs(items).into(),
            (_, true) => Array::from_slice(items).into(),
            (Bracket::Square, false) => Tuple::at(items, frame.start).bracketed().into(),
            (Bracket::Round, false) => Tuple::at(items, frame.start).into(),
        };
        self.items.truncate(first_item);
        self.complete(value);
        Ok(())
    }

    fn abandon(&mut self) {
        self.frames.pop();
        self.text.clear();
    }

    /// Ends the innermost construct, which came to `value`.
    fn complete(&mut self, mut value: Value) {
        self.text.clear();
        while let Some(OpenForm { start, .. }) = self.frames.pop() {
            match self.frames.last() {
                None => self.finished.push_back((value, start)),
                Some(&OpenForm { construct: Construct::Prefix(byte), start, .. }) => {
                    value = Tuple::at(&[Value::symbol(prefix_name(byte)), value], start).into();
                }
                Some(_) => return self.items.push(value),
            }
        }
    }
}

fn string_literal(text: &[u8], mutable: bool) -> Value {
    if mutable { Buffer::from_bytes(text).into() } else { Value::string(text) }
}

fn blame(what: &str, frame: &OpenForm) -> Problem {
    let SourcePosition { line, column } = frame.start;
    format!("{what}, {} opened at line {line}, column {column}", frame.opening()).into()
}

impl Tuple {
    /// A tuple that remembers its place in the source.
    pub fn at(items: &[Value], position: SourcePosition) -> Self {
        let tuple = Self::new(items);
        tuple.line.set(position.line);
        tuple.column.set(position.column);
        tuple
    }
}
