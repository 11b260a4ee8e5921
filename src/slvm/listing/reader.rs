//! The structure of a listing: the table of globals, and chunks inside chunks.

use super::body::Body;
use super::globals::Globals;
use super::line::{CodeLine, Content, Line, split_word, without_comment};
use super::opcode::Mnemonic;
use super::operand::number;
use super::{Chunk, ChunkId, Constant, Initial, Listing, MAX_REGISTERS, Parameters, datum};
use crate::slvm::Fault;
use crate::slvm::runtime::values;
use crate::value::Value;

const MAX_NESTING: usize = 100;
/// Janet instructions can name no more parameters or upvalues than about this.
const MAX_INPUTS: usize = 250;

pub(in crate::slvm) fn read(bytes: &[u8]) -> Result<Listing, Fault> {
    let text = std::str::from_utf8(bytes).map_err(|error| {
        let newlines = memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count();
        Fault::new(newlines + 1, "this is not UTF-8 text")
    })?;
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
    // Elsewhere a lone CR belongs to a string.
    let ends_lines_with_cr = !text.trim_end().contains('\n');
    let text = if ends_lines_with_cr { &text.replace('\r', "\n") } else { text };
    let lines = text.lines().zip(1..);
    let lines: Vec<Line> = lines.map(|(text, number)| Line { number, text }).collect();
    let shows_slosh = |line: &Line| {
        line.text.contains(": #<SpecialFn(")
            || matches!(line.content(), Content::Code(CodeLine { offset: Some(_), .. }))
    };
    let mut reader = Reader {
        is_from_slosh: lines.iter().any(shows_slosh),
        lines: &lines,
        line_number: 1,
        globals: Globals::default(),
        chunks: Vec::new(),
    };
    let mut top_level = Vec::new();
    while let Some(line) = reader.next_line() {
        match line.content() {
            Content::GlobalsHeading if top_level.is_empty() => reader.table_of_globals()?,
            _ => top_level.push(reader.chunk(0)?),
        }
    }
    if top_level.is_empty() {
        return Err(reader.fault("there is no chunk to run"));
    }
    Ok(Listing {
        globals: reader.globals.all,
        chunks: reader.chunks,
        top_level,
        is_from_slosh: reader.is_from_slosh,
    })
}

struct Reader<'a> {
    /// Those that are left.
    lines: &'a [Line<'a>],
    /// Of the last that was taken.
    line_number: usize,
    /// Whether `dasm` wrote this, to judge by its offsets and special forms.
    is_from_slosh: bool,
    globals: Globals,
    chunks: Vec<Chunk>,
}

impl<'a> Reader<'a> {
    fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(self.line_number, cause)
    }

    /// The line that was last taken, if `dasm` wrote it.
    fn dasm_line(&self) -> Option<usize> {
        self.is_from_slosh.then_some(self.line_number)
    }

    /// Passes over blank lines, and leaves the one that it gives.
    fn next_line(&mut self) -> Option<Line<'a>> {
        while self.lines.first()?.content() == Content::Blank {
            self.lines = &self.lines[1..];
        }
        self.lines.first().copied()
    }

    fn take_line(&mut self) {
        self.line_number = self.lines[0].number;
        self.lines = &self.lines[1..];
    }

    fn table_of_globals(&mut self) -> Result<(), Fault> {
        self.take_line();
        while let Some(line) = self.lines.first().filter(|line| !ends_table(line)) {
            self.take_line();
            if line.content() == Content::Blank {
                continue;
            }
            let (index, entry) = numbered_entry(line)
                .map_or((None, line.text.trim_start()), |(index, entry)| (Some(index), entry));
            let (name, value) = split_word(entry);
            let initial = match value.trim_end() {
                "#<Undefined>" => Initial::Undefined,
                "#<Function>" | "#<Lambda>" => Initial::Builtin,
                _ if without_comment(value).is_empty() => Initial::Undefined,
                // slosh has globals that cannot be read back, such as files. Few programs use them.
                _ => self
                    .value(value, |next| {
                        numbered_entry(next).is_some()
                            || matches!(next.content(), Content::Inputs(_))
                    })
                    .map_or(Initial::Builtin, Initial::Value),
            };
            let name = name.strip_suffix(':').unwrap_or(name);
            self.globals
                .declare(index, name, initial)
                .map_err(|cause| Fault::new(line.number, cause))?;
        }
        Ok(())
    }

    /// Reads a value that begins with `first`. Strings are printed as they are, so it goes on until
    /// it is whole and the next line is one that `may_follow`.
    fn value(&mut self, first: &str, may_follow: impl Fn(&Line) -> bool) -> Option<Value> {
        if datum::may_continue(first) {
            let mut text = first.to_string();
            for taken in 0..=self.lines.len() {
                let rest = &self.lines[taken..];
                if text.trim_end().ends_with(['"', ')', ']', '}'])
                    && rest
                        .iter()
                        .find(|line| line.content() != Content::Blank)
                        .is_none_or(&may_follow)
                    && let Some(value) = datum::parse(&text, self.dasm_line())
                {
                    self.lines = rest;
                    return Some(value);
                }
                text.extend(rest.first().into_iter().flat_map(|line| ["\n", line.text]));
            }
        }
        datum::parse(first, self.dasm_line())
    }

    fn chunk(&mut self, depth: usize) -> Result<ChunkId, Fault> {
        let heading = self
            .next_line()
            .ok_or_else(|| self.fault("the lambda has no chunk: is the file cut short?"))?;
        let mut chunk = Chunk { line: heading.number, ..Chunk::default() };
        let (mut inputs, mut extra, mut body) = (None, None, Body::default());
        if let Content::Inputs(text) = heading.content() {
            self.take_line();
            let (count, parameters) = parse_inputs(text).map_err(|cause| self.fault(cause))?;
            (inputs, chunk.parameters) = (Some(count), parameters);
        } else if depth > 0 {
            return Err(Fault::new(heading.number, "expected the INPUTS line of the lambda above"));
        }
        while let Some(line) = self.next_line() {
            let content = line.content();
            let has_ended = match content {
                Content::Inputs(_) => true,
                _ if depth == 0 || body.is_empty() => false,
                Content::Code(code) => self.returns_to_parent(line, code, heading, &mut body),
                _ => true,
            };
            if has_ended {
                break;
            }
            self.take_line();
            match content {
                Content::Code(code) => body
                    .add(code, line.number, &mut self.globals)
                    .map_err(|cause| self.fault(cause))?,
                _ if !body.is_empty() => {
                    return Err(
                        self.fault("expected an instruction, or the INPUTS line of another chunk")
                    );
                }
                Content::ExtraRegisters(text) => {
                    extra = Some(
                        number(text).ok_or_else(|| self.fault("expected a number of registers"))?,
                    );
                }
                Content::Constant(index, text) if index == chunk.constants.len() => {
                    chunk.constants.push(self.constant(index, text, depth)?);
                }
                Content::Constant(..) => {
                    return Err(self.fault(format!("expected constant {}", chunk.constants.len())));
                }
                Content::Captures(text) => {
                    chunk.captures = parse_captures(text).map_err(|cause| self.fault(cause))?
                }
                Content::GlobalsHeading => {
                    return Err(self.fault("the globals must come before any chunk"));
                }
                _ => {}
            }
        }
        let highest = inputs.zip(extra).map(|(inputs, extra)| inputs + extra);
        body.finish(&mut chunk, highest, self.line_number)?;
        self.count_captured_registers(&mut chunk, highest)?;
        self.chunks.push(chunk);
        Ok(self.chunks.len() - 1)
    }

    /// A register that a lambda captures need not appear in any instruction.
    fn count_captured_registers(
        &self,
        chunk: &mut Chunk,
        highest: Option<usize>,
    ) -> Result<(), Fault> {
        for constant in &chunk.constants {
            let &Constant::Lambda(id) = constant else { continue };
            for &register in &self.chunks[id].captures {
                if register >= chunk.register_count && highest.is_some_and(|last| register > last) {
                    let cause =
                        format!("this lambda captures register {register}, which is out of range");
                    return Err(Fault::new(self.chunks[id].line, cause));
                }
                chunk.register_count = chunk.register_count.max(register + 1);
            }
        }
        Ok(())
    }

    /// Whether a line of code after a lambda's is the first of the chunk around it.
    fn returns_to_parent(
        &self,
        line: Line,
        code: CodeLine,
        heading: Line,
        body: &mut Body,
    ) -> bool {
        let is_outdented = line.indentation() < heading.indentation();
        match code.offset {
            Some(offset) => offset == 0,
            None if is_outdented && code.label.is_none() => true,
            None => (is_outdented || line.number > self.line_number + 1) && body.is_complete(),
        }
    }

    fn constant(&mut self, index: usize, text: &str, depth: usize) -> Result<Constant, Fault> {
        if without_comment(text) == "#<Lambda>" {
            return match depth < MAX_NESTING {
                true => self.chunk(depth + 1).map(Constant::Lambda),
                false => Err(self.fault("lambdas are nested too deeply")),
            };
        }
        // The compiler loads an integer this small with `REGI`, so the constant must be a float.
        if let Some(whole) =
            without_comment(text).parse::<u16>().ok().filter(|_| self.is_from_slosh)
        {
            return Ok(Constant::Value(values::float(whole.into())));
        }
        let is_from_slosh = self.is_from_slosh;
        let may_follow = |next: &Line| match next.content() {
            Content::Constant(next, _) => next == index + 1,
            Content::Code(code) => looks_like_code(code, is_from_slosh),
            _ => true,
        };
        let value = self
            .value(text, may_follow)
            .or_else(|| datum::parse(without_comment(text), self.dasm_line()));
        value
            .map(Constant::Value)
            .ok_or_else(|| self.fault(format!("cannot read the constant {text:.60}")))
    }
}

fn looks_like_code(code: CodeLine, is_from_slosh: bool) -> bool {
    let word =
        code.instruction.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
    let is_capitals = word.len() > 1 && !word.contains(|c: char| c.is_ascii_lowercase());
    code.offset.is_some()
        || is_capitals
        || (!is_from_slosh && (code.label.is_some() || Mnemonic::from_mnemonic(word).is_some()))
}

fn ends_table(line: &Line) -> bool {
    line.text.trim().is_empty() || matches!(line.content(), Content::Inputs(_))
}

/// The two parts of `(0x0000003c)/prn: #<Function>`.
fn numbered_entry<'a>(line: &Line<'a>) -> Option<(usize, &'a str)> {
    let (index, entry) = line.text.trim_start().strip_prefix('(')?.split_once(")/")?;
    Some((number(index)?, entry))
}

/// Reads `2 args/optional/rest 1/0/false`.
fn parse_inputs(text: &str) -> Result<(usize, Parameters), String> {
    let parse = || {
        let (inputs, counts) = match text.split_whitespace().collect::<Vec<_>>()[..] {
            [inputs] => (inputs, "0/0/false"),
            [inputs, counts] | [inputs, "args/optional/rest", counts] => (inputs, counts),
            _ => return None,
        };
        let [args, optional, rest] = counts.split('/').collect::<Vec<_>>()[..] else { return None };
        Some((number(inputs)?, number(args)?, number(optional)?, rest.parse::<bool>().ok()?))
    };
    let (inputs, args, optional, has_rest) =
        parse().ok_or("expected a line such as INPUTS: 2 args/optional/rest 1/0/false")?;
    // The rest parameter is counted in one of the two numbers, and slvm takes it from the first.
    let named = (args + optional)
        .checked_sub(has_rest.into())
        .ok_or("the rest parameter is not counted")?;
    let required = args.saturating_sub(has_rest.into());
    match named < MAX_INPUTS {
        true => Ok((inputs, Parameters { required, optional: named - required, has_rest })),
        false => Err(format!("a lambda must have fewer than {MAX_INPUTS} parameters")),
    }
}

fn parse_captures(text: &str) -> Result<Vec<usize>, String> {
    let list = text.strip_prefix('[').and_then(|text| text.strip_suffix(']'));
    let words = list.map(|list| list.split([',', ' ']).filter(|word| !word.is_empty()));
    let captures: Option<Vec<usize>> = words.and_then(|words| words.map(number).collect());
    let captures = captures.ok_or("expected a list of registers, such as [1, 2]")?;
    if let Some(register) = captures.iter().find(|&&register| register >= MAX_REGISTERS) {
        return Err(format!("captured register {register} is out of range"));
    }
    match captures.len() < MAX_INPUTS {
        true => Ok(captures),
        false => Err(format!("a lambda must have fewer than {MAX_INPUTS} captures")),
    }
}
