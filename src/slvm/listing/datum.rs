//! Values as slvm prints them. It escapes nothing in a string, and prints `2.0` as `2`.

use unicode_segmentation::UnicodeSegmentation;

use crate::slvm::runtime::values;
use crate::value::Value;

const MAX_DEPTH: usize = 200;
const CLOSERS: [char; 3] = [')', ']', '}'];

/// `None` unless `text` is exactly one value. `dasm_line` is its line, if slvm printed it and so a
/// whole number in it may be a float.
pub(super) fn parse(text: &str, dasm_line: Option<usize>) -> Option<Value> {
    if let Some(character) = text.strip_prefix('\\') {
        return lone_character(character);
    }
    let text = text.trim_end();
    if let Some(quoted) = text.strip_prefix('"') {
        return quoted.strip_suffix('"').map(Value::string);
    }
    let mut cursor = Cursor { rest: text, dasm_line };
    cursor.value(0).filter(|_| cursor.rest.is_empty())
}

/// Whether `text` may be only the first line of a value.
pub(super) fn may_continue(text: &str) -> bool {
    text.starts_with(['"', '(', '[', '{'])
}

fn lone_character(text: &str) -> Option<Value> {
    let character = match text.trim_end() {
        // The line was ended by the character itself.
        "" if text.is_empty() => "\n",
        "" => text.graphemes(true).next()?,
        "newline" => "\n",
        "space" => " ",
        "tab" => "\t",
        character => character,
    };
    (character.graphemes(true).count() == 1).then(|| values::character(character))
}

fn is_boundary(rest: &str) -> bool {
    rest.chars().next().is_none_or(|next| next.is_whitespace() || CLOSERS.contains(&next))
}

/// The suffix `i` marks one as an integer.
fn whole_number(word: &str, dasm_line: Option<usize>) -> Option<Value> {
    if let Some(digits) = word.strip_suffix('i') {
        return values::integer(digits.parse().ok()?);
    }
    let number = word.parse().ok().filter(|_| word != "-0")?;
    let integer = values::integer(number)?;
    let line = dasm_line.filter(|_| values::looks_like_float(number));
    Some(line.map_or(integer, |line| values::unmarked(number, line)))
}

fn atom(word: &str, dasm_line: Option<usize>) -> Value {
    let unsigned = word.strip_prefix('-').unwrap_or(word);
    let is_numeric =
        unsigned.starts_with(|c: char| c.is_ascii_digit()) || matches!(unsigned, "inf" | "NaN");
    let number = || whole_number(word, dasm_line).or_else(|| word.parse().ok().map(values::float));
    match word {
        "nil" => Value::NIL,
        "true" | "#t" => Value::TRUE,
        "false" | "#f" => Value::FALSE,
        "#<Function>" | "#<Lambda>" => values::missing_builtin(word),
        _ => match word.strip_prefix(':') {
            Some(name) => Value::keyword(name),
            None => is_numeric.then(number).flatten().unwrap_or_else(|| Value::symbol(word)),
        },
    }
}

struct Cursor<'a> {
    rest: &'a str,
    dasm_line: Option<usize>,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn value(&mut self, depth: usize) -> Option<Value> {
        let text = Some(self.rest).filter(|_| depth < MAX_DEPTH)?;
        Some(match text.chars().next()? {
            '(' => match self.items(')', depth)?.as_slice() {
                [cars @ .., dot, tail] if *dot == symbol!(".") && !cars.is_empty() => {
                    values::dotted_list(cars, *tail)
                }
                items => values::list(items),
            },
            '[' => values::vector(&self.items(']', depth)?),
            '{' => values::map(&self.items('}', depth)?)?,
            '"' => {
                let mut quotes = text.match_indices('"').skip(1).map(|(at, _)| at);
                let end = quotes.find(|&at| is_boundary(&text[at + 1..]))?;
                Value::string(&self.take(end + 1)[1..end])
            }
            '\\' => values::character(&self.take(1 + text[1..].graphemes(true).next()?.len())[1..]),
            '#' if text.starts_with("#<SpecialFn(") => {
                let name = self.take(text.find(")>")? + 2);
                values::special(name.strip_prefix("#<SpecialFn(")?.strip_suffix(")>")?)
            }
            _ => {
                let length = text
                    .char_indices()
                    .find(|&(at, _)| is_boundary(&text[at..]))
                    .map_or(text.len(), |(at, _)| at);
                atom(Some(self.take(length)).filter(|word| !word.is_empty())?, self.dasm_line)
            }
        })
    }

    fn items(&mut self, closer: char, depth: usize) -> Option<Vec<Value>> {
        let mut items = Vec::new();
        self.take(1);
        loop {
            self.rest = self.rest.trim_start();
            if let Some(rest) = self.rest.strip_prefix(closer) {
                self.rest = rest;
                return Some(items);
            }
            items.push(self.value(depth + 1)?);
        }
    }
}
