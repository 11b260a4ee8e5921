//! The tuple forms of a grammar, such as `(some "a")`.

use std::ops::RangeInclusive;

use super::compiler::Compiler;
use super::rule::{Binary, Capture, Insert, IntegerFormat, Rule, Span, UNBOUNDED, Unary};
use crate::byte_set::ByteSet;
use crate::value::{Res, Str, Symbol, Type, Value};
use crate::vm::Args;

impl Compiler {
    pub(super) fn combinator(&mut self, form: &[Value]) -> Res<Rule> {
        let Some((&head, args)) = form.split_first() else {
            return Err(self.error("tuple in grammar must have non-zero length"));
        };
        if head.as_i32().is_some() {
            self.natural(head)?;
            return self.counted_repeat(form, |count| (count, count));
        }
        let Some(name) = head.to::<Symbol>() else {
            return Err(self.error(format_args!("expected grammar command, found {head}")));
        };
        match name.as_bytes() {
            b"*" | b"sequence" => self.list(args).map(Rule::Sequence),
            b"+" | b"choice" => self.list(args).map(Rule::Choice),
            b"set" => self.set(args),
            b"range" => self.ranges(args),
            b">" | b"look" => self.look(args),
            b"any" => self.repeat(args, 0, UNBOUNDED),
            b"some" => self.repeat(args, 1, UNBOUNDED),
            b"?" | b"opt" => self.repeat(args, 0, 1),
            b"at-least" => self.counted_repeat(args, |count| (count, UNBOUNDED)),
            b"at-most" => self.counted_repeat(args, |count| (0, count)),
            b"repeat" => self.counted_repeat(args, |count| (count, count)),
            b"between" => self.between(args),
            b"!" | b"not" => self.unary(args, Unary::Not),
            b"error" if args.is_empty() => self.unary(&[0.into()], Unary::Error),
            b"error" => self.unary(args, Unary::Error),
            b"drop" => self.unary(args, Unary::Drop),
            b"only-tags" => self.unary(args, Unary::OnlyTags),
            b"to" => self.unary(args, Unary::To),
            b"thru" => self.unary(args, Unary::Thru),
            b"if" => self.binary(args, Binary::If),
            b"if-not" => self.binary(args, Binary::IfNot),
            b"lenprefix" => self.binary(args, Binary::LengthPrefix),
            b"sub" => self.binary(args, Binary::Sub),
            b"til" => self.binary(args, Binary::Til),
            b"split" => self.binary(args, Binary::Split),
            b"<-" | b"capture" | b"quote" => self.capture(args, Capture::Text),
            b"%" | b"accumulate" => self.capture(args, Capture::Accumulate),
            b"group" => self.capture(args, Capture::Group),
            b"number" => self.number(args),
            b"nth" => self.nth(args),
            b"/" | b"replace" => self.replace(args, Capture::Replace),
            b"cmt" => self.replace(args, Capture::MatchTime),
            b"cms" => self.replace(args, Capture::MatchSplice),
            b"$" | b"position" => self.location(args, Insert::Position),
            b"line" => self.location(args, Insert::Line),
            b"column" => self.location(args, Insert::Column),
            b"argument" => self.argument(args),
            b"constant" => self.constant_capture(args),
            b"->" | b"backref" => self.backref(args),
            b"backmatch" => self.backmatch(args),
            b"unref" => self.unref(args),
            b"uint" => self.binary_integer(args, false, false),
            b"int" => self.binary_integer(args, true, false),
            b"uint-be" => self.binary_integer(args, false, true),
            b"int-be" => self.binary_integer(args, true, true),
            b"??" | b"debug" => self.check_count(args, 0..=0).map(|()| Rule::Debug),
            _ => Err(self.error(format_args!("unknown special {name}"))),
        }
    }

    fn exactly<const N: usize>(&self, args: &[Value]) -> Res<[Value; N]> {
        args.try_into().map_err(|_| {
            let plural = if N == 1 { "" } else { "s" };
            self.error(format_args!("expected {N} argument{plural}, got {}", args.len()))
        })
    }

    fn check_count(&self, args: &[Value], allowed: RangeInclusive<usize>) -> Res<()> {
        let (side, bound) = match args.len() {
            count if count < *allowed.start() => ("least", allowed.start()),
            count if count > *allowed.end() => ("most", allowed.end()),
            _ => return Ok(()),
        };
        let count = args.len();
        Err(self.error(format_args!("arity mismatch, expected at {side} {bound}, got {count}")))
    }

    fn list(&mut self, args: &[Value]) -> Res<Span> {
        let span = Span::new(self.grammar.lists.len(), args.len());
        self.grammar.lists.resize(span.range().end, 0);
        for (place, &form) in span.range().zip(args) {
            self.grammar.lists[place] = self.rule(form)?;
        }
        Ok(span)
    }

    fn set(&mut self, args: &[Value]) -> Res<Rule> {
        let [members] = self.exactly(args)?;
        let members = members.to::<Str>();
        let members = members.ok_or_else(|| self.error("expected string for character set"))?;
        Ok(self.grammar.add_set(ByteSet::of(members.as_bytes())))
    }

    fn ranges(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=usize::MAX)?;
        if let [only] = *args {
            return self.range(only).map(|(low, high)| Rule::Range(low, high));
        }
        let add = |set: ByteSet, &range: &Value| {
            self.range(range).map(|(low, high)| set | ByteSet::range(low, high))
        };
        let set = args.iter().try_fold(ByteSet::NONE, add)?;
        Ok(self.grammar.add_set(set))
    }

    fn range(&self, ends: Value) -> Res<(u8, u8)> {
        Err(match ends.text_of::<Str>() {
            Some(&[low, high]) if low <= high => return Ok((low, high)),
            Some([_, _]) => self.error(format_args!("range {ends} is empty")),
            Some(_) => self.error(format_args!("expected string to have length 2, got {ends}")),
            None => self.error("expected string for character range"),
        })
    }

    fn look(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=2)?;
        let offset = if args.len() == 2 { self.integer(args[0])? } else { 0 };
        Ok(Rule::Look(offset, self.rule(args[args.len() - 1])?))
    }

    fn repeat(&mut self, args: &[Value], min: u32, max: u32) -> Res<Rule> {
        let [body] = self.exactly(args)?;
        Ok(Rule::Repeat { min, max, body: self.rule(body)? })
    }

    fn counted_repeat(&mut self, args: &[Value], bounds: fn(u32) -> (u32, u32)) -> Res<Rule> {
        let [count, body] = self.exactly(args)?;
        let (min, max) = bounds(self.natural(count)?);
        self.repeat(&[body], min, max)
    }

    fn between(&mut self, args: &[Value]) -> Res<Rule> {
        let [min, max, body] = self.exactly(args)?;
        self.repeat(&[body], self.natural(min)?, self.natural(max)?)
    }

    fn unary(&mut self, args: &[Value], kind: Unary) -> Res<Rule> {
        let [body] = self.exactly(args)?;
        Ok(Rule::Unary(kind, self.rule(body)?))
    }

    fn binary(&mut self, args: &[Value], kind: Binary) -> Res<Rule> {
        let [first, second] = self.exactly(args)?;
        Ok(Rule::Binary(kind, self.rule(first)?, self.rule(second)?))
    }

    // Tags are numbered as they are met, before or after the body as stock does it for each form.

    fn capture(&mut self, args: &[Value], kind: Capture) -> Res<Rule> {
        self.check_count(args, 1..=2)?;
        let tag = self.tag(args.get(1))?;
        Ok(Rule::Capture(kind, self.rule(args[0])?, tag))
    }

    fn unref(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=2)?;
        let tag = self.tag(args.get(1))?;
        Ok(Rule::Unref(self.rule(args[0])?, tag))
    }

    fn number(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=3)?;
        let given = Args(args).value(1);
        let base = match given.as_u32() {
            Some(base @ 2..=36) => base,
            _ if given.is_nil() => 0,
            _ => {
                return Err(
                    self.error(format_args!("expected integer between 2 and 36, got {given}"))
                );
            }
        };
        let tag = self.tag(args.get(2))?;
        Ok(Rule::Capture(Capture::Number(base), self.rule(args[0])?, tag))
    }

    fn nth(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 2..=3)?;
        let kind = Capture::Nth(self.natural(args[0])?);
        Ok(Rule::Capture(kind, self.rule(args[1])?, self.tag(args.get(2))?))
    }

    fn replace(&mut self, args: &[Value], kind: fn(u32) -> Capture) -> Res<Rule> {
        self.check_count(args, 2..=3)?;
        let (body, with) = (self.rule(args[0])?, args[1]);
        let kind = kind(self.constant(with));
        let is_callable = with.is(Type::Function) || with.is(Type::CFunction);
        if !is_callable && !matches!(kind, Capture::Replace(_)) {
            return Err(self.error(format_args!("expected function or cfunction, got {with}")));
        }
        Ok(Rule::Capture(kind, body, self.tag(args.get(2))?))
    }

    fn location(&mut self, args: &[Value], kind: Insert) -> Res<Rule> {
        self.check_count(args, 0..=1)?;
        Ok(Rule::Insert(kind, self.tag(args.first())?))
    }

    fn argument(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=2)?;
        let tag = self.tag(args.get(1))?;
        Ok(Rule::Insert(Insert::Argument(self.natural(args[0])?), tag))
    }

    fn constant_capture(&mut self, args: &[Value]) -> Res<Rule> {
        Args(args).check_arity(1, 2)?;
        Ok(Rule::Insert(Insert::Constant(self.constant(args[0])), self.tag(args.get(1))?))
    }

    fn backref(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 1..=2)?;
        Ok(Rule::Insert(Insert::Backref(self.tag(args.first())?), self.tag(args.get(1))?))
    }

    fn backmatch(&mut self, args: &[Value]) -> Res<Rule> {
        self.check_count(args, 0..=1)?;
        self.tag(args.first()).map(Rule::Backmatch)
    }

    fn binary_integer(&mut self, args: &[Value], signed: bool, big_endian: bool) -> Res<Rule> {
        const MAX: u8 = IntegerFormat::MAX_WIDTH;
        self.check_count(args, 1..=2)?;
        let (tag, width) = (self.tag(args.get(1))?, self.natural(args[0])?);
        if width > MAX.into() {
            return Err(self.error(format_args!("width must be between 0 and {MAX}, got {width}")));
        }
        Ok(Rule::Integer(IntegerFormat { width: width as u8, signed, big_endian }, tag))
    }
}
