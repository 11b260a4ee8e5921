//! From a grammar written as Janet data to its rules: names, scopes and sharing.

use std::fmt::Display;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::inputs::{Inputs, default_rules};
use super::rule::{Rule, RuleId, Rules, Span, Tag};
use crate::format::{PrettyOptions, append, pretty};
use crate::value::{Dictionary, Raise, RawText, Res, Table, Tuple, Type, Value};
use crate::vm::native_stack_is_low;

/// How deeply forms may nest, and how long a chain of names may be.
const MAX_DEPTH: usize = 1024;

/// The scope outside every struct and table.
const OUTERMOST: u32 = 0;

struct Scope {
    /// A struct or table of named rules, or nil.
    names: Value,
    parent: Option<u32>,
}

/// The rule that was made for a form. What a tuple means depends on the names in scope, so it is
/// made once in each. Other forms all count as being in the outermost.
struct Made {
    form: Value,
    scope: u32,
    id: RuleId,
}

/// It can be used again and again, so that a compilation need not allocate.
#[derive(Default)]
pub(super) struct Compiler {
    pub grammar: Rules,
    pub constants: Vec<Value>,
    pub inputs: Inputs,
    tags: Vec<Value>,
    made: HashTable<Made>,
    scopes: Vec<Scope>,
    scope: u32,
    /// Looked up when a name first needs it.
    defaults: Option<Table>,
    /// The form being compiled, for errors.
    form: Value,
    depth: usize,
}

#[inline]
fn hash_in_scope(form: Value, scope: u32) -> u64 {
    u64::from(form.hash_code().wrapping_add(scope)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Compiler {
    /// Leaves the result in `grammar`, `constants` and `inputs`.
    pub(super) fn compile(&mut self, source: Value) -> Res<()> {
        self.grammar.clear();
        self.constants.clear();
        self.inputs.clear();
        self.tags.clear();
        self.made.clear();
        self.scopes.clear();
        self.scopes.push(Scope { names: Value::NIL, parent: None });
        (self.scope, self.defaults, self.depth) = (OUTERMOST, None, 0);
        self.rule(source).map(drop)
    }

    #[cold]
    pub(super) fn error(&self, cause: impl Display) -> Raise {
        let mut form = Vec::new();
        let _cut_short = pretty(&mut form, self.form, PrettyOptions::default());
        error!("grammar error in {}, {cause}", RawText(&form))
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
            let found = self.defined_rule().or_else(|| Some((self.default_rule()?, self.scope)));
            (self.form, self.scope) = found.ok_or_else(|| self.error("unknown rule"))?;
        }
        Err(self.error("reference chain too deep"))
    }

    fn defined_rule(&self) -> Option<(Value, u32)> {
        let mut at = self.scope;
        loop {
            let scope = &self.scopes[at as usize];
            match scope.names.to::<Dictionary>()?.raw_get(self.form).non_nil() {
                Some(form) => return Some((form, at)),
                None => at = scope.parent?,
            }
        }
    }

    fn default_rule(&mut self) -> Option<Value> {
        self.defaults = self.defaults.or_else(default_rules);
        let form = self.defaults?.get(self.form).non_nil()?;
        self.inputs.note_default(self.form, form);
        Some(form)
    }

    fn resolved_rule(&mut self) -> Res<RuleId> {
        let form = self.form;
        // A rule has its number before its parts do, so that they can refer to it.
        let id = self.grammar.rules.len() as RuleId;
        if !form.is(Type::Struct) {
            let scope = if form.is(Type::Tuple) { self.scope } else { OUTERMOST };
            match self.made_from(form, scope) {
                Entry::Occupied(made) => return Ok(made.get().id),
                Entry::Vacant(place) => drop(place.insert(Made { form, scope, id })),
            }
        }
        if self.depth > MAX_DEPTH || (self.depth > 32 && native_stack_is_low()) {
            return Err(self.error("peg grammar recursed too deeply"));
        }
        if let Some(names) = form.to::<Dictionary>() {
            return self.named_rules(form, names.raw_get(keyword!("main")));
        }
        self.grammar.rules.push(Rule::Skip(0));
        self.grammar.rules[id as usize] = self.pattern(form)?;
        Ok(id)
    }

    #[inline]
    fn made_from(&mut self, form: Value, scope: u32) -> Entry<'_, Made> {
        self.made.entry(
            hash_in_scope(form, scope),
            |made| made.scope == scope && made.form.equals(form),
            |made| hash_in_scope(made.form, made.scope),
        )
    }

    fn named_rules(&mut self, names: Value, main: Value) -> Res<RuleId> {
        let main = main.non_nil().ok_or_else(|| self.error("grammar requires :main rule"))?;
        self.scopes.push(Scope { names, parent: Some(self.scope) });
        self.scope = self.scopes.len() as u32 - 1;
        let id = self.rule(main)?;
        if let Some(table) = names.to::<Table>() {
            self.inputs.note_table(table);
            // The main rule may have turned out to be one that was made before.
            self.made_from(names, OUTERMOST).and_modify(|made| made.id = id);
        }
        let exists = (id as usize) < self.grammar.rules.len();
        exists.then_some(id).ok_or_else(|| self.error("peg grammar recursed too deeply"))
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
                if form.is(Type::Buffer) {
                    self.inputs.note_buffer();
                }
                let (start, text) = (self.grammar.bytes.len(), form.as_bytes().unwrap_or_default());
                append(&mut self.grammar.bytes, &text)?;
                Rule::Literal(Span::new(start, text.len()))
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
