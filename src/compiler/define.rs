//! `def`, `var` and `set`, and the patterns that take values apart.

use super::diagnostics::{LintLevel, Outcome, Quoted};
use super::place::{Compiled, Context, Owner, Place, Use};
use super::scope::Exemptions;
use super::{Binding, BindingKind, Compiler, MAX_DEPTH};
use crate::bytecode::Opcode;
use crate::value::{Array, Dictionary, Struct, Symbol, Table, Tuple, Type, Value};

/// How each name in a pattern is bound.
#[derive(Clone, Copy)]
pub(super) struct Declaration {
    owner: Owner,
    metadata: Option<Table>,
}

impl Declaration {
    pub const PARAMETER: Self = Self { owner: Owner::Def, metadata: None };

    fn has(self, key: Value) -> bool {
        self.metadata.is_some_and(|metadata| metadata.get(key).is_truthy())
    }
}

/// Pairs each part of `pattern` with a form, if `form` is a literal sequence that would be
/// built only to be taken apart.
fn pair_up(pattern: Value, form: Value) -> Option<Vec<(Value, Value)>> {
    let patterns = pattern.as_indexed()?;
    let forms = form.as_indexed().filter(|_| form.to().is_none_or(Tuple::is_bracketed))?;
    let is_splice =
        |form: &Value| form.as_tuple().and_then(<[_]>::first) == Some(&symbol!("splice"));
    let padded = forms.iter().copied().chain(std::iter::repeat(Value::NIL));
    (!patterns.contains(&symbol!("&")) && !forms.iter().any(is_splice))
        .then(|| patterns.iter().copied().zip(padded).collect())
}

impl Compiler {
    pub(super) fn set_form(&mut self, args: &[Value], context: Context) -> Outcome {
        let &[destination, form] = args else { return self.fail("expected 2 arguments to set") };
        if let Some(symbol) = destination.to::<Symbol>() {
            return match self.resolve(symbol)? {
                Compiled { place, owner: Owner::Var, .. } => {
                    self.expression(form, Context::of(Use::Assign(place)))
                }
                _ => self.fail("cannot set constant"),
            };
        }
        match destination.as_tuple() {
            Some(&[container, key]) => {
                let (container, key) = (self.operand(container)?, self.operand(key)?);
                let value = self.expression(form, context.keeping_value())?;
                self.emit(Opcode::Put, &[container.place, key.place, value.place])?;
                Ok(value)
            }
            Some(_) => self.fail("expected 2 element tuple for l-value to set"),
            None => self.fail("expected symbol or tuple for l-value to set"),
        }
    }

    pub(super) fn definition(&mut self, owner: Owner, args: &[Value], context: Context) -> Outcome {
        let &[pattern, ref attributes @ .., form] = args else {
            let name = if owner == Owner::Var { "var" } else { "def" };
            return self.fail(format_args!("expected at least 2 arguments to {name}"));
        };
        let declaration = Declaration { owner, metadata: self.metadata(pattern, attributes)? };
        if !self.is_top_level() && declaration.has(keyword!("macro")) {
            self.lint(LintLevel::Normal, "macro tag is ignored in inner scopes");
        }
        let pairs = (context.usage == Use::Discard).then(|| pair_up(pattern, form)).flatten();
        if let Some(pairs) = pairs {
            let values: Outcome<Vec<Compiled>> =
                pairs.iter().map(|&(_, form)| self.operand(form)).collect();
            return pairs.iter().zip(values?).try_fold(Compiled::NIL, |_, (&(part, _), value)| {
                self.destructure(part, value, declaration).map(|()| value)
            });
        }
        let context = match context.usage {
            Use::Assign(_) if owner == Owner::Def => Context::OPERAND,
            _ => context.keeping_value(),
        };
        let value = self.expression(form, context)?;
        self.destructure(pattern, value, declaration)?;
        Ok(value)
    }

    fn metadata(&self, pattern: Value, attributes: &[Value]) -> Outcome<Option<Table>> {
        if attributes.is_empty() {
            return Ok(None);
        }
        let table = Table::with_capacity(2);
        for &attribute in attributes {
            match (attribute.to::<Struct>(), attribute.ty()) {
                (Some(more), _) => more.entries().for_each(|(key, value)| table.put(key, value)),
                (_, Type::Keyword) => table.put(attribute, Value::TRUE),
                (_, Type::String) => table.put(keyword!("doc"), attribute),
                (_, Type::Tuple) => {
                    return self.fail("unexpected form - did you intend to use defn?");
                }
                _ => {
                    let name = pattern.to::<Symbol>().map(|symbol| symbol.to_string());
                    let name = name.as_deref().unwrap_or("<multiple bindings>");
                    return self
                        .fail(format_args!("cannot add metadata {attribute} to binding {name}"));
                }
            }
        }
        Ok(Some(table))
    }

    /// Binds the names in `pattern` to the parts of `value`.
    pub(super) fn destructure(
        &mut self,
        pattern: Value,
        value: Compiled,
        declaration: Declaration,
    ) -> Outcome<()> {
        if let Some(symbol) = pattern.to::<Symbol>() {
            return self.declare(symbol, value, declaration);
        }
        self.nested("C stack recursed too deeply", |this| {
            if let Some(parts) = pattern.as_indexed().map(|parts| Tuple::new(&parts)) {
                this.destructure_sequence(parts.as_slice(), value.place, declaration)
            } else if let Some(dictionary) = pattern.to::<Dictionary>() {
                for (key, part) in dictionary.entries().collect::<Vec<(Value, Value)>>() {
                    let (element, key) = (this.temporary()?, this.operand(key)?);
                    this.emit(Opcode::In, &[element.place, value.place, key.place])?;
                    this.destructure(part, element, declaration)?;
                    this.release(element);
                }
                Ok(())
            } else {
                this.fail(format_args!("unexpected type in destructuring, got {pattern}"))
            }
        })
    }

    fn destructure_sequence(
        &mut self,
        parts: &[Value],
        sequence: Place,
        declaration: Declaration,
    ) -> Outcome<()> {
        for (index, &part) in parts.iter().enumerate() {
            let element = self.temporary()?;
            let is_rest = part == symbol!("&");
            let part = if is_rest { self.rest_name(&parts[index + 1..])? } else { part };
            if is_rest {
                self.push_elements_from(sequence, index)?;
                self.emit(Opcode::MakeTuple, &[element.place])?;
            } else if let Ok(index) = u8::try_from(index) {
                self.emit_with(Opcode::GetIndex, &[element.place, sequence], index.into())?;
            } else {
                self.emit(Opcode::In, &[element.place, sequence, Place::Constant(index.into())])?;
            }
            self.destructure(part, element, declaration)?;
            self.release(element);
            if is_rest {
                break;
            }
        }
        Ok(())
    }

    /// Checks what follows `&` in a pattern.
    fn rest_name(&self, following: &[Value]) -> Outcome<Value> {
        const WANTED: &str = "expected symbol following '& in destructuring pattern";
        match *following {
            [name] if name.is(Type::Symbol) => Ok(name),
            [] => self.fail(WANTED),
            [other] => {
                self.fail(format_args!("{WANTED}, found {}", Quoted(other, MAX_DEPTH as usize)))
            }
            _ => self.fail(format_args!(
                "expected a single symbol follow '& in destructuring pattern, found {}",
                Quoted(Tuple::new(following).bracketed().into(), MAX_DEPTH as usize)
            )),
        }
    }

    fn push_elements_from(&mut self, sequence: Place, start: usize) -> Outcome<()> {
        let temporaries = [self.temporary()?, self.temporary()?, self.temporary()?];
        let [index, item, length] = temporaries.map(|temporary| temporary.place);
        self.copy(index, Place::Constant(start.into()))?;
        self.emit(Opcode::Length, &[length, sequence])?;
        let top = self.here();
        self.emit(Opcode::LessThan, &[item, index, length])?;
        let exit = self.jump(Opcode::JumpIfNot, &[item])?;
        self.emit(Opcode::Get, &[item, sequence, index])?;
        self.emit(Opcode::Push, &[item])?;
        self.emit_with(Opcode::AddImmediate, &[index, index], 1)?;
        self.jump_back(top)?;
        self.release_all(&temporaries);
        self.land(exit)
    }

    fn declare(&mut self, symbol: Symbol, value: Compiled, how: Declaration) -> Outcome<()> {
        let is_top_level = self.is_top_level();
        let entry = is_top_level.then(|| self.new_entry(symbol, value.place, how)).transpose()?;
        // The rest of a top-level form must see a `def` before the environment has its value.
        if !is_top_level || how.owner == Owner::Def {
            let slot = match (value.place, value.owner, how.owner) {
                (Place::Slot(same), Owner::Def, Owner::Def) => same,
                _ => self.new_slot()?,
            };
            self.copy(Place::Slot(slot), value.place)?;
            let exempt = Exemptions {
                unused: is_top_level || how.has(keyword!("unused")),
                shadow: is_top_level && self.redefines || how.has(keyword!("shadow")),
            };
            self.bind(symbol, slot, how.owner, exempt);
        }
        entry.inspect(|&entry| self.env.put(symbol.into(), entry.into()));
        Ok(())
    }

    /// Makes the environment's entry for `symbol`, and emits the code that fills it in.
    fn new_entry(&mut self, symbol: Symbol, value: Place, how: Declaration) -> Outcome<Table> {
        let entry = how.metadata.map_or_else(|| Table::with_capacity(2), Table::duplicate);
        let (line, column) = (self.position.line.into(), self.position.column.into());
        let source_map = Value::tuple(&[self.source.into(), line, column]);
        let is_var = how.owner == Owner::Var;
        if !is_var {
            entry.put(keyword!("source-map"), source_map);
            if !self.redefines {
                let [holder, key] = [entry.into(), keyword!("value")].map(Place::Constant);
                return self.emit(Opcode::Put, &[holder, key, value]).map(|()| entry);
            }
            entry.put(keyword!("redef"), Value::TRUE);
        }
        let replaced = Binding::look_up(self.env, symbol)
            .filter(|old| self.redefines && (old.kind == BindingKind::Var) == is_var);
        let cell = replaced.and_then(|old| old.cell);
        let cell = Value::from(cell.unwrap_or_else(|| Array::from_slice(&[Value::NIL])));
        entry.put(keyword!("ref"), cell);
        entry.put(keyword!("source-map"), source_map);
        self.emit(Opcode::PutIndex, &[Place::Constant(cell), value]).map(|()| entry)
    }
}
