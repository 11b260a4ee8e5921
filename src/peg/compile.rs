//! From a grammar written as Janet data to its rules: names, scopes and sharing.

use std::fmt::Display;

use super::Peg;
use super::rule::{Rule, RuleId, Tag};
use crate::format::{PrettyOptions, pretty};
use crate::value::{Dictionary, Raise, Res, Table, Tuple, Type, Value};
use crate::vm::{native_stack_is_low, vm};

/// How deeply forms may nest, and how long a chain of names may be.
const MAX_DEPTH: usize = 1024;

/// A struct or table of named rules.
struct Scope {
    names: Option<Dictionary<'static>>,
    parent: Option<usize>,
    /// The rule made for each form. What a tuple means depends on the names in scope, so each
    /// scope has its own. Other forms are all kept by the outermost.
    compiled: Table,
}

pub(super) struct Compiler {
    rules: Vec<Rule>,
    constants: Vec<Value>,
    tags: Vec<Value>,
    scopes: Vec<Scope>,
    scope: usize,
    defaults: Option<Table>,
    /// The form being compiled, for errors.
    form: Value,
    depth: usize,
}

pub(crate) fn compile(source: Value) -> Res<Peg> {
    let mut compiler = Compiler {
        rules: Vec::with_capacity(16),
        constants: Vec::new(),
        tags: Vec::new(),
        scopes: vec![Scope { names: None, parent: None, compiled: Table::with_capacity(15) }],
        scope: 0,
        defaults: vm().dynamic(keyword!("peg-grammar")).to(),
        form: source,
        depth: 0,
    };
    compiler.rule(source)?;
    Ok(Peg::new(compiler.rules, compiler.constants))
}

impl Compiler {
    #[cold]
    pub(super) fn error(&self, cause: impl Display) -> Raise {
        let mut form = Vec::new();
        let _cut_short = pretty(&mut form, self.form, PrettyOptions::default());
        error!("grammar error in {}, {cause}", String::from_utf8_lossy(&form))
    }

    pub(super) fn rule(&mut self, form: Value) -> Res<RuleId> {
        let outer = (self.form, self.scope);
        self.form = form;
        self.resolve_name()?;
        self.depth += 1;
        let rule = self.resolved_rule()?;
        self.depth -= 1;
        (self.form, self.scope) = outer;
        Ok(rule)
    }

    /// While the form is a name, moves to what it names, and to the scope that defines it.
    fn resolve_name(&mut self) -> Res<()> {
        for _ in 0..MAX_DEPTH {
            if !self.form.is(Type::Keyword) {
                return Ok(());
            }
            let mut scopes = std::iter::successors(Some(self.scope), |&at| self.scopes[at].parent);
            let defined =
                |at: usize| Some((self.scopes[at].names?.raw_get(self.form).non_nil()?, at));
            let default = || Some((self.defaults?.get(self.form).non_nil()?, self.scope));
            let found = scopes.find_map(defined).or_else(default);
            (self.form, self.scope) = found.ok_or_else(|| self.error("unknown rule"))?;
        }
        Err(self.error("reference chain too deep"))
    }

    fn resolved_rule(&mut self) -> Res<RuleId> {
        let form = self.form;
        let compiled = self.scopes[if form.is(Type::Tuple) { self.scope } else { 0 }].compiled;
        if let Some(known) = compiled.raw_get(form).as_u32() {
            return Ok(known);
        }
        if self.depth > MAX_DEPTH || (self.depth > 32 && native_stack_is_low()) {
            return Err(self.error("peg grammar recursed too deeply"));
        }
        // A rule has its number before its parts do, so that they can refer to it.
        let id = self.rules.len() as RuleId;
        if !form.is(Type::Struct) {
            compiled.put(form, id.into());
        }
        if let Some(names) = form.to::<Dictionary>() {
            let main = self.grammar(names)?;
            // A table's main rule may turn out to be one that was made before.
            if form.is(Type::Table) && main != id {
                compiled.put(form, main.into());
            }
            return (main < self.rules.len() as RuleId)
                .then_some(main)
                .ok_or_else(|| self.error("peg grammar recursed too deeply"));
        }
        self.rules.push(Rule::Skip(0));
        self.rules[id as usize] = self.pattern(form)?;
        Ok(id)
    }

    fn grammar(&mut self, names: Dictionary<'static>) -> Res<RuleId> {
        let main = names.raw_get(keyword!("main")).non_nil();
        let main = main.ok_or_else(|| self.error("grammar requires :main rule"))?;
        let compiled = Table::with_capacity(4 * names.count);
        self.scopes.push(Scope { names: Some(names), parent: Some(self.scope), compiled });
        self.scope = self.scopes.len() - 1;
        self.rule(main)
    }

    fn pattern(&mut self, form: Value) -> Res<Rule> {
        if let Some(tuple) = form.to::<Tuple>() {
            return self.combinator(tuple.as_slice());
        }
        Ok(match form.ty() {
            Type::Boolean if form.is_truthy() => Rule::Skip(0),
            Type::Boolean => Rule::FewerThan(0),
            Type::Number => match self.integer(form)? {
                count @ 0.. => Rule::Skip(count.unsigned_abs()),
                count => Rule::FewerThan(count.unsigned_abs()),
            },
            Type::String | Type::Buffer => {
                Rule::Literal(form.as_bytes().unwrap_or_default().into())
            }
            _ => return Err(self.error("unexpected peg source")),
        })
    }

    pub(super) fn integer(&self, value: Value) -> Res<i32> {
        value.as_i32().ok_or_else(|| self.error(format_args!("expected integer, got {value}")))
    }

    pub(super) fn natural(&self, value: Value) -> Res<u32> {
        let negative = |_| self.error(format_args!("expected non-negative integer, got {value}"));
        self.integer(value)?.try_into().map_err(negative)
    }

    pub(super) fn constant(&mut self, value: Value) -> u32 {
        self.constants.push(value);
        self.constants.len() as u32 - 1
    }

    /// The tag that `name` stands for, or zero if there is no name.
    pub(super) fn tag(&mut self, name: Option<&Value>) -> Res<Tag> {
        let Some(&name) = name else { return Ok(0) };
        if !name.is(Type::Keyword) {
            return Err(self.error(format_args!("expected keyword for capture tag, got {name}")));
        }
        let index = self.tags.iter().position(|&other| other == name).unwrap_or_else(|| {
            self.tags.push(name);
            self.tags.len() - 1
        });
        let too_many = |_| self.error("too many tags - up to 255 tags are supported per peg");
        Tag::try_from(index + 1).map_err(too_many)
    }
}
