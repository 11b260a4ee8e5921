//! What each line of a listing is.

use super::operand::number;

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    /// From one.
    pub number: usize,
    pub text: &'a str,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content<'a> {
    /// Empty, or only a comment.
    Blank,
    GlobalsHeading,
    Inputs(&'a str),
    ExtraRegisters(&'a str),
    ConstantsHeading,
    Constant(usize, &'a str),
    Captures(&'a str),
    Code(CodeLine<'a>),
}

/// A label, an instruction, or both.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct CodeLine<'a> {
    pub offset: Option<usize>,
    pub label: Option<&'a str>,
    pub instruction: &'a str,
}

pub(super) fn without_comment(text: &str) -> &str {
    text.split_once(';').map_or(text, |(before, _)| before).trim()
}

/// The first word, and what follows the spaces after it.
pub(super) fn split_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

impl<'a> Line<'a> {
    pub fn indentation(self) -> usize {
        let margin = self.text.bytes().take_while(u8::is_ascii_whitespace);
        margin.map(|byte| if byte == b'\t' { 8 } else { 1 }).sum()
    }

    pub fn content(self) -> Content<'a> {
        let whole = self.text.trim_start();
        if let Some((index, value)) = whole.split_once(':')
            && let Ok(index) = index.parse()
        {
            return Content::Constant(index, value.trim_start());
        }
        let text = without_comment(whole);
        match text.split_once(':').map(|(heading, rest)| (heading, rest.trim_start())) {
            _ if text.is_empty() => Content::Blank,
            Some(("GLOBALS", "")) => Content::GlobalsHeading,
            Some(("INPUTS", rest)) => Content::Inputs(rest),
            Some(("EXTRA REGS", rest)) => Content::ExtraRegisters(rest),
            Some(("CONSTANTS", "")) => Content::ConstantsHeading,
            Some(("Captures", rest)) => Content::Captures(rest),
            _ => Content::Code(CodeLine::of(text)),
        }
    }
}

impl<'a> CodeLine<'a> {
    fn of(mut text: &'a str) -> Self {
        let mut take = |wanted: fn(&str) -> bool| {
            let (word, rest) = Some(split_word(text)).filter(|&(word, _)| wanted(word))?;
            text = rest;
            Some(word)
        };
        let offset = take(|word| word.starts_with("0x") && number(word).is_some()).and_then(number);
        let _source_line = take(|word| word == "|" || word.parse::<u32>().is_ok());
        let label = take(|word| word.ends_with(':')).map(|word| word.trim_end_matches(':'));
        Self { offset, label, instruction: text }
    }
}
