//! Decides what kind of form each is, and compiles the literals.

use smallvec::SmallVec;

use super::Compiler;
use super::diagnostics::Outcome;
use super::place::{Compiled, Context, Owner, Place, Use};
use crate::bytecode::{Opcode, SourcePosition};
use crate::value::{Array, Buffer, Dictionary, Struct, Symbol, Tuple, Type, Value};

/// How many times in a row one form may expand.
const MAX_EXPANSIONS: usize = 200;

pub(super) type Elements = SmallVec<[Compiled; 4]>;
type SpecialForm = fn(&mut Compiler, &[Value], Context) -> Outcome;

fn special_form(name: Symbol) -> Option<SpecialForm> {
    Some(match name.as_bytes() {
        b"break" => Compiler::break_form,
        b"def" => |this, args, context| this.definition(Owner::Def, args, context),
        b"do" => Compiler::do_form,
        b"fn" => Compiler::fn_form,
        b"if" => Compiler::if_form,
        b"quasiquote" => Compiler::quasiquote_form,
        b"quote" => |this, args, _| this.only_argument("quote", args).map(Compiled::constant),
        b"set" => Compiler::set_form,
        b"splice" => Compiler::splice_form,
        b"unquote" => |this, _, _| this.fail("cannot use unquote here"),
        b"upscope" => Compiler::sequence,
        b"var" => |this, args, context| this.definition(Owner::Var, args, context),
        b"while" => Compiler::while_form,
        _ => return None,
    })
}

impl Compiler {
    /// Compiles `form`, and returns or assigns its value if `context` says to.
    pub(super) fn expression(&mut self, form: Value, context: Context) -> Outcome {
        let outer_position = self.position;
        let value = self.nested("recursed too deeply", |this| this.dispatch(form, context))?;
        let value = self.deliver(value, context.usage)?;
        self.position = outer_position;
        Ok(value)
    }

    pub(super) fn operand(&mut self, form: Value) -> Outcome {
        self.expression(form, Context::OPERAND)
    }

    fn deliver(&mut self, value: Compiled, usage: Use) -> Outcome {
        match (usage, value.place) {
            (Use::Operand | Use::Discard, _) => return Ok(value),
            (Use::Assign(variable), place) => {
                self.copy(variable, place)?;
                return Ok(Compiled::new(variable, Owner::Var));
            }
            (Use::Return, _) if value.returned => {}
            (Use::Return, Place::Constant(Value::NIL)) => self.append(Opcode::ReturnNil, &[]),
            (Use::Return, place) => self.emit(Opcode::Return, &[place])?,
        }
        Ok(Compiled::RETURNED)
    }

    fn dispatch(&mut self, mut form: Value, context: Context) -> Outcome {
        for _ in 0..MAX_EXPANSIONS {
            let Some(tuple) = form.to::<Tuple>() else { return self.non_tuple(form, context) };
            let [head, args @ ..] = tuple.as_slice() else {
                return Ok(Compiled::constant(Tuple::new(&[])));
            };
            if tuple.line.get() >= 0 {
                self.position =
                    SourcePosition { line: tuple.line.get(), column: tuple.column.get() };
            }
            if tuple.is_bracketed() {
                return self.literal(Opcode::MakeTuple, tuple.as_slice(), context);
            }
            if let Some(name) = head.to::<Symbol>() {
                if let Some(compile) = special_form(name) {
                    return compile(self, args, context);
                }
                if let Some(expansion) = self.expand(name, tuple)? {
                    form = expansion;
                    continue;
                }
            }
            return self.call(*head, args, context);
        }
        self.fail("recursed too deeply in macro expansion")
    }

    /// Mutable literals are copied first, since a macro inside one could change it.
    fn non_tuple(&mut self, form: Value, context: Context) -> Outcome {
        if let Some(symbol) = form.to::<Symbol>() {
            self.resolve(symbol)
        } else if let Some(array) = form.to::<Array>() {
            let elements = Tuple::new(&array.as_slice());
            self.literal(Opcode::MakeArray, elements.as_slice(), context)
        } else if let Some(buffer) = form.to::<Buffer>() {
            let text = Value::string(&*buffer.as_bytes());
            self.literal(Opcode::MakeBuffer, &[text], context)
        } else if let Some(dictionary) = form.to::<Dictionary>() {
            let mut pairs: Vec<[Value; 2]> = dictionary.entries().map(Into::into).collect();
            pairs.sort_by(|left, right| left[0].compare(right[0]));
            let opcode = if form.is(Type::Table) { Opcode::MakeTable } else { Opcode::MakeStruct };
            self.literal(opcode, pairs.as_flattened(), context)
        } else {
            Ok(Compiled::constant(form))
        }
    }

    pub(super) fn elements(&mut self, forms: &[Value]) -> Outcome<Elements> {
        let mut elements = Elements::with_capacity(forms.len());
        for &form in forms {
            elements.push(self.expression(form, Context::ELEMENT)?);
        }
        Ok(elements)
    }

    fn literal(&mut self, constructor: Opcode, forms: &[Value], context: Context) -> Outcome {
        let elements = self.elements(forms)?;
        let constant = |element: &Compiled| element.place.constant().filter(|_| !element.spliced);
        match (constructor, elements.iter().map(constant).collect::<Option<Vec<Value>>>()) {
            (Opcode::MakeTuple, Some(values)) => Ok(Compiled::constant(Tuple::new(&values))),
            (Opcode::MakeStruct, Some(pairs)) => Ok(Compiled::constant(Struct::from_pairs(&pairs))),
            _ => {
                self.push_all(&elements)?;
                self.release_all(&elements);
                self.compute(context, constructor, &[], 0)
            }
        }
    }

    fn splice_form(&mut self, args: &[Value], context: Context) -> Outcome {
        if !context.allows_splice {
            return self.fail(
                "splice can only be used in function parameters and data constructors, \
                 it has no effect here",
            );
        }
        let sequence = self.expression(self.only_argument("splice", args)?, context)?;
        Ok(Compiled { spliced: true, ..sequence })
    }

    pub(super) fn only_argument(&self, form: &str, args: &[Value]) -> Outcome<Value> {
        match *args {
            [only] => Ok(only),
            _ => self.fail(format_args!("expected 1 argument to {form}")),
        }
    }
}
