//! Where the pretty printer's lines break.
//!
//! Every item first gets a line of its own. Once a container has closed, the lines of the
//! innermost group are joined again if together they fit the page.

use super::{PrettyOptions, append, reserve};
use crate::value::Res;

const RESET_COLOR: &[u8] = b"\x1B[0m";

/// The digit that ends a terminal's code for a text colour.
#[derive(Clone, Copy)]
pub(super) enum Color {
    Green = b'2' as isize,
    Yellow,
    Blue,
    Magenta,
    Cyan,
}

pub(super) struct Layout<'a> {
    out: &'a mut Vec<u8>,
    /// Text before this is not the printer's to change.
    start: usize,
    options: PrettyOptions,
    column: usize,
    /// The indentation of the group that was opened or continued last.
    group_indent: usize,
}

impl<'a> Layout<'a> {
    pub fn new(out: &'a mut Vec<u8>, options: PrettyOptions) -> Self {
        Self { start: out.len(), out, options, column: 0, group_indent: 0 }
    }

    pub fn text(&mut self, text: &[u8]) -> Res<()> {
        self.column += text.len();
        append(self.out, text)
    }

    /// Adds what `write` appends, in `color` if colours are on.
    pub fn colored(
        &mut self,
        color: Color,
        write: impl FnOnce(&mut Vec<u8>) -> Res<()>,
    ) -> Res<()> {
        if self.options.color {
            append(self.out, &[0x1B, b'[', b'3', color as u8, b'm'])?;
        }
        let before = self.out.len();
        write(self.out)?;
        self.column += self.out.len() - before;
        if self.options.color { append(self.out, RESET_COLOR) } else { Ok(()) }
    }

    /// Starts a group here, and returns the indentation of its items.
    pub fn open_group(&mut self) -> usize {
        self.group_indent = self.column;
        self.column
    }

    /// Ends one item of the group at `indent`, ready for the next.
    pub fn separate(&mut self, indent: usize) -> Res<()> {
        if self.options.one_line {
            return self.text(b" ");
        }
        self.join_closed_group();
        reserve(self.out, 1 + indent)?;
        self.out.push(b'\n');
        self.out.resize(self.out.len() + indent, b' ');
        (self.column, self.group_indent) = (indent, indent);
        Ok(())
    }

    pub fn join_closed_group(&mut self) {
        if self.options.one_line || !matches!(self.out.last(), Some(b')' | b']' | b'}')) {
            return;
        }
        let Some(first_line) = self.joinable_lines() else { return };
        let mut kept = first_line;
        let mut in_indentation = false;
        for index in first_line..self.out.len() {
            let byte = self.out[index];
            if !(in_indentation && byte == b' ') {
                in_indentation = byte == b'\n';
                self.out[kept] = if in_indentation { b' ' } else { byte };
                kept += 1;
            }
        }
        self.out.truncate(kept);
    }

    /// Where the line that opened the innermost group begins, if the group would fit on it.
    fn joinable_lines(&self) -> Option<usize> {
        let (mut joined_width, mut end) = (0, self.out.len());
        loop {
            let newline = memchr::memrchr(b'\n', &self.out[self.start..end]);
            let begin = newline.map_or(self.start, |offset| self.start + offset + 1);
            let line = &self.out[begin..end];
            let width = joined_width + self.visible_width(line);
            if width >= self.options.columns {
                return None;
            }
            let indent = line.iter().take_while(|&&byte| byte == b' ').count();
            if newline.is_none() || indent < self.group_indent {
                return Some(begin);
            }
            (joined_width, end) = (width - indent + 1, begin - 1);
        }
    }

    fn visible_width(&self, line: &[u8]) -> usize {
        if !self.options.color {
            return line.len();
        }
        let code_length = |at: usize| match line[at..] {
            [_, b'[', b'0', b'm', ..] => 4,
            [_, b'[', b'3', b'0'..=b'9', b'm', ..] => 5,
            _ => 0,
        };
        line.len() - memchr::memchr_iter(0x1B, line).map(code_length).sum::<usize>()
    }
}
