//! `quasiquote`: code that builds its template afresh, with the unquoted parts filled in.

use super::Compiler;
use super::diagnostics::Outcome;
use super::expression::Elements;
use super::place::{Compiled, Context};
use crate::bytecode::Opcode;
use crate::value::{Dictionary, Tuple, Type, Value};

impl Compiler {
    pub(super) fn quasiquote_form(&mut self, args: &[Value], context: Context) -> Outcome {
        self.template(self.only_argument("quasiquote", args)?, 0, context)
    }

    /// `level` counts the quasiquotes inside the outermost that have not been unquoted.
    fn template(&mut self, form: Value, mut level: usize, context: Context) -> Outcome {
        let tuple = form.to::<Tuple>();
        if let Some(&[head, argument, ..]) = form.as_tuple() {
            if head == symbol!("quasiquote") {
                level += 1;
            } else if head == symbol!("unquote") {
                let Some(outer) = level.checked_sub(1) else {
                    return self.expression(argument, Context::ELEMENT);
                };
                level = outer;
            }
        }
        let constructor = match form.ty() {
            Type::Tuple if tuple.is_some_and(Tuple::is_bracketed) => Opcode::MakeBracketTuple,
            Type::Tuple => Opcode::MakeTuple,
            Type::Array => Opcode::MakeArray,
            Type::Struct => Opcode::MakeStruct,
            Type::Table => Opcode::MakeTable,
            _ => return Ok(Compiled::constant(form)),
        };
        let dictionary = form.to::<Dictionary>();
        let parts: Vec<Value> = match dictionary {
            Some(dictionary) => dictionary.entries().flat_map(<[Value; 2]>::from).collect(),
            None => form.as_indexed().unwrap_or_default().to_vec(),
        };
        let mut elements = Elements::with_capacity(parts.len());
        for part in parts {
            let mut element = self.nested("quasiquote too deeply nested", |this| {
                this.template(part, level, Context::OPERAND)
            })?;
            element.spliced &= dictionary.is_none();
            elements.push(element);
        }
        let target = self.target(context)?;
        self.push_all(&elements)?;
        self.release_all(&elements);
        self.emit(constructor, &[target.place])?;
        Ok(target)
    }
}
